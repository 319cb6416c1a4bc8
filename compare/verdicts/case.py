"""A point under judgement: what is measured at it, and the figures that go with its verdict."""

import numpy as np

from twinopt.handwritten.linalg import Array

from ..problems.minimum import Minimum
from ..problems.pair import Pair
from ..problems.reference import ScaledReference
from .measures import measure_point
from .promises import Tolerances, has_value, is_at, is_flat_towards, looks_like, same_value
from .result import Judgement, Verdict

_SHOWN = 5  # of the worst variables, and of the worst constraints


class Case:
    """`f` is in the sense of a minimization, and `best` is the reference."""

    def __init__(self, p: Pair, reference: ScaledReference, x: Array, tolerances: Tolerances) -> None:
        self.p, self.reference, self.x, self.tol = p, reference, x, tolerances
        self.form, self.best = p.exact_form(), reference.best
        self.form.take_branch(self.best.x, reference.z)
        self.f = self.form.fun(x)
        self.measures = measure_point(self.form, x, self.best.scales, tolerances.xtol)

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
        return bool(self.p.alike and self.reference.public.evidence["convex"])

    @property
    def below_reference(self) -> bool:
        return self.f < self.best.f and not has_value(self.best, self.f, self.tol)

    def is_best(self, minimum: Minimum) -> bool:
        """Whether a confirmed minimum has the reference's value."""
        return same_value(self.best, minimum, self.tol)

    def reaches(self, minimum: Minimum) -> bool:
        return is_at(minimum, self.x, self.f, self.tol)

    def matches(self, minimum: Minimum) -> bool:
        """Whether the point has the minimum's value, though it is somewhere else."""
        if not (self.p.flat and has_value(minimum, self.f, self.tol)):
            return False
        if self.is_best(minimum) and not has_value(self.best, self.f, self.tol):
            return False
        return is_flat_towards(minimum, self.x, self.f, self.tol, separable=not self.form.constraints)

    def may_reach_twin_of(self, minimum: Minimum) -> bool:
        """Whether its value would do, if another minimizer of this one's value lay next to the point."""
        return minimum.flat and looks_like(minimum, self.f, self.tol)

    def infeasible(self, remark: str = "") -> Judgement:
        worst = int(np.nanargmax(self.measures.relative))
        why = f"it breaks {self._row_name(worst)} by {self.measures.broken[worst]:.3g}"
        if self.measures.broken[worst] < self.tol.ctol < self.breach < np.inf:  # it looks harmless
            why += f", which is {self.breach:.2g} of its terms"
        return self.verdict(Verdict.INFEASIBLE, f"{why}, {remark}" if remark else why)

    def _is_reordered(self) -> bool:
        order = np.argsort(self.best.x)
        x = np.empty(self.x.size)
        x[order] = np.sort(self.x)
        return self.best.distance(x) <= self.tol.xtol < self.best.distance(self.x)

    def variable_name(self, i: int) -> str:
        names = self.reference.public.names
        return names[i] if names else f"x[{i}]"

    def _row_name(self, i: int) -> str:
        if i >= self.x.size:
            return self.p.constraint_name(i - self.x.size)
        return f"the {'lower' if self.x[i] < self.form.lower[i] else 'upper'} bound of {self.variable_name(i)}"

    def verdict(self, verdict: Verdict, reason: str, ok: bool = False, target: Minimum | None = None) -> Judgement:
        """The verdict with its figures. Errors in x are those from `target`, by default the reference."""
        target, measures = target or self.best, self.measures
        errors = target.errors(self.x)
        variables = [int(i) for i in np.argsort(-errors, kind="stable")[:_SHOWN] if errors[i] > self.tol.xtol]
        least = min(self.tol.ctol, self.breach / 2) if verdict is Verdict.INFEASIBLE else np.inf
        rows = [int(i) for i in np.argsort(-measures.relative, kind="stable")[:_SHOWN] if measures.relative[i] > least]
        if not ok and self._is_reordered():
            reason += "; the minimizer has these same values in another order, so look at rows against columns"
        if ok and self.reference.public.status == "local-only":
            reason += "; the reference is only local, since a better point was seen that could not be confirmed"
        return Judgement(
            verdict,
            reason,
            ok,
            objective=self.p.sense * self.f + 0.0,
            reference_objective=self.reference.public.objective,
            objective_error=abs(self.f - self.best.f) / self.best.objective_size,
            x_error=float(errors.max()),
            stationarity=float(np.abs(measures.residual).max()),
            violation=float(measures.broken.max()),
            worst_variables=[(self.variable_name(i), float(self.x[i]), float(target.x[i])) for i in variables],
            worst_constraints=[(self._row_name(i), float(measures.broken[i])) for i in rows],
        )
