"""The tolerances, and what it takes for a point to be at a minimum or to have its value. See docs/verdicts.md."""

import math
from dataclasses import dataclass
from numbers import Real

from twinopt.handwritten.linalg import Array
from twinopt.models.confirming.scales import SAME_DIGITS

from ..errors import UsageError
from ..problems.minimum import DEFAULT_FTOL, Minimum

_FLAT_SHARE = 1e-2  # of the rise that a well-scaled problem has at the same distance: less than that is flat


@dataclass(frozen=True)
class Tolerances:
    """Relative: in x, in the objective, and in the constraints."""

    xtol: float = 1e-4
    ftol: float = DEFAULT_FTOL
    ctol: float = 1e-6

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise UsageError(f"{name} must be a positive number, not {value!r}")


def is_at(minimum: Minimum, x: Array, f: float, tol: Tolerances) -> bool:
    """Whether every variable is within xtol, and the objective is not visibly off either.

    Across a narrow valley, xtol can cost a fit many times its least sum of squares. So f is tested too, unless x is
    within ftol, where the rest is owed to the digits that were saved.
    """
    distance = minimum.distance(x)
    return distance <= tol.xtol and (distance <= tol.ftol or looks_like(minimum, f, tol))


def looks_like(minimum: Minimum, f: float, tol: Tolerances) -> bool:
    """Whether f has the digits that a variable needs. Against a constraint it changes to first order."""
    nearly_zero = abs(minimum.f) <= tol.ftol**2 * minimum.range + minimum.scales.rounding
    allowed = tol.ftol * minimum.range if nearly_zero else tol.xtol * abs(minimum.f)
    return minimum.gap(f) <= allowed + tol.ftol * minimum.slope


def has_value(minimum: Minimum, f: float, tol: Tolerances) -> bool:
    """Whether f matches as a person would read it: to its digits, or beside D where the minimum is zero."""
    scales = minimum.scales
    readable = max(tol.ftol * abs(minimum.f), tol.ftol**2 * min(scales.descent, minimum.range))
    started_here = scales.way <= tol.xtol or scales.descent <= scales.rounding
    to_gain = scales.spread if started_here else scales.descent  # so that a constant in f buys nothing
    return minimum.gap(f) <= min(readable, tol.ftol * to_gain)


def is_flat_towards(minimum: Minimum, x: Array, f: float, tol: Tolerances, separable: bool) -> bool:
    """Whether f's match is owed to the problem's flatness, and not to a constant or to other variables' weight.

    In a `separable` problem, one without constraints, the variables that are off have their own weights in f.
    """
    errors, gap = minimum.errors(x), minimum.gap(f)
    distance = min(errors.max(), 1.0)
    well_scaled = max(tol.xtol**2, _FLAT_SHARE * distance**2) * minimum.range
    if gap > well_scaled + tol.ctol * minimum.slope * (not separable):  # a tolerated breach changes f to first order
        return False
    if minimum.flat or not separable:
        return True
    off = errors > tol.xtol
    own_weight = minimum.scales.weights[off].sum()
    if not minimum.x[off].any():  # their scales are borrowed, perhaps from a start of 1e-30
        own_weight = max(own_weight, tol.ftol**3 * minimum.range)
    return bool(gap <= tol.ftol * max(abs(minimum.f), own_weight))


def same_value(best: Minimum, other: Minimum, tol: Tolerances) -> bool:
    """Whether two confirmed minima have one value. A stiff variable, which makes D large, excuses no difference."""
    gap = best.gap(other.f)
    if gap <= other.scales.rounding + SAME_DIGITS * min(other.slope, best.slope):
        return True
    return gap <= tol.ftol * max(abs(best.f), best.scales.typical_weight) and has_value(best, other.f, tol)
