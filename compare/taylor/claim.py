"""The functions under test, and the points at which they are tried."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array
from twinopt.models.confirming.scales import PROBE

from ..errors import UsageError

Function = Callable[..., Any]
NEARBY = 0.1  # of each variable's size: far enough for a bug that vanishes at x to show
_NEARER = (1e-3, 1e-6)  # the same, where fun is not defined that far away
_MARGIN = 0.01  # of each variable's size, kept from its bounds for the longest central difference
_ZERO = 1e-10  # an x that is smaller throughout is taken for the rounding error of a minimizer at zero
_SPREAD = 10  # the slopes of variables in the same units differ by about this factor


@dataclass
class Claim:
    """That jac is the gradient of fun, within bounds. `exact` is the true gradient, where there is a model."""

    fun: Function
    jac: Function
    lower: Array
    upper: Array
    exact: Function | None = None
    evaluations: int = 0
    varies: bool = True  # False where only the values at one point are known

    def __post_init__(self) -> None:
        self.free = self.lower < self.upper
        self.lengths: Array | float = math.inf
        self.random = np.random.default_rng(0)

    def value(self, x: Array, strict: bool = False) -> float:
        """NaN where fun fails, which a point of our own choosing may make it do."""
        self.evaluations += 1
        try:
            f = np.asarray(self.fun(np.clip(x, self.lower, self.upper)), dtype=float)
        except Exception:
            if strict:
                raise
            return math.nan
        if f.size != 1:
            raise UsageError(f"fun must return one number, not {f.size}")
        return float(f.item())

    def gradient(self, x: Array, strict: bool = False) -> Array:
        """jac, with zeros for the fixed variables."""
        self.evaluations += 1
        try:
            g = np.array(self.jac(np.clip(x, self.lower, self.upper)), dtype=float).ravel()
        except Exception:
            if strict:
                raise
            return np.full(x.size, np.nan)
        if g.size != x.size:
            raise UsageError(f"jac returned {g.size} entries for an x of length {x.size}")
        return np.where(self.free, g, 0.0)

    def sizes(self, x: Array) -> Array:
        """How far each variable can reasonably move: by its own size, and by its length where it is small."""
        size = np.abs(x)
        typical = np.median(size) if np.median(size) > _ZERO else 1.0 if size.max() <= _ZERO else min(1.0, size.max())
        return np.asarray(np.minimum(np.maximum(size, np.minimum(typical, self.lengths)), self.upper - self.lower))

    def find_lengths(self, x: Array) -> None:
        """How far each variable must move to change f as much as a typical one does that moves by its own size.

        So a variable of order 1 among others of order 1e5 is told from one that merely passes through zero.
        The slopes are taken beside x, which may be a stationary point.
        """
        beside = np.clip(x * (1 + PROBE * np.cos(np.arange(x.size))), self.lower, self.upper)
        slopes = np.abs(self.gradient(beside) if self.exact is None else self.exact(beside))
        terms = slopes * np.abs(x)
        if (felt := terms[(terms > 0) & (np.abs(x) > _ZERO) & np.isfinite(terms)]).size:
            self.lengths = np.where((slopes > 0) & np.isfinite(slopes), _SPREAD * np.median(felt) / slopes, np.inf)

    def inside(self, x: Array) -> Array:
        """x, or the nearest point with room for central differences."""
        margin = _MARGIN * self.sizes(np.clip(x, self.lower, self.upper))
        return np.asarray(np.clip(x, self.lower + margin, self.upper - margin))

    def signs(self, n: int) -> Array:
        """Random entries of either sign, none near zero."""
        return np.asarray(self.random.choice([-1.0, 1.0], n) * self.random.uniform(0.5, 1.0, n))

    def near(self, x: Array, shape: Array) -> Array | None:
        """x moved by a tenth of its size in this shape, or less far where fun is not defined there."""
        for move in (share * sizes for share in (NEARBY, *_NEARER) for sizes in (self.sizes(x), np.abs(x))):
            moved = self.inside(x + move * shape)
            if move.any() and math.isfinite(self.value(moved)):
                return moved
        return None


def wave(n: int) -> Array:
    """A smooth shape without symmetry, which vanishes beyond both ends."""
    t = np.arange(1, n + 1) / (n + 1)
    return np.asarray(np.sin(np.pi * t) * (0.6 + 0.4 * np.sin(5 * t)))
