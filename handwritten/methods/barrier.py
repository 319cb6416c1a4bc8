"""Barrier methods: the iterates stay strictly inside c(x) < 0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg import Array, dot, max_norm
from ..loop import Record
from ..objective import Objective
from ..registry import register
from ..result import Result, Status
from ..sequential import Term, inner_solver, solve_sequence
from ..settings import Settings, require
from .lbfgs import lbfgs


@dataclass
class LogBarrier(Term):
    """Logarithmic barrier method, Ψ = −r·Σ ln(−cᵢ)."""

    r: float
    shrink: float

    def value(self, c: Array) -> float:
        return -self.r * float(np.log(-c).sum()) if (c < 0).all() else math.inf

    def multipliers(self, c: Array) -> Array:
        return -self.r / c

    def tighten(self, c: Array) -> None:
        self.r *= self.shrink


class InverseBarrier(LogBarrier):
    """Inverse barrier method, Ψ = −r·Σ 1/cᵢ."""

    def value(self, c: Array) -> float:
        return -self.r * float((1 / c).sum()) if (c < 0).all() else math.inf

    def multipliers(self, c: Array) -> Array:
        return np.asarray(self.r / c**2)


def interior_point(objective: Objective, constraints: Constraints, x: Array) -> Array | None:
    """x if c(x) < 0; else a minimizer of Σ max(0, cᵢ + margin)² that is inside, for ever smaller margins."""
    margin = 0.1 * max(1.0, max_norm(np.maximum(constraints.values(x), 0.0)))

    def excess(y: Array) -> Array:
        return np.asarray(np.maximum(constraints.values(y) + margin, 0.0))

    for _ in range(12):
        if (constraints.values(x) < 0).all():
            return x
        distance = Objective(
            lambda y: dot(excess(y), excess(y)) / 2,
            lambda y: constraints.jacobian(y).T @ excess(y),
            objective.n,
            objective.riesz,
            objective.box,
        )
        x = lbfgs(distance, x, Settings(maxiter=500)).x
        margin /= 10
    return None


def _register(name: str, barrier: type[LogBarrier]) -> None:
    def solve(
        objective: Objective,
        x0: Array,
        settings: Settings,
        *,
        r: float | None = None,
        shrink: float = 0.1,
        ctol: float = 1e-8,
        inner: str = "lbfgs",
        inner_options: Mapping[str, Any] | None = None,
    ) -> Result:
        require("r", r, lambda v: v > 0, "positive")
        require("shrink", shrink, lambda v: 0 < v < 1, "between 0 and 1")
        solver = inner_solver(objective, inner, inner_options)
        c = objective.constraints
        x = interior_point(objective, c, x0) if c and np.isfinite(c.values(x0)).all() else x0
        if x is None:
            return Record(objective, settings).result(0, objective.point(x0), Status.NO_INTERIOR_POINT)
        return solve_sequence(objective, x, settings, lambda _, size: barrier(r or size, shrink), solver, ctol)

    solve.__doc__ = f"""{barrier.__doc__}

    r, shrink             the first weight (‖∇f₀‖∞) and its factor per subproblem (0.1)
    ctol                  10⁻⁸: a constraint this near its limit counts as active
    inner, inner_options  the method for the subproblems (lbfgs), which also keeps the bounds
    Looks for an interior point first, if x0 is none. Stops where the KKT conditions hold; see `solve_sequence`.
    """
    register(name, bounds=True, inequalities=True)(solve)


_register("barrier-log", LogBarrier)
_register("barrier-inverse", InverseBarrier)
