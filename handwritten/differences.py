"""Derivatives by finite differences, for where the user gives none."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .inputs import Box
from .linalg import EPS, Array


def central_differences(fun: Callable[[Array], Any], x: Array, box: Box | None = None) -> Array:
    """∂fun/∂xᵢ in column i, to second order. One-sided next to a bound; zero for a fixed variable."""

    def at(i: int, step: float) -> Array:
        moved = x.copy()
        moved[i] += step
        return np.array(fun(moved if box is None else np.clip(moved, *box)), dtype=float)

    slopes = []
    for i in range(x.size):
        h = EPS ** (1 / 3) * max(1.0, abs(x[i]))
        below, above = (np.inf, np.inf) if box is None else (x[i] - box[0][i], box[1][i] - x[i])
        if min(below, above) >= h:
            slopes.append((at(i, h) - at(i, -h)) / (2 * h))
        else:
            h = min(h, above / 2) if above >= below else -min(h, below / 2)
            slopes.append((4 * at(i, h) - 3 * at(i, 0) - at(i, 2 * h)) / (2 * h) if h else 0 * at(i, 0))
    return np.array(slopes).T
