"""The functions under test, and the points at which they are tried."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import UsageError
from ..sides import Array

Function = Callable[..., Any]


@dataclass
class Subject:
    """fun and jac within bounds. `exact` is the true gradient, where there is a model."""

    fun: Function
    jac: Function
    lower: Array
    upper: Array
    exact: Function | None = None
    evaluations: int = 0

    def __post_init__(self) -> None:
        self.free = self.lower < self.upper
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
        """How far each variable can reasonably move: by its own size, and by a typical one where it is small."""
        size = np.abs(x)
        typical = np.median(size) if np.median(size) > 1e-10 else 1.0 if size.max() <= 1e-10 else min(1.0, size.max())
        return np.asarray(np.minimum(np.maximum(size, typical), self.upper - self.lower))

    def inside(self, x: Array) -> Array:
        """x, or the nearest point with room for central differences."""
        margin = 0.01 * self.sizes(np.clip(x, self.lower, self.upper))
        return np.asarray(np.clip(x, self.lower + margin, self.upper - margin))

    def signs(self, n: int) -> Array:
        """Random entries of either sign, none near zero."""
        return np.asarray(self.random.choice([-1.0, 1.0], n) * self.random.uniform(0.5, 1.0, n))

    def near(self, x: Array, shape: Array) -> Array | None:
        """x moved by a tenth of its size in this shape, or less far where fun is not defined there."""
        for move in (
            0.1 * self.sizes(x),
            0.1 * np.abs(x),
            1e-3 * self.sizes(x),
            1e-3 * np.abs(x),
            1e-6 * self.sizes(x),
        ):
            moved = self.inside(x + move * shape)
            if move.any() and math.isfinite(self.value(moved)):
                return moved
        return None


def wave(n: int) -> Array:
    """A smooth shape without symmetry, which vanishes beyond both ends."""
    t = np.arange(1, n + 1) / (n + 1)
    return np.asarray(np.sin(np.pi * t) * (0.6 + 0.4 * np.sin(5 * t)))
