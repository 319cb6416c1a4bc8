"""Linear-quadratic control of Eẋ = Ax + Bu + w."""

from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..linalg import Array, Matrix, as_shape, as_sparse, require_dense
from .base import ControlProblem, solve_optimality_system
from .stepping import Stepper


def time_grid(horizon: float, steps: int) -> Array:
    """t₀…t_K."""
    if not (isinstance(steps, int | np.integer) and steps >= 1 and horizon > 0):
        raise InputError(f"steps must be a whole number ≥ 1 and horizon positive, not {steps!r} and {horizon!r}")
    return np.linspace(0, horizon, steps + 1)


def trapezoid_weights(t: Array) -> Array:
    """Δt·(½, 1, …, 1, ½)."""
    return np.asarray(np.convolve(np.diff(t), [0.5, 0.5]))


class CrankNicolsonLQ(ControlProblem):
    """Minimize ½∫(x − target)ᵀQ(x − target) + uᵀRu dt, where Eẋ = Ax + Bu + source and x(0) = initial.

    Crank–Nicolson in time, controls at the half steps, the trapezoid rule for the state cost:
    (E − ΔtA/2)xₖ = (E + ΔtA/2)xₖ₋₁ + Δt(Buₖ + source). The vector u lists the controls step by step, and a
    state has one row per time. `target` is a vector, an array with steps + 1 rows, or a function of t.
    Matrices may be dense or sparse, and E, Q and R may be numbers. The step's matrix is factorized once.
    """

    _theta = 0.5  # the implicit share of a step

    def __init__(
        self,
        E: Matrix,
        A: Matrix,
        B: Matrix,
        Q: Matrix,
        R: Matrix,
        *,
        horizon: float,
        steps: int,
        initial: Any = 0.0,
        target: Any = 0.0,
        source: Any = 0.0,
    ) -> None:
        n, t = as_sparse(A, "A").shape[0], time_grid(horizon, steps)
        E, A, Q = as_sparse(E, "E", (n, n)), as_sparse(A, "A", (n, n)), as_sparse(Q, "Q", (n, n))
        B = as_sparse(B, "B", (n, None))
        R = as_sparse(R, "R", (B.shape[1], B.shape[1])).toarray()
        self._dt, self._steps, self._weights = horizon / steps, steps, self._quadrature(t)[:, None]
        self._M, self._N = E - self._theta * self._dt * A, E + (1 - self._theta) * self._dt * A
        self._B, self._R = self._dt * B.toarray(), self._dt * (R + R.T) / 2
        self._seen = np.unique(np.concatenate(Q.nonzero()))  # the states that the cost looks at
        self._Q = ((Q + Q.T) / 2)[self._seen][:, self._seen]
        if self._seen.size <= 128:
            self._Q = self._Q.toarray()
        self._initial, self._source = as_shape(initial, "initial", (n,)), self._dt * as_shape(source, "source", (n,))
        target = [target(time) for time in t] if callable(target) else target
        self._target = as_shape(target, "target", (steps + 1, n))[:, self._seen]
        self._stepper = Stepper(self._M, self._N, steps)
        self.x0, self.inner_product = np.zeros(steps * B.shape[1]), self._dt

    @staticmethod
    def _quadrature(t: Array) -> Array:
        return trapezoid_weights(t)

    def _rows(self, u: Array) -> Array:
        return np.reshape(u, (self._steps, -1))

    def _solve_state(self, u: Array) -> Array:
        b = self._rows(u) @ self._B.T + self._source
        b[0] += self._N @ self._initial
        return np.vstack([self._initial, self._stepper.forward(b)])

    def _cost(self, y: Array, u: Array) -> float:
        e, U = y[:, self._seen] - self._target, self._rows(u)
        return float(np.vdot(self._weights * e, e @ self._Q) + np.vdot(U, U @ self._R)) / 2

    def _times_Q(self, e: Array, weights: Any) -> Array:
        w = np.zeros((len(e), self._initial.size))
        w[:, self._seen] = weights * (e @ self._Q)
        return w

    def _partials(self, y: Array, u: Array) -> tuple[Array, Array]:
        return self._times_Q(y[:, self._seen] - self._target, self._weights), (self._rows(u) @ self._R).ravel()

    def _tangent(self, y: Array, u: Array, v: Array) -> Array:
        return np.vstack([np.zeros(self._initial.size), self._stepper.forward(self._rows(v) @ self._B.T)])

    def _cotangent(self, y: Array, u: Array, w: Array) -> Array:
        """Discretize, then optimize: the adjoint lives at the half steps, and the gradient is exact."""
        return np.asarray(self._stepper.backward(w[1:]) @ self._B).ravel()

    def jac_optimize_first(self, u: Array) -> Array:
        """The gradient from −Eᵀφ̇ = Aᵀφ + Q(x − target), φ(T) = 0, discretized by Crank–Nicolson in its turn.

        This is not the derivative of `fun`: it differs by O(Δt²).
        """
        y, u = self._at(u)
        w = self._times_Q(y[:, self._seen] - self._target, self._dt)
        phi = np.vstack([self._stepper.backward((w[:-1] + w[1:]) / 2), np.zeros(self._initial.size)])
        return np.asarray((phi[:-1] + phi[1:]) / 2 @ self._B + self._rows(u) @ self._R).ravel()

    def hessp(self, u: Array, v: Array) -> Array:
        """∇²J·v, by one solve forwards and one backwards."""
        w = self._times_Q(self._tangent(u, u, v)[:, self._seen], self._weights)
        return np.asarray((self._rows(v) @ self._R).ravel() + self._cotangent(u, u, w))

    def hess(self, u: Array) -> Array:
        """The dense Hessian. A later control has the same response as the first, so one solve per input does."""
        K, m = self._steps, self._B.shape[1]
        require_dense(K * m, "the Hessian")
        X = np.stack([self._tangent(u, u, np.eye(1, K * m, i)[0])[1:, self._seen] for i in range(m)], axis=1)
        X = X.reshape(K * m, self._seen.size)
        G = X @ self._Q @ X.T  # G[a, b] pairs the responses a and b steps after an impulse
        back = np.arange(K * m).reshape(K, m)[::-1].ravel()
        G, H = G[np.ix_(back, back)], np.kron(np.eye(K), self._R)
        for k in range(1, K + 1):  # time k sees the first k controls
            H[: k * m, : k * m] += self._weights[k, 0] * G[-k * m :, -k * m :]
        return H

    def solve_kkt(self, u: Array, r: Array) -> Array:
        """∇²J⁻¹r from the sparse optimality system over all times: the `solve` option of kkt-direct."""
        I, pick = sparse.eye_array(self._steps), sparse.eye_array(self._initial.size, format="csr")[self._seen]
        A = sparse.kron(I, self._M) - sparse.kron(sparse.eye_array(self._steps, k=-1), self._N)
        Q = sparse.kron(sparse.diags_array(self._weights[1:, 0]), pick.T @ sparse.csr_array(self._Q) @ pick)
        return solve_optimality_system(A, sparse.kron(I, self._B), Q, sparse.kron(I, self._R), r)


class ImplicitEulerLQ(CrankNicolsonLQ):
    """The same problem with implicit Euler steps, and the state cost summed over their ends."""

    _theta = 1.0

    @staticmethod
    def _quadrature(t: Array) -> Array:
        return np.diff(t, prepend=t[0])
