"""The tolerances, and the sizes that make errors relative."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from .errors import UsageError
from .sides import Array, Side

ROUNDING = 1e-14  # the relative error of an objective's value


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


def variable_sizes(best: Array, x0: Array, alike: bool) -> Array:
    """What each entry of x − best is divided by.

    Where the variables are `alike`, as the values of one function are, that is the largest. Otherwise each has its
    own size, but no less than the median one, so that a large variable cannot hide an error in a small one.
    """
    size = np.abs(best)
    whole = max(size.max(), min(1.0, np.abs(x0 - best).max()))
    if whole <= 1e-12:  # the start is the solution, and both are zero
        whole = 1.0
    if alike:
        return np.full(best.size, whole)
    return np.asarray(np.maximum(size, max(np.sort(size)[(size.size - 1) // 2], min(1.0, whole))))


def objective_range(side: Side, best: Array, sizes: Array) -> float:
    """The median change of f when x moves from `best` by its own size. It scales with f, and ignores a shift."""
    f, toward = side.fun(best), (side.x0 - best) / sizes
    moves = [best / sizes, np.ones(best.size), toward]
    changes = []
    for move in (move * sizes / np.abs(move).max() for move in moves if np.abs(move).max() > 1e-9):
        changes += [_change(side.fun, best, np.clip(best + d, side.lower, side.upper) - best, f) for d in (move, -move)]
    changes = sorted(change for change in changes if change > 0)
    kept = [change for change in changes if change > 1e-12 * changes[-1] and change > 10 * ROUNDING * abs(f)]
    return kept[(len(kept) - 1) // 2] if kept else abs(f) or 1.0


def _change(fun: Callable[[Array], float], x: Array, d: Array, f: float) -> float:
    for share in (1.0, 0.5, 0.1, 0.01):  # nearer, where f is not defined that far away
        with np.errstate(all="ignore"):
            change = abs(fun(x + share * d) - f)
        if math.isfinite(change):
            return change
    return 0.0
