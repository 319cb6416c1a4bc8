"""Linear-quadratic control in time, with every state at every time a variable."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..nlp import Nlp
from ..result import Array, Matrix
from .forms import Limits, Pyomo, constant, from_casadi, quadratic_terms, row_products


@dataclass
class Evolution:
    """E(xₖ − xₖ₋₁)/Δt = A(θxₖ + (1 − θ)xₖ₋₁) + Buₖ + source; J = ½Σwₖ‖xₖ − targetₖ‖²_Q + ½·weight·ΔtΣ‖uₖ‖².

    The weights w are the trapezoid rule's for θ = ½, and Δt at the end of each step for θ = 1.
    """

    E: Matrix
    A: Matrix
    B: Array
    Q: Matrix
    weight: float
    horizon: float
    steps: int
    source: Array
    initial: Array
    target: Array | None = None
    theta: float = 0.5
    start: float = 0.0
    limits: Limits = None
    most_states: int = 30_000  # with more than this over all times, they are eliminated

    def __post_init__(self) -> None:
        self.dt, (self.n, self.m) = self.horizon / self.steps, self.B.shape
        self.new, self.old = self.E / self.dt - self.theta * self.A, self.E / self.dt + (1 - self.theta) * self.A
        self.w = self.dt * np.r_[1 - self.theta, np.ones(self.steps - 1), self.theta]

    def march(self, u: Array, initial: Array, source: Array) -> Array:
        """The states, one row per time, for controls with one row per step."""
        lu, x = splu(sparse.csc_array(self.new)), [initial]
        for control in u:
            x.append(lu.solve(self.old @ x[-1] + self.B @ control + source))
        return np.array(x)

    def _too_large(self) -> bool:
        """Whether to eliminate the states, which leaves a dense Hessian in the controls."""
        return bool(self.n * self.steps > self.most_states and self.m * self.steps <= 2000)

    def _target(self) -> Array:
        return np.broadcast_to(0.0 if self.target is None else self.target, (self.steps + 1, self.n))

    def _condensed(self) -> tuple[Array, Array, float]:
        """(H, b, c) with J = ½uᵀHu + bᵀu + c, from the responses to an impulse in each input."""
        K, m, zero = self.steps, self.m, np.zeros(self.n)
        seen = np.flatnonzero(abs(self.Q).sum(axis=1))
        Q = self.Q[seen][:, seen]
        free = (self.march(np.zeros((K, m)), self.initial, self.source) - self._target())[:, seen]
        impulses = np.eye(m, K * m).reshape(m, K, m)
        responses = np.stack([self.march(impulse, zero, zero)[:, seen] for impulse in impulses], axis=1)
        H, b, c = self.weight * self.dt * np.eye(K * m), np.zeros(K * m), 0.0
        for k, w in enumerate(self.w):
            L = responses[k:0:-1].reshape(k * m, seen.size)
            H[: k * m, : k * m] += w * L @ (Q @ L.T)
            b[: k * m] += w * L @ (Q @ free[k])
            c += w * free[k] @ (Q @ free[k]) / 2
        return (H + H.T) / 2, b, float(c)

    def casadi(self) -> Nlp:
        u = ca.MX.sym("u", self.m * self.steps)
        if self._too_large():
            H, b, c = self._condensed()
            return from_casadi(u, None, ca.bilin(H, u, u) / 2 + ca.dot(b, u) + c, start=self.start, limits=self.limits)
        y = ca.MX.sym("x", self.n * self.steps)
        X = ca.horzcat(self.initial, ca.reshape(y, self.n, self.steps))
        forcing = constant(self.B) @ ca.reshape(u, self.m, self.steps) + ca.repmat(self.source, 1, self.steps)
        equations = constant(self.new) @ X[:, 1:] - constant(self.old) @ X[:, :-1] - forcing
        e = X - self._target().T
        cost = ca.sum1(e * (constant(self.Q) @ e)) @ self.w / 2 + self.weight * self.dt * ca.sumsqr(u) / 2
        return from_casadi(u, y, cost, equations, start=self.start, limits=self.limits)

    def pyomo(self) -> Nlp:
        model = Pyomo(np.full((self.steps, self.m), self.start), self.limits)
        if self._too_large():
            (H, b, c), u = self._condensed(), model.u.ravel()
            return model.minimize([*quadratic_terms(sparse.csr_array(H), u), *(b * u), c])
        x = [self.initial.tolist(), *model.variables("x", np.zeros((self.steps, self.n)))]
        new, old, inputs = row_products(self.new), row_products(-self.old), row_products(sparse.csr_array(-self.B))
        terms = [self.weight * self.dt / 2 * v**2 for v in model.u.ravel()]
        for k, target in enumerate(self._target().tolist()):
            if k:
                parts = zip(new(x[k]), old(x[k - 1]), inputs(model.u[k - 1]), self.source.tolist(), strict=True)
                model.require(a + b + c == source for a, b, c, source in parts)
            terms += quadratic_terms(self.w[k] * self.Q, [v - t for v, t in zip(x[k], target, strict=True)])
        return model.minimize(terms)
