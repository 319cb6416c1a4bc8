"""The optimality system of a quadratic problem, solved at once."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..descent import Direction, descend
from ..linalg import Array, positive_solver, require_dense
from ..objective import Objective, Point
from ..registry import register
from ..result import Result, Status
from ..settings import Settings

HessianSolve = Callable[[Array, Array], Array]


class Direct(Direction):
    """d = −H⁻¹g, the whole way to the minimizer."""

    c2, scaled, patience = 0.9, True, 2

    def __init__(self, objective: Objective, solve: HessianSolve | None) -> None:
        super().__init__(objective)
        self.solve = solve

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array | Status:
        if self.solve is not None:
            return -self.solve(p.x.copy(), g.copy())
        H = self.objective.hessian(p)
        if not np.isfinite(H.tocsr().data if sparse.issparse(H) else H).all():
            return Status.NON_FINITE_HESSIAN
        solve = positive_solver(H)
        return Status.NOT_CONVEX if solve is None else -solve(g)


@register("kkt-direct", quadratic_only=True)
def kkt_direct(objective: Objective, x0: Array, settings: Settings, *, solve: HessianSolve | None = None) -> Result:
    """One direct solve of the optimality system of a convex quadratic problem.

    solve  (x, r) ↦ H⁻¹r. Pass a control problem's `solve_kkt`, which solves for state, adjoint and control
           together and stays sparse. By default the Hessian itself is factorized.
    Repeats the solve, as iterative refinement, until ‖∇f‖ ≤ gtol.
    """
    if solve is None and objective.hess is None:
        require_dense(objective.n, "kkt-direct without `solve` or a sparse hess")
    return descend(Direct(objective, solve), x0, settings)
