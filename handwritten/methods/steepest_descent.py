"""Steepest descent, plain and projected."""

from ..descent import Direction, descend
from ..linalg import Array
from ..objective import Objective
from ..registry import register
from ..result import Result
from ..settings import Settings


@register("steepest-descent")
def steepest_descent(objective: Objective, x0: Array, settings: Settings) -> Result:
    """Steepest descent, d = −W⁻¹∇f.

    Default step: wolfe with c2 = 0.4. Stops at ‖∇f‖ ≤ gtol.
    """
    return descend(Direction(objective), x0, settings)


@register("projected-gradient", bounds=True)
def projected_gradient(objective: Objective, x0: Array, settings: Settings) -> Result:
    """Steepest descent projected on the bounds, x ← P(x − tW⁻¹∇f).

    Default step: wolfe with c2 = 0.4. The stopping rule and the step G/H use the projected gradient.
    """
    return descend(Direction(objective), x0, settings)
