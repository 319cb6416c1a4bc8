"""Conjugate gradients for a convex quadratic."""

from dataclasses import replace

from ..descent import descend
from ..linalg import Array
from ..objective import Objective
from ..registry import register
from ..result import Result
from ..settings import Settings
from .nonlinear_cg import Conjugate, fletcher_reeves


@register("linear-cg", quadratic_only=True)
def linear_cg(objective: Objective, x0: Array, settings: Settings) -> Result:
    """Linear CG for f = ½xᵀAx − bᵀx: t = rᵀr/pᵀAp and β = r₊ᵀr₊/rᵀr.

    That is Fletcher–Reeves with the step G/H. The residual r = −∇f is computed afresh at each step, so the
    stopping rule ‖∇f‖ ≤ gtol holds for the true gradient. Ap comes from hessp, else hess, else a difference.
    """
    return descend(Conjugate(objective, fletcher_reeves), x0, replace(settings, step="quadratic"))
