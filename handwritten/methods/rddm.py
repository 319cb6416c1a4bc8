"""Tolstykh's heuristic methods with a regulated direction of descent: u₊ = u + b·α⊗p."""

import math
from dataclasses import dataclass

import numpy as np

from ..linalg import Array, max_norm, norm
from ..loop import iterate
from ..objective import Objective, Point
from ..registry import register
from ..result import Result, Status
from ..settings import Settings, require


def equalizer(g: Array, delta: float) -> Array | None:
    """αᵢ = δ/(√n|gᵢ|), which moves every variable alike. None where an entry of g is zero."""
    alpha = delta / math.sqrt(g.size) / np.abs(g)
    return alpha if np.isfinite(alpha).all() else None


@dataclass
class _Regulated:
    objective: Objective
    conjugate: bool
    delta: float
    delta_shrink: float
    b1: float
    b2: float
    b3: float

    def __post_init__(self) -> None:
        require("delta", self.delta, lambda v: v > 0, "positive")
        require("b1", self.b1, lambda v: v >= 1, "at least 1")
        require("b3", self.b3, lambda v: 0 < v <= 1, "in (0, 1]")
        for name in ("delta_shrink", "b2"):
            require(name, getattr(self, name), lambda v: 0 < v < 1, "between 0 and 1")
        self.b = 1.0
        self.last: tuple[Array, Array, Array] | None = None  # α, p and g of the last update

    def __call__(self, point: Point) -> Point | Status:
        u, g = point.x, point.g
        p = -g
        if self.last is None:
            alpha, shrink = equalizer(g, self.delta), self.delta_shrink
            if alpha is None:
                return Status.ZERO_GRADIENT_ENTRY
        else:
            alpha, p_old, g_old = self.last
            if self.conjugate:
                p = p + np.float64(norm(g) / norm(g_old)) ** 2 * p_old
            alpha = np.where(np.sign(p) == np.sign(p_old), alpha, self.b3 * alpha)
            self.b, shrink = self.b1 * self.b, self.b2
        while True:
            step = self.b * (alpha * p)
            if not 0 < max_norm(u + step - u) < math.inf:
                return Status.LINE_SEARCH_FAILED
            f = self.objective.value(u + step)
            if f < point.f:
                break
            p, self.b = -g, shrink * self.b
        self.last = alpha, p, g
        return Point(u + step, f, self.objective.gradient(u + step))


def _register(name: str, conjugate: bool, summary: str) -> None:
    def solve(
        objective: Objective,
        x0: Array,
        settings: Settings,
        *,
        delta: float = 0.3,
        delta_shrink: float = 0.5,
        b1: float = 1.3,
        b2: float = 0.8,
        b3: float = 0.3,
    ) -> Result:
        return iterate(objective, x0, settings, _Regulated(objective, conjugate, delta, delta_shrink, b1, b2, b3))

    solve.__doc__ = f"""{summary}

    delta         0.3, the length of the first step
    delta_shrink  0.5 as in Tolstykh's listing (his equation 16 has 0.8), applied until the first step descends
    b1, b2        1.3 and 0.8: b grows by b1 after a descent, and shrinks by b2 until there is one
    b3            0.3 damps αᵢ where pᵢ changes sign; use 1 (no smoothing) where the control is a function
    Stops at ‖∇f‖ ≤ gtol.
    """
    register(name)(solve)


_register("rddm-h", False, "Regulated descent along the gradient, p = −∇f.")
_register("rddm-fr", True, "Regulated descent along Fletcher–Reeves' direction.")
