"""A point under judgement: what is measured at it, and the figures that go with its verdict."""

import numpy as np

from twinopt.models.scales import SAME_DIGITS

from .baseline import Baseline
from .measures import measure_point
from .pairs import Problem
from .scales import Minimum, Tolerances
from .sides import Array
from .verdicts import Judgement, Verdict

_SHOWN = 5  # of the worst variables, and of the worst constraints


class Case:
    """`f` is in the sense of a minimization, and `best` is the reference."""

    def __init__(self, p: Problem, baseline: Baseline, x: Array, tolerances: Tolerances) -> None:
        self.p, self.baseline, self.x, self.tol = p, baseline, x, tolerances
        self.side, self.best = p._exact(), baseline.best
        self.side.take_branch(self.best.x, baseline.z)
        self.f = self.side.fun(x)
        self.measures = measure_point(self.side, x, self.best.scales, tolerances.xtol)

    @property
    def breach(self) -> float:
        return float(np.nanmax(self.measures.relative))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.f) and np.isfinite(self.measures.broken).all())

    @property
    def slope(self) -> float:
        """The fastest fall of f along one variable, beside the distance of f from the reference's."""
        sizes = np.maximum(self.best.scales.sizes, np.abs(self.x))
        return float(np.max(np.abs(self.measures.residual) * sizes) / abs(self.f - self.best.f))

    @property
    def has_one_minimizer(self) -> bool:
        """The catalogue's convex problems do."""
        return bool(self.p._alike and self.baseline.reference.evidence["convex"])

    @property
    def below_reference(self) -> bool:
        return self.f < self.best.f and not self.best.has_value(self.f, self.tol)

    def is_best(self, minimum: Minimum) -> bool:
        """Whether a confirmed minimum has the reference's value."""
        rounding = minimum.scales.rounding + SAME_DIGITS * min(minimum.slope, self.best.slope)
        gap, unfelt = self.best.gap(minimum.f), self.tol.ftol * max(abs(self.best.f), self.best.scales.typical_weight)
        return gap <= rounding or (gap <= unfelt and self.best.has_value(minimum.f, self.tol))

    def reaches(self, minimum: Minimum) -> bool:
        return minimum.is_reached(self.x, self.f, self.tol)

    def matches(self, minimum: Minimum) -> bool:
        """Whether the point has the minimum's value, though it is somewhere else."""
        if not (self.p._flat and minimum.has_value(self.f, self.tol)):
            return False
        if self.is_best(minimum) and not self.best.has_value(self.f, self.tol):
            return False
        return minimum.is_flat_towards(self.x, self.f, self.tol, separable=not self.side.constraints)

    def may_reach_twin_of(self, minimum: Minimum) -> bool:
        """Whether its value would do, if another minimizer of this one's value lay next to the point."""
        return minimum.flat and minimum.looks_alike(self.f, self.tol)

    def infeasible(self, remark: str = "") -> Judgement:
        worst = int(np.nanargmax(self.measures.relative))
        why = f"it breaks {self._row_name(worst)} by {self.measures.broken[worst]:.3g}"
        return self.verdict(Verdict.INFEASIBLE, f"{why}, {remark}" if remark else why)

    def variable_name(self, i: int) -> str:
        names = self.baseline.reference.names
        return names[i] if names else f"x[{i}]"

    def _row_name(self, i: int) -> str:
        if i >= self.x.size:
            return self.p._constraint_name(i - self.x.size)
        return f"the {'lower' if self.x[i] < self.side.lower[i] else 'upper'} bound of {self.variable_name(i)}"

    def verdict(self, verdict: Verdict, reason: str, ok: bool = False, target: Minimum | None = None) -> Judgement:
        """The verdict with its figures. Errors in x are those from `target`, by default the reference."""
        target, measures = target or self.best, self.measures
        errors = target.errors(self.x)
        variables = [int(i) for i in np.argsort(-errors, kind="stable")[:_SHOWN] if errors[i] > self.tol.xtol]
        least = min(self.tol.ctol, self.breach / 2) if verdict is Verdict.INFEASIBLE else np.inf
        rows = [int(i) for i in np.argsort(-measures.relative, kind="stable")[:_SHOWN] if measures.relative[i] > least]
        if ok and self.baseline.reference.status == "local-only":
            reason += "; the reference is only local, since a better point was seen that could not be confirmed"
        return Judgement(
            verdict,
            reason,
            ok,
            objective=self.p._sense * self.f + 0.0,
            reference_objective=self.baseline.reference.objective,
            objective_error=abs(self.f - self.best.f) / self.best.objective_size,
            x_error=float(errors.max()),
            stationarity=float(np.abs(measures.residual).max()),
            violation=float(measures.broken.max()),
            worst_variables=[(self.variable_name(i), float(self.x[i]), float(target.x[i])) for i in variables],
            worst_constraints=[(self._row_name(i), float(measures.broken[i])) for i in rows],
        )
