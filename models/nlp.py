"""The one form that every model is brought to."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from .errors import ModelError
from .linalg import positive_definite
from .numeric import Numeric
from .result import Array, Matrix


@dataclass
class Nlp:
    """Minimize f(z) subject to lbx ≤ z ≤ ubx and lbg ≤ g(z) ≤ ubg. The user's objective is sense·f.

    `controls` indexes the variables that users see; the others are states, which equalities determine.
    `starts` lists further starts; with None, a non-convex model gets seeded random ones.
    `quadratic` vouches that f is quadratic and g linear, where a call inside `function` hides that from CasADi.
    """

    function: Any  # z ↦ (f, g)
    x0: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array
    sense: float = 1.0
    names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    controls: Array | None = None
    starts: list[Array] | None = None
    quadratic: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def n(self) -> int:
        return self.x0.size

    @property
    def m(self) -> int:
        return self.lbg.size

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and upper limits of (z, g(z))."""
        return np.concatenate([self.lbx, self.lbg]), np.concatenate([self.ubx, self.ubg])

    def name(self, i: int) -> str:
        """The name of entry i of (z, g(z))."""
        if i < self.n:
            return self.names[i] if self.names else f"x[{i}]"
        return self.row_names[i - self.n] if self.row_names else f"g[{i - self.n}]"

    @cached_property
    def symbols(self) -> dict[str, Any]:
        """The model as CasADi's nlpsol takes it. The parameter p scales the objective."""
        kind = ca.SX if self.function.is_a("SXFunction") else ca.MX
        z, p = self.function.sx_in(0) if kind is ca.SX else kind.sym("z", self.n), kind.sym("p")
        f, g = self.function.call([z], True, False)
        return {"x": z, "p": p, "f": p * f, "g": g}

    @cached_property
    def _expressions(self) -> tuple[Any, Any, Any, Any, Any]:
        z, _, f, g = self.symbols.values()
        weight, lam = type(z).sym("weight"), type(z).sym("lam", self.m)
        hessian = ca.hessian(weight * f + ca.dot(lam, g), z)[0]
        return ca.gradient(f, z), ca.jacobian(g, z), ca.triu(hessian), weight, lam

    @cached_property
    def derivatives(self) -> dict[str, Any]:
        """The exact sparse derivatives, which both engines share."""
        z, p, f, g = self.symbols.values()
        gradient, jacobian, hessian, weight, lam = self._expressions
        return {
            "grad_f": ca.Function("nlp_grad_f", [z, p], [f, ca.densify(gradient)]),
            "jac_g": ca.Function("nlp_jac_g", [z, p], [g, jacobian]),
            "hess_lag": ca.Function("nlp_hess_l", [z, p, weight, lam], [hessian]),
        }

    @cached_property
    def numeric(self) -> tuple[Numeric, Numeric, Numeric]:
        """The gradient, the Jacobian and the upper triangle of the Lagrangian's Hessian."""
        d = self.derivatives
        return Numeric(d["grad_f"], 1), Numeric(d["jac_g"], 1), Numeric(d["hess_lag"])

    @cached_property
    def _values(self) -> tuple[Numeric, Numeric]:
        return Numeric(self.function.slice("f", [0], [0])), Numeric(self.function.slice("g", [0], [1]))

    def f(self, z: Array) -> float:
        return float(self._values[0](z)[0])

    def g(self, z: Array) -> Array:
        return self._values[1](z)

    def rows(self, z: Array) -> Array:
        """(z, g(z))."""
        return np.concatenate([z, self.g(z)])

    def gradient(self, z: Array) -> Array:
        return self.numeric[0](z, 1.0)

    def jacobian(self, z: Array) -> Matrix:
        return self.numeric[1].matrix(z, 1.0)

    def hessian(self, z: Array, lam: Any) -> Matrix:
        """∇²(f + λᵀg)."""
        upper = self.numeric[2].matrix(z, 1.0, 1.0, lam)
        return sparse.csr_array(upper + sparse.triu(upper, 1).T)

    @cached_property
    def unused(self) -> Array:
        """True for each variable that neither f nor g depends on."""
        used = np.zeros(self.n, bool)
        used[self.numeric[1].structure()[1]] = True
        used[self.function.jac_sparsity(0, 0).get_col()] = True
        return ~used

    @cached_property
    def linear_constraints(self) -> bool:
        return self.quadratic or not ca.depends_on(self._expressions[1], self.symbols["x"])

    @cached_property
    def convex(self) -> bool:
        """Whether this is a convex quadratic program. Other convex models are not recognized."""
        z = self.symbols["x"]
        if not self.quadratic and (not self.linear_constraints or ca.depends_on(self._expressions[2], z)):
            return False
        # Pieces joined by abs or min can have a constant Hessian too; a quadratic obeys Taylor's formula everywhere.
        H, g0 = self.hessian(self.x0, 0.0), self.gradient(self.x0)
        d = np.random.default_rng(0).normal(size=self.n) * 1e3 * (1 + np.abs(self.x0))
        for step in (d, -d):
            error = np.abs(self.gradient(self.x0 + step) - g0 - H @ step)
            if not (error <= 1e-9 * (abs(H) @ np.abs(step) + np.abs(g0))).all():
                return False
        return positive_definite(H, -1e-12)

    def objective_scale(self, z: Array) -> float:
        """A factor that brings f's slope at z to about 10, so that nothing depends on f's units."""
        with np.errstate(all="ignore"):
            slopes = np.abs(np.r_[self.gradient(z), 1e-2 * self.hessian(z, 0.0).data])
        slope = slopes[np.isfinite(slopes)].max(initial=0.0)
        return float(10 / slope) if slope > 1e-300 else 1.0

    def sizes(self, z: Array) -> Array:
        """The size against which a change of each variable counts: its own, but no less than a typical one."""
        size = np.abs(z)
        floor = min(1.0, max(size.max(), np.abs(z - self.x0).max())) or 1.0
        return np.asarray(np.maximum(size, max(floor, np.sort(size)[(z.size - 1) // 2])))


def assemble(z: Any, f: Any, g: Any = None, *, x0: Any = 0.0, **given: Any) -> Nlp:
    """An Nlp from CasADi expressions. Limits may be numbers; bounds default to none, as do lbg and ubg."""
    kind = type(z)
    f, g = kind(f), kind(0, 1) if g is None else ca.vec(kind(g))
    if f.numel() != 1:
        raise ModelError(f"the model has several objectives: f has {f.numel()} entries, and one is needed")
    if not z.numel():
        raise ModelError("the model has no variables")
    try:
        function = ca.Function("model", [z], [ca.densify(f), ca.densify(g)], {"allow_free": True})
    except RuntimeError:
        raise ModelError("the model's x must be a vector of distinct CasADi symbols") from None
    if function.has_free():
        raise ModelError(f"the model uses symbols that are not among its variables: {function.get_free()}")
    n, m = z.numel(), g.numel()
    wanted = {"lbx": (-np.inf, n), "ubx": (np.inf, n), "lbg": (-np.inf, m), "ubg": (np.inf, m)}
    limits: dict[str, Any] = {
        key: vector(key, given.pop(key, default), size) for key, (default, size) in wanted.items()
    }
    for side in limits.values():  # IPOPT's convention
        side[np.abs(side) >= 1e19] *= np.inf
    nlp = Nlp(function, vector("x0", x0, n), **limits, **given)
    lower, upper = nlp.limits
    for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise ModelError(f"{nlp.name(i)} has no room: its lower limit is {lower[i]:g}, its upper {upper[i]:g}")
    if not np.isfinite(nlp.x0).all():
        raise ModelError("x0 has infinite entries")
    return nlp


def vector(name: str, values: Any, size: int) -> Array:
    """A number or a vector from the user, as `size` floats."""
    try:
        out = np.broadcast_to(np.array(values, dtype=float).ravel(order="F"), size).copy()
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number or {size} numbers") from None
    if np.isnan(out).any():
        raise ModelError(f"{name} has NaN entries")
    return out
