"""The method of multipliers: a penalty that need not grow without limit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg import Array, dot, max_norm
from ..objective import Objective
from ..registry import register
from ..result import Result
from ..sequential import Term, inner_solver, solve_sequence
from ..settings import Settings, require


class Augmented(Term):
    """Ψ = λᵀv + (ρ/2)‖v‖², with v = c in the equalities and max(c, −λ/ρ) in the inequalities."""

    def __init__(self, constraints: Constraints, rho: float, growth: float) -> None:
        self.constraints, self.rho, self.growth = constraints, rho, growth
        self.lam: Array = np.zeros(constraints.equal.size)
        self.error = math.inf

    def _v(self, c: Array) -> Array:
        return np.where(self.constraints.equal, c, np.maximum(c, -self.lam / self.rho))

    def value(self, c: Array) -> float:
        v = self._v(c)
        return dot(self.lam + self.rho / 2 * v, v)

    def multipliers(self, c: Array) -> Array:
        return self.constraints.excess(self.lam + self.rho * c)

    def tighten(self, c: Array) -> None:
        error = max_norm(self._v(c))
        if math.isfinite(error):
            self.lam = self.multipliers(c)
        if not error <= self.error / 4:
            self.rho *= self.growth
        self.error = error if math.isfinite(error) else self.error


@register("augmented-lagrangian", bounds=True, inequalities=True, equalities=True)
def augmented_lagrangian(
    objective: Objective,
    x0: Array,
    settings: Settings,
    *,
    penalty: float | None = None,
    growth: float = 10.0,
    ctol: float = 1e-9,
    inner: str = "lbfgs",
    inner_options: Mapping[str, Any] | None = None,
) -> Result:
    """Augmented Lagrangian method, λ ← λ + ρc.

    penalty, growth       the first ρ (10‖∇f₀‖∞), and its factor (10) where the violation does not fall fourfold
    ctol                  10⁻⁹, the violation allowed
    inner, inner_options  the method for the subproblems (lbfgs), which also keeps the bounds
    Stops where the KKT conditions hold; see `solve_sequence`.
    """
    require("penalty", penalty, lambda v: v > 0, "positive")
    require("growth", growth, lambda v: v > 1, "above 1")
    solver = inner_solver(objective, inner, inner_options)
    return solve_sequence(
        objective, x0, settings, lambda c, size: Augmented(c, penalty or 10 * size, growth), solver, ctol
    )
