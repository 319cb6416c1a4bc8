"""Why a solver failed, from its trace. Each cause is a function that gives its sentence, or None."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array, max_norm

from ..problems.form import Form
from ..problems.minimum import Minimum
from ..verdicts.promises import Tolerances, is_at
from .formulas import departure, followed
from .formulas.moves import moves_of
from .trace import Trace, Visit, iterates

_GROWN = 10  # times the start's distance from the minimizer, with f above the start's
_STILL = 1e-12  # a relative move that is none
_SWINGING = 0.3  # the share of the last steps in which f rises
_REPEATS = 20  # evaluations without a move, which no line search needs
_STATIONARY = 1e-4  # of the first gradient
_CLEAR_BREACH = 1e-2  # of the way from the start: more than a penalty method leaves
_C1, _C2 = 1e-4, 0.9  # the textbook's constants for the Armijo and the curvature condition
_POWER_STEPS = 20
_ORDER_SPAN = 4  # of the last iterates, from which the order is estimated


class Diagnosis(NamedTuple):
    """`at` is the evaluation at which the fault shows."""

    cause: str = ""
    sentence: str = ""
    follows: str = ""
    conduct: str = ""
    at: int | None = None


@dataclass
class Run:
    """A solve that has ended at x, or has been cut off with x as its best point."""

    form: Form
    trace: Trace
    best: Minimum
    tol: Tolerances
    x: Array
    claimed: bool
    stationarity: float

    def __post_init__(self) -> None:
        self.x0 = self.form.x0 if self.trace.start is None else self.trace.start
        self.f0, self.f, self.g0 = self.form.fun(self.x0), self.form.fun(self.x), self.form.jac(self.x0)
        self.head, self.tail = self.trace.head, self.trace.tail
        self.at: int | None = None

    @cached_property
    def early(self) -> list[Visit]:
        return iterates(self.head)

    @cached_property
    def late(self) -> list[Visit]:
        return iterates(self.tail)

    @cached_property
    def rate(self) -> float:
        """The factor by which f's distance from its least value falls in one of the last iterations."""
        gaps = [self.form.fun(visit.x) - min(self.best.f, self.f) for visit in self.late or self.tail]
        gaps = [gap for gap in gaps if gap > 0]
        return float((min(gaps[len(gaps) // 2 :]) / gaps[0]) ** (1 / (len(gaps) - 1))) if len(gaps) > 1 else math.nan


def _uphill_steps(run: Run) -> str | None:
    steps = run.head if any(visit.unsure for visit in run.early[1:2]) else run.early
    after = steps[1:2] or [visit for visit in run.trace.recent if (visit.x != run.x0).any()][:1]
    if not (after and run.trace.gradients and run.g0 @ (after[0].x - run.x0) > 0) or run.f < run.f0:
        return None
    if run.form.constraints or (run.x0 != np.clip(run.x0, run.form.lower, run.form.upper)).any():
        return None  # the way to a feasible point may climb
    run.at = after[0].at
    return f"Its steps go along +∇f, and f goes from {run.f0:.4g} to {run.f:.4g}. Step along −∇f, or check a sign."


def _first_swing(run: Run) -> Visit | None:
    """Where steps downhill are so long that f keeps rising as often as it falls, and nothing is gained."""
    values = np.array([run.form.fun(visit.x) for visit in run.late])
    rises = np.diff(values) > _STATIONARY * np.abs(values[:-1] - run.best.f)
    swings = rises.size >= _REPEATS and rises.mean() >= _SWINGING and not run.form.constraints
    return run.late[int(rises.argmax()) + 1] if swings and not run.rate < 1 - _CLEAR_BREACH else None


def _diverged(run: Run) -> str | None:
    limit = _GROWN * np.linalg.norm(run.x0 - run.best.x)
    finite = [visit for visit in (*run.early, *run.late) if np.isfinite(visit.x).all()] or run.tail
    distant = (visit for visit in finite if np.linalg.norm(visit.x - run.best.x) > limit)
    far = next((visit for visit in distant if not run.form.fun(visit.x) <= run.f0), None)
    grows = far is not None and not run.form.fun(finite[-1].x) <= run.f0
    first = far if grows else _first_swing(run)
    if first is None:
        return None
    run.at, v = first.at, np.cos(np.arange(run.x0.size))
    for _ in range(_POWER_STEPS):
        v = run.form.hessp(run.x0, v / np.linalg.norm(v))
    advice = f"The curvature at the start allows a gradient step of at most {2 / np.linalg.norm(v):.3g}"
    seen = f"Its iterates {'grow ever wider' if grows else 'swing'} from evaluation {first.at + 1} on"
    return f"{seen}. {advice}; shorten it, or add a line search."


def _non_finite(run: Run) -> str | None:
    bad = next((visit for visit in (*run.head, *run.trace.recent) if not np.isfinite(visit.x).all()), None)
    if bad is None and np.isfinite(run.x).all() and math.isfinite(run.f):
        return None
    run.at = None if bad is None else bad.at
    when = "" if bad is None else f" at evaluation {bad.at + 1}"
    return (
        f"It went on from NaN or infinity{when}. Look for a division by zero, and shorten steps that leave f's domain."
    )


def _left_behind(run: Run, visit: Visit | None) -> str | None:
    """Another minimum will do too, which shows as a gradient that has all but vanished below the returned value."""
    if visit is None:
        return None
    f, free = run.form.fun(visit.x), not (run.form.bounded or run.form.constraints)
    vanished = _STATIONARY * min(_STATIONARY * max_norm(run.g0), run.stationarity)
    stationary = free and f < run.f and max_norm(run.form.jac(visit.x)) <= vanished
    apart = max_norm((visit.x - run.x) / run.best.scales.sizes) > _GROWN * run.tol.xtol
    if not (apart and (stationary or is_at(run.best, visit.x, f, run.tol))):
        return None
    run.at = visit.at
    return f"It was at a minimizer at evaluation {visit.at + 1}, and returned another point. See its return."


def _wrong_point(run: Run) -> str | None:
    if run.tail and (sentence := _left_behind(run, run.tail[-1])):
        return sentence
    if run.late and np.array_equal(run.x, run.x0) and run.form.fun(run.late[-1].x) < run.f0:
        run.at = run.late[-1].at
        return "It went downhill, and returned its start. See its return."
    return None


def _passed_the_minimizer(run: Run) -> str | None:
    return _left_behind(run, run.trace.best)


def _ignores_limits(run: Run) -> str | None:
    form, small = run.form, _STATIONARY * max_norm(run.g0)
    c, equal = form.slacks(run.x)
    slopes = np.maximum(abs(form.slack_jacobian(run.x)) @ np.ones(run.x.size), np.finfo(float).tiny)
    outside = max(
        max_norm(run.x - np.clip(run.x, form.lower, form.upper)), max_norm(np.where(equal | (c < 0), c, 0) / slopes)
    )
    if outside > _CLEAR_BREACH * max_norm(run.best.x - run.x0) and run.stationarity <= small:
        return "It has found the minimizer of the problem without the limit that it breaks. Impose that in every step."
    for visit in filter(None, (*run.tail[-1:], run.trace.best)):
        clipped = np.clip(visit.x, form.lower, form.upper)
        settled = max_norm(form.jac(visit.x)) <= small or form.fun(visit.x) < run.best.f
        if max_norm(clipped - visit.x) > _CLEAR_BREACH * max_norm(run.best.x - run.x0) and settled:
            return "It has minimized without the bounds, and clipped at most the result. Project every step instead."
    if _stays_outside(run):
        return "It goes downhill outside the bounds, and does not turn back. Project every step onto them."
    return None


def _stays_outside(run: Run) -> bool:
    """A penalty method leaves the bounds too, but its breach shrinks."""
    points = [visit.x for visit in (*run.early, *run.late) if np.isfinite(visit.x).all()]
    breaches = [max_norm(x - np.clip(x, run.form.lower, run.form.upper)) for x in points]
    clear = _CLEAR_BREACH * max_norm(run.best.x - run.x0)
    outside = bool(breaches) and breaches[-1] > clear and breaches[-1] > max(breaches) / 2
    return outside and not run.f0 <= run.form.fun(points[-1]) < math.inf


def _stuck(run: Run) -> str | None:
    recent = run.trace.recent[-_REPEATS:]
    size = max(max_norm(recent[-1].x), max_norm(run.x0 - run.best.x)) if recent else 0.0
    if len(recent) == _REPEATS and all(max_norm(v.x - recent[-1].x) <= _STILL * size for v in recent[_REPEATS // 2 :]):
        run.at = recent[0].at
        return "Its steps shrink to nothing. Look at its line search, and at whether its direction descends."
    return None


def _repeats(run: Run) -> str | None:
    if (first := run.trace.stands_still(_REPEATS // 2)) is not None:
        run.at = first.at
        return "It asks for the gradient at the same point again and again. Look at where x is updated."
    return None


def _repeats_from_the_start(run: Run) -> str | None:
    """Its line search may touch the minimizer, and still it never leaves the start."""
    return _repeats(run) if any(np.array_equal(visit.x, run.x0) for visit in run.tail[-_REPEATS:]) else None


def _above_the_start(run: Run) -> str | None:
    if not run.f > run.f0 or run.form.constraints:
        return None
    return f"It ends above its start: f rose from {run.f0:.4g} to {run.f:.4g}. Accept a step only where f falls."


def _stopped_early(run: Run) -> str | None:
    if not (run.claimed and run.stationarity > 0 and run.f < run.f0 and not run.rate >= 1):
        return None
    enough = run.stationarity * run.tol.xtol / run.best.distance(run.x) / _GROWN
    advice = f"A tolerance of about {enough:.0e} would do."
    return f"It claimed success while still making progress, at ‖∇f‖∞ = {run.stationarity:.2g}. {advice}"


def _budget(run: Run) -> str | None:
    if run.claimed or not (run.f < run.f0 and 0 < run.rate < 1):
        return None
    needed = 2 * math.log(min(1.0, run.tol.xtol / run.best.distance(run.x))) / math.log(run.rate)
    more = f"so it needs about {max(1.0, needed):,.0f} more" if math.isfinite(needed) else "so it needs more"
    return f"It stopped during steady progress: f's error falls by {100 * (1 - run.rate):.2g}% an iteration, {more}."


_CAUSES: list[tuple[str, Callable[[Run], str | None]]] = [
    ("uphill", _uphill_steps),
    ("ignores-limits", _ignores_limits),
    ("diverged", _diverged),
    ("non-finite", _non_finite),
    ("stuck", _repeats_from_the_start),
    ("wrong-point", _wrong_point),
    ("stuck", _stuck),
    ("stuck", _repeats),
    ("wrong-point", _passed_the_minimizer),
    ("uphill", _above_the_start),
    ("stopped-early", _stopped_early),
    ("budget", _budget),
]
_ONLY_SLOW = ("stopped-early", "budget", "stuck", "other")
_BREAKDOWNS = ("diverged", "non-finite")


def diagnose(run: Run, passed: bool, expect: str | None) -> Diagnosis:
    moves = [] if run.form.constraints else moves_of(run.early, run.form)
    follows = next(followed(moves, run.form, expect), "")
    cause, sentence = ("", "") if passed else _cause(run)
    off = departure(moves, run.form, expect) if expect else None
    if off is not None and off.at and _explains(run.early[off.at], cause, run.at):
        instead = f" It follows {follows}." if follows else ""
        cause, run.at = "off-formula", run.early[off.at].at
        sentence = f"At iteration {off.at} it departs from {expect}: {off.departure}.{instead}"
    return Diagnosis(cause, sentence, follows, _conduct(run, follows, passed), run.at)


def _explains(departed: Visit, cause: str, at: int | None) -> bool:
    """A wrong formula explains slowness, and a breakdown that comes after it."""
    return cause in ("", *_ONLY_SLOW) or (cause in _BREAKDOWNS and at is not None and departed.at <= at)


def _cause(run: Run) -> tuple[str, str]:
    for cause, test in _CAUSES:
        if (sentence := test(run)) is not None:
            return cause, sentence
    return "other", "Its trace shows no known pattern; with `expect` its directions are tested too."


def _conduct(run: Run, follows: str, passed: bool) -> str:
    """Its method, its order of convergence, and the conditions that its first steps meet."""
    parts = [f"its directions are those of {follows}"] if follows else []
    norms = np.log([np.linalg.norm(v.g) for v in run.late if v.g is not None and np.linalg.norm(v.g) > _STILL])
    falls = np.diff(norms)
    if passed and falls.size >= _ORDER_SPAN:
        last = falls[-_ORDER_SPAN:]
        order = float(np.prod(last[1:] / last[:-1]) ** (1 / (_ORDER_SPAN - 1))) if (last < 0).all() else 1.0
        parts.append(f"its observed order of convergence is {max(1.0, order):.1f}")
    steps = [_conditions(run.form, a, b) for a, b in pairwise(run.early[:-1][:_REPEATS])]
    if steps and not run.form.constraints:
        armijo, wolfe, strong = map(sum, zip(*steps, strict=True))
        counts = f"{armijo} meet the Armijo condition, {wolfe} the Wolfe and {strong} the strong Wolfe conditions"
        parts.append(f"of its first {len(steps)} steps {counts}")
    return "; ".join(parts)


def _conditions(form: Form, a: Visit, b: Visit) -> tuple[bool, bool, bool]:
    assert a.g is not None and b.g is not None
    before, after, f = float(a.g @ (b.x - a.x)), float(b.g @ (b.x - a.x)), form.fun(a.x)
    armijo = before < 0 and form.fun(b.x) <= f + _C1 * before + _STILL * abs(f)
    return armijo, armijo and after >= _C2 * before, armijo and abs(after) <= -_C2 * before
