"""From a start to a confirmed local minimum, or to the reason why there is none."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..engines import Run, ipopt
from ..nlp import Nlp
from ..result import Array
from .curvature import Curvature, examine
from .kkt import FEASIBLE, TOLERANCE, Point, survey
from .newton import newton
from .scales import EPS

_NEAR_LIMIT = 1e-7  # IPOPT ends this near an active limit, relatively, unless its multiplier vanishes
_POLISH_RADIUS = 0.5  # Newton's method may move IPOPT's point this far, which a flat minimum needs
_RESTARTS = 3  # from a saddle, or from a point that is not yet stationary
_RESTART_ITERATIONS = 300  # from next to a solution, unless the run has needed more to get there
_BOOST = 1e3  # of f at each further restart: the barrier may have outweighed a variable that barely matters
_RAN_AWAY = 1e8  # times its start: no scaling of a model puts a minimizer there

Outcome = Literal["minimum", "infeasible", "unbounded", "undefined", "not-confirmed"]


@dataclass
class Local:
    """Where a descent ended. At a minimum `finding` is about the curvature, and otherwise it says what failed."""

    run: Run
    outcome: Outcome
    finding: str
    end: Point
    flat: bool = False

    @property
    def confirmed(self) -> bool:
        return self.outcome == "minimum"

    @property
    def ran_away(self) -> bool:
        return self.outcome == "unbounded" or _far(self.run)

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.end.f) and self.end.breach <= FEASIBLE)


def confirm(
    nlp: Nlp, run: Run, engine: str, hint: Array | float = 0.0, restarts: int = _RESTARTS, known: float = math.nan
) -> Local:
    """Check what IPOPT claims. Go on from a saddle, and from a point that is not yet stationary, on its own scales.

    `hint` has the variables' sizes at another minimum, and `known` the value of one round which IPOPT has searched.
    """
    failures: list[Local] = []
    for restart in range(restarts + 1):
        end = survey(nlp, run.z, run.lam, hint)
        if (failure := _failure(run, end)) is not None:
            return failure if failure.outcome == "unbounded" else _lowest([*failures, failure])
        point = _stationary(end, run, hint, last_chance=restart == restarts)
        if point is None:
            finding, start = f"IPOPT ended with {run.status} where the KKT conditions do not hold", run.z
            failures.append(Local(run, "not-confirmed", finding, end))
            if restart and not run.converged:
                break
        else:
            curvature = examine(point, engine, search=not abs(point.f - known) <= point.negligible)
            if curvature.flat and _lost_in_rounding(run, point):
                return Local(run, "not-confirmed", "IPOPT's iterates ran so far that rounding hides f", point)
            if curvature.lower is None:
                return _minimum(run, point, curvature)
            finding = f"IPOPT ended at a point that is no minimum (curvature {curvature.finding})"
            end, start = point, curvature.lower
            failures.append(Local(run, "not-confirmed", finding, end))
        if restart < restarts:
            boost = _BOOST**restart if point is None else 1.0
            most = min(run.max_iter, max(_RESTART_ITERATIONS, run.iterations))
            run = run.then(ipopt(nlp, start, engine, scales=end.scales, boost=boost, max_iter=most, warm=True))
    return _lowest(failures)


def _lowest(failures: list[Local]) -> Local:
    """The lowest feasible point on the way is not lost. Without one, the last ending is the reason."""
    return min((one for one in failures if one.feasible), key=lambda one: one.end.f, default=failures[-1])


def _lost_in_rounding(run: Run, end: Point) -> bool:
    """Whether the rounding of f, or of the constraints at their multipliers' price, is as large as f's digits."""
    noise = end.scales.rounding + EPS * np.abs(end.lam) @ end.scales.reach
    return bool(_outgrown(run) and noise > TOLERANCE * max(abs(end.f), abs(end.nlp.f(run.z0))))


def _minimum(run: Run, point: Point, curvature: Curvature) -> Local:
    return Local(run, "minimum", curvature.finding, point, curvature.flat)


def _failure(run: Run, end: Point) -> Local | None:
    """The endings from which there is no going on."""
    if run.status == "Infeasible_Problem_Detected" and (not end.breach <= TOLERANCE or _outgrown(run)):
        return Local(run, "infeasible", "IPOPT converged to a point of least violation", end)
    if _ran_away(run, end):
        return Local(run, "unbounded", "the objective fell without bound", end)
    if run.status == "Invalid_Number_Detected" and not end.finite:
        return Local(run, "undefined", "the model or a derivative is NaN or infinite; try another start", end)
    if run.status == "Diverging_Iterates":
        return Local(run, "not-confirmed", "IPOPT's iterates ran away, though the objective did not", end)
    return None


def _ran_away(run: Run, end: Point) -> bool:
    """Whether both x and −f have outgrown the start, or −f twice over, at a feasible point short of an end."""
    with np.errstate(all="ignore"):
        first = abs(end.nlp.f(run.z0))
    fell = end.f < -_RAN_AWAY * first if _far(run) else end.f < -(_RAN_AWAY**2) * first < 0 and not run.converged
    return bool(fell and not end.breach > TOLERANCE)


def _far(run: Run) -> bool:
    return not run.converged and (_outgrown(run) or run.status == "Diverging_Iterates")


def _outgrown(run: Run) -> bool:
    """A start of zero has no size to outgrow, and then the unit in which IPOPT has worked stands in."""
    return bool(np.abs(run.z).max() > _RAN_AWAY * (np.abs(run.z0).max() or 1.0))


def _stationary(end: Point, run: Run, hint: Array | float, last_chance: bool) -> Point | None:
    """Newton's method needs regular constraints. Without them IPOPT's own point may still meet the conditions."""
    if (point := newton(end, _NEAR_LIMIT, _POLISH_RADIUS, hint, downhill=run.converged)) is not None:
        return point
    if not end.finite or not (end.breach <= FEASIBLE or last_chance) or (run.relaxed and not last_chance):
        return None
    with np.errstate(all="ignore"):
        fits = end.residual <= TOLERANCE or (end.nlp.convex and end.solves_in_norm())
    return end if fits and (run.converged or (last_chance and end.breach <= FEASIBLE)) else None
