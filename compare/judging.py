"""The verdict on a point: measure it, then see where Newton's method and IPOPT go from it."""

from typing import Any

import numpy as np

from .baseline import Baseline
from .errors import UsageError
from .measures import measure
from .pairs import Problem
from .problems import problem as as_problem
from .scales import ROUNDING, Tolerances
from .sides import Array
from .verdicts import Judgement, Verdict


def judge(
    problem: Any, x: Any, *, xtol: float = 1e-4, ftol: float = 1e-6, ctol: float = 1e-6, engine: str | None = None
) -> Judgement:
    """Judge x, a vector or a result with `.x`, on a problem, a catalogue name or a model.

    The tolerances are relative: xtol for x, ftol for the objective and ctol for the constraints.
    """
    from twinopt.models.engines import choose

    p, tolerances = as_problem(problem), Tolerances(xtol, ftol, ctol)
    point = read_point(x, p.x0.size)
    return pass_verdict(p, p._baseline(None, engine), point, tolerances, choose(engine))


def read_point(x: Any, n: int) -> Array:
    """A copy of the n numbers in x, or in its `.x`."""
    values = x["x"] if isinstance(x, dict) and "x" in x else getattr(x, "x", x)
    try:
        if values is None or isinstance(values, str) or np.iscomplexobj(values):
            raise TypeError
        point = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise UsageError(f"a point must be a vector of real numbers or have .x, not be a {type(x).__name__}") from None
    if point.size != n or point.squeeze().ndim > 1:
        raise UsageError(
            f"the point has {' × '.join(map(str, point.shape)) or 1} entries, and the problem {n} variables"
        )
    return point.ravel()


def pass_verdict(p: Problem, baseline: Baseline, x: Array, tolerances: Tolerances, engine: str | None) -> Judgement:
    """Without an engine no model is built, and only the reference's own minima are known."""
    if not np.isfinite(x).all():
        return Judgement(Verdict.ERROR, f"the point has {np.count_nonzero(~np.isfinite(x))} NaN or infinite entries")
    with np.errstate(all="ignore"):
        if not baseline.reference.success:
            return Judgement(Verdict.NO_REFERENCE, baseline.reference.message, False, p._sense * p._exact().fun(x))
        return _Case(p, baseline, x, tolerances, engine).decide()


class _Case:
    """A point under judgement. `f` and `best_f` are in the sense of a minimization."""

    def __init__(self, p: Problem, baseline: Baseline, x: Array, tolerances: Tolerances, engine: str | None) -> None:
        self.p, self.baseline, self.x, self.tol, self.engine = p, baseline, x, tolerances, engine
        self.side, self.best = p._exact(), baseline.reference.x
        if hasattr(self.side.source, "lift"):  # where the equations have several states, take the reference's branch
            self.side.source.lift(self.best, near=baseline.z)
        self.best_f, self.f = self.side.fun(self.best), self.side.fun(x)
        self.measures = measure(self.side, x, p._sizes(self.best), tolerances.xtol)

    def gap(self, f: float, other: float) -> float:
        """f − other, less the rounding error, in units of the objective's range."""
        return float(np.sign(f - other) * max(0.0, abs(f - other) - ROUNDING * abs(other)) / self.baseline.scale)

    def distance(self, target: Array) -> float:
        return float(np.abs((self.x - target) / self.p._sizes(target)).max())

    def reached(self, target: Array, f: float) -> bool:
        if not self.distance(target) <= self.tol.xtol:
            return False
        if (gap := abs(self.gap(self.f, f))) <= self.tol.ftol:
            return True
        # Against a constraint f changes to first order, which may be faster than its range shows.
        slope = np.nansum(np.abs(self.side.jac(target)) * self.p._sizes(target)) / self.baseline.scale
        return bool(gap <= self.tol.ftol * slope)

    def decide(self) -> Judgement:
        if np.nanmax(self.measures.relative) > self.tol.ctol:
            return self.infeasible()
        if not (np.isfinite(self.f) and np.isfinite(self.measures.broken).all()):
            return self.result(Verdict.INFEASIBLE, "the objective or a constraint is not finite at this point")
        if self.reached(self.best, self.best_f):
            return self.result(Verdict.VERIFIED, "it is the reference's minimizer", True)
        if self.p._alike and self.baseline.reference.evidence["convex"]:  # these have one minimizer
            return self.short_of(self.best, self.best_f)
        if self.engine is None:
            return self.at_or_short_of(min((x for _, x in self.baseline.reference.minima), key=self.distance))
        return self.follow(self.engine)

    def follow(self, engine: str) -> Judgement:
        """It is not the reference's point. Is it another stationary one, and if not, where does it lead?"""
        from twinopt.models.curvature import examine
        from twinopt.models.kkt import newton
        from twinopt.models.local import descend

        reduced = self.p._symbolic().source
        nlp, z = reduced.nlp, reduced.lift(self.x, near=self.baseline.z)
        if not np.isfinite(z).all():
            return self.short_of(self.best, self.best_f)
        for near in (self.tol.xtol, 1e-9):
            point = newton(nlp, z, None, near, max(0.05, 10 * self.tol.xtol))
            if point is not None and self.distance(target := point.z[reduced.controls]) <= self.tol.xtol:
                curvature = examine(point, engine)
                if curvature.minimum:
                    return self.at_or_short_of(target)
                why = f"it is stationary, but a saddle or a maximum: the curvature is {curvature.finding}"
                return self.result(Verdict.NOT_MINIMUM, why)
        local = descend(nlp, z, engine, max_iter=500, warm=True)
        if local.point is not None:
            return self.at_or_short_of(local.point.z[reduced.controls])
        return self.short_of(self.best, self.best_f, local.status == "unbounded")

    def at_or_short_of(self, target: Array) -> Judgement:
        """`target` is a confirmed minimizer, whose value is known far better than ftol."""
        f = self.side.fun(target)
        gap, reached = self.gap(f, self.best_f), self.reached(target, f)
        if abs(gap) <= 1e-4 * self.tol.ftol:
            if reached:
                why = "it is a minimizer with the reference's objective, though not the reference's own"
                return self.result(Verdict.VERIFIED, why, True, target)
            return self.short_of(target, f)
        if not reached:
            return self.short_of(target, f, gap < 0)
        if gap < 0:
            return self.result(Verdict.BEATS_REFERENCE, "it is a local minimum, and better than the reference", True)
        if self.never_rises(target, f):
            why = "it is stationary, but on a plateau: the objective never rises on the way to the reference"
            return self.result(Verdict.NOT_MINIMUM, why)
        return self.result(Verdict.OTHER_MINIMUM, "it is a local minimum, but worse than the reference", True)

    def never_rises(self, start: Array, f: float) -> bool:
        """Whether the straight way to the reference is feasible and no higher than f, as from a flat tail."""
        for t in np.r_[np.geomspace(1e-5, 0.02, 12), np.linspace(0.04, 0.98, 48)]:
            x = start + t * (self.best - start)
            c, equal = self.side.slacks(x)
            if not self.side.fun(x) <= f + 1e-15 * abs(f) or (np.where(equal, np.abs(c), -c) > 1e-12).any():
                return False
        return True

    def short_of(self, target: Array, f: float, leads_lower: bool = False) -> Judgement:
        """The point is no minimizer. `target`, with the value f, is the one that it leads to."""
        gap, distance = self.gap(self.f, self.best_f), self.distance(target)
        if gap < -self.tol.ftol:
            if not leads_lower and self.measures.relative.max() > 1e-12:  # its value was bought by a small breach
                return self.infeasible()
            why = "it is feasible and better than the reference, though not a minimum itself"
            return self.result(Verdict.BEATS_REFERENCE, why)
        same = abs(self.gap(f, self.best_f)) <= self.tol.ftol
        flat = self.p._flat and distance > self.tol.xtol and abs(gap) <= min(self.tol.ftol, 1e-2 * distance**2)
        if same and flat and not self.badly_scaled():
            why = f"its objective matches, but it is {distance:.2g} from the minimizer: the problem is flat there"
            return self.result(Verdict.VALUE_ONLY, why, True, target)
        where = "the minimizer" if same else f"another minimum, of value {self.p._sense * f:.8g}"
        why = f"it is {distance:.2g} from {where} (xtol {self.tol.xtol:g})"
        if distance <= self.tol.xtol:
            off = abs(self.gap(self.f, f))
            why = f"it is near {where}, but its objective is off by {off:.2g} (ftol {self.tol.ftol:g})"
        return self.result(Verdict.INACCURATE, why, False, target if same else None)

    def badly_scaled(self) -> bool:
        """Whether the match is owed to a few huge terms: the point has made no headway against a moderate one."""
        x0 = np.clip(self.side.x0, self.side.lower, self.side.upper)
        if np.abs((x0 - self.best) / self.p._sizes(self.best)).max() <= 0.01:  # there was no headway to make
            return False
        start = self.side.fun(x0)
        return bool(self.f - self.best_f > max(1e-3 * abs(start - self.best_f), 1e-14 * self.baseline.scale))

    def infeasible(self) -> Judgement:
        worst = int(np.nanargmax(self.measures.relative))
        return self.result(Verdict.INFEASIBLE, f"it breaks {self.row_name(worst)} by {self.measures.broken[worst]:.3g}")

    def variable_name(self, i: int) -> str:
        names = self.baseline.reference.names
        return names[i] if names else f"x[{i}]"

    def row_name(self, i: int) -> str:
        if i >= self.x.size:
            return self.p._constraint_name(i - self.x.size)
        return f"the {'lower' if self.x[i] < self.side.lower[i] else 'upper'} bound of {self.variable_name(i)}"

    def result(self, verdict: Verdict, reason: str, ok: bool = False, target: Array | None = None) -> Judgement:
        target, m = self.best if target is None else target, self.measures
        off = np.abs((self.x - target) / self.p._sizes(target))
        variables = [int(i) for i in np.argsort(-off, kind="stable")[:5] if off[i] > self.tol.xtol]
        least = min(self.tol.ctol, np.nanmax(m.relative) / 2) if verdict is Verdict.INFEASIBLE else np.inf
        rows = [int(i) for i in np.argsort(-m.relative, kind="stable")[:5] if m.relative[i] > least]
        return Judgement(
            verdict,
            reason,
            ok,
            objective=self.p._sense * self.f + 0.0,
            reference_objective=self.baseline.reference.objective,
            objective_error=abs(self.f - self.best_f) / self.baseline.scale,
            x_error=float(off.max()),
            stationarity=float(np.abs(m.residual).max()),
            violation=float(m.broken.max()),
            worst_variables=[(self.variable_name(i), float(self.x[i]), float(target[i])) for i in variables],
            worst_constraints=[(self.row_name(i), float(m.broken[i])) for i in rows],
        )
