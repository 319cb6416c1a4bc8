"""The sequential unconstrained minimization technique: a quadratic penalty that grows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..constraints import Constraints
from ..linalg import Array, dot
from ..objective import Objective
from ..registry import register
from ..result import Result
from ..sequential import Term, inner_solver, solve_sequence
from ..settings import Settings, require


@dataclass
class Penalty(Term):
    """Ψ = weight·Σ max(0, cᵢ)², with cᵢ² for an equality."""

    constraints: Constraints
    weight: float
    growth: float

    def value(self, c: Array) -> float:
        excess = self.constraints.excess(c)
        return self.weight * dot(excess, excess)

    def multipliers(self, c: Array) -> Array:
        return 2 * self.weight * self.constraints.excess(c)

    def tighten(self, c: Array) -> None:
        self.weight *= self.growth


@register("sumt", bounds=True, inequalities=True, equalities=True)
def sumt(
    objective: Objective,
    x0: Array,
    settings: Settings,
    *,
    penalty: float | None = None,
    growth: float = 10.0,
    ctol: float = 1e-8,
    inner: str = "lbfgs",
    inner_options: Mapping[str, Any] | None = None,
) -> Result:
    """Quadratic penalty method.

    penalty, growth       the first weight (‖∇f₀‖∞) and its factor per subproblem (10)
    ctol                  10⁻⁸, the violation allowed
    inner, inner_options  the method for the subproblems (lbfgs), which also keeps the bounds
    Stops where the KKT conditions hold; see `solve_sequence`.
    """
    require("penalty", penalty, lambda v: v > 0, "positive")
    require("growth", growth, lambda v: v > 1, "above 1")
    solver = inner_solver(objective, inner, inner_options)
    return solve_sequence(objective, x0, settings, lambda c, size: Penalty(c, penalty or size, growth), solver, ctol)
