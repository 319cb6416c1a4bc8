"""Newton's method: solve ∇²f·d = −∇f."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..descent import Direction, descend
from ..errors import InputError
from ..linalg import Array, Factor, Matrix, positive_solver, require_dense
from ..objective import Objective, Point
from ..registry import register
from ..result import Result, Status
from ..settings import Settings


class Newton(Direction):
    """d = −(H + τI)⁻¹g, with τ = 0 where H is positive definite, else large enough to make it so."""

    c2, scaled, patience = 0.9, True, 5

    def __init__(self, objective: Objective, safeguard: bool) -> None:
        super().__init__(objective)
        self.safeguard, self.tau = safeguard, 0.0

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array | Status:
        H = self.objective.hessian(p)
        if not np.isfinite(H.tocsr().data if sparse.issparse(H) else H).all():
            return Status.NON_FINITE_HESSIAN
        if self.safeguard:
            return self._shifted(H, g)
        try:
            return -Factor(H).solve(g)
        except InputError:
            return Status.NOT_CONVEX

    def _shifted(self, H: Matrix, g: Array) -> Array:
        solve = positive_solver(H)
        if solve is None:
            I = sparse.eye_array(g.size) if sparse.issparse(H) else np.eye(g.size)
            self.tau = max(self.tau / 16, 1e-12 * abs(H).max()) or float(np.abs(g).max())
            while (solve := positive_solver(H + self.tau * I)) is None and self.tau < np.inf:
                self.tau *= 4
            solve = positive_solver(H + 2 * self.tau * I)  # a margin, so that it is not nearly singular
        return -solve(g) if solve else -g


@register("newton")
def newton(objective: Objective, x0: Array, settings: Settings, *, full_steps: bool = False) -> Result:
    """Newton's method, with the Hessian shifted where it is not positive definite.

    full_steps  False; True is the textbook method, x ← x − H⁻¹∇f, which may climb or stop at a saddle
    Uses hess (dense or sparse), else hessp, else differences. Default step: wolfe. Stops at ‖∇f‖ ≤ gtol.
    """
    if objective.hess is None:
        require_dense(objective.n, "newton without a sparse hess")
    if full_steps:
        settings = replace(settings, step="fixed", safeguard=False)
    return descend(Newton(objective, safeguard=not full_steps), x0, settings)


@register("discrete-newton", dense=True)
def discrete_newton(objective: Objective, x0: Array, settings: Settings, *, full_steps: bool = False) -> Result:
    """Newton's method with the Hessian from n differences of the gradient.

    Options and stopping rule as for newton.
    """
    objective.hess = objective.hessp = None
    return newton(objective, x0, settings, full_steps=full_steps)
