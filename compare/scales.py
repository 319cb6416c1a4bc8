"""The tolerances, and how near a point and its value are to a minimum's, on that minimum's scales."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from twinopt.models.scales import PROBE, Scales

from .errors import UsageError
from .sides import Array

_FLAT_SHARE = 1e-2  # of the rise that a well-scaled problem has at the same distance: less than that is flat


@dataclass(frozen=True)
class Tolerances:
    """Relative: in x, in the objective, and in the constraints."""

    xtol: float = 1e-4
    ftol: float = 1e-6
    ctol: float = 1e-6

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise UsageError(f"{name} must be a positive number, not {value!r}")


@dataclass(frozen=True)
class Minimum:
    """A confirmed minimum in the user's variables. `f` is in the sense of a minimization.

    slope  Σ|∂f/∂xᵢ|·sizeᵢ, which is not zero where a constraint holds the point
    flat   the curvature vanishes in some direction, so other minimizers may lie next to it
    """

    x: Array
    f: float
    scales: Scales
    slope: float
    flat: bool

    def errors(self, x: Array) -> Array:
        """Each variable's relative error. One that has no scale is either right or infinitely far off."""
        off = np.abs(x - self.x) / self.scales.sizes
        return np.where(self.scales.unknown & (off > 0), np.inf, off)

    def distance(self, x: Array) -> float:
        return float(self.errors(x).max())

    @property
    def range(self) -> float:
        """How much there was to gain. Slopes that were taken near a flat minimum foretell too little of it."""
        scales = self.scales
        return max(scales.range, min(scales.descent, scales.spread / PROBE**2)) if self.flat else scales.range

    @property
    def objective_size(self) -> float:
        """What the objective's error is divided by, so that at the default ftol the value matches below 1e-6."""
        size = max(min(abs(self.f), self.range), Tolerances.ftol * self.range)
        return size or abs(self.f) or np.finfo(float).tiny

    def gap(self, f: float) -> float:
        """|f − f*| beyond rounding."""
        return max(0.0, abs(f - self.f) - self.scales.rounding)

    def has_value(self, f: float, tol: Tolerances) -> bool:
        """Whether f matches as a person would read it: to its digits, or beside D where the minimum is zero."""
        descent = min(self.scales.descent, self.range)
        started_here = self.scales.way <= tol.xtol or self.scales.descent <= self.scales.rounding
        to_gain = self.scales.spread if started_here else self.scales.descent  # so that a constant in f buys nothing
        return self.gap(f) <= min(max(tol.ftol * abs(self.f), tol.ftol**2 * descent), tol.ftol * to_gain)

    def is_reached(self, x: Array, f: float, tol: Tolerances) -> bool:
        """Whether every variable is within xtol, and the objective is not visibly off either.

        Across a narrow valley xtol can cost a fit many times its least sum of squares. So f must have the digits
        that a variable needs, unless x is within ftol, where the rest is owed to the digits that were saved.
        """
        distance = self.distance(x)
        return distance <= min(tol.ftol, tol.xtol) or (distance <= tol.xtol and self.looks_alike(f, tol))

    def looks_alike(self, f: float, tol: Tolerances) -> bool:
        """Whether f is as near as a verified point's must be. Against a constraint it changes to first order."""
        nearly_zero = abs(self.f) <= tol.ftol**2 * self.range + self.scales.rounding
        allowed = tol.ftol * self.range if nearly_zero else tol.xtol * abs(self.f)
        return self.gap(f) <= allowed + tol.ftol * self.slope

    def is_flat_towards(self, x: Array, f: float, tol: Tolerances, separable: bool) -> bool:
        """Whether f's match is owed to the problem's flatness, and not to a constant or to other variables' weight.

        In a `separable` problem, one without constraints, the variables that are off have their own weights in f.
        """
        errors = self.errors(x)
        well_scaled = max(tol.xtol**2, _FLAT_SHARE * min(errors.max(), 1.0) ** 2) * self.range
        if self.gap(f) > well_scaled:
            return False
        if self.flat or not separable:
            return True
        return bool(self.gap(f) <= tol.ftol * max(abs(self.f), self.scales.weights[errors > tol.xtol].sum()))
