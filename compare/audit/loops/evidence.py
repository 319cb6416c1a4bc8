"""What trials show about a function's role: whose derivative it is, and whether the loop's steps go along it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array, max_norm

from .outputs import Field, Output, View

PARALLEL = 0.02  # the sine within which two vectors are one. It leaves room for a gradient by coarse differences
_STEPS = 3  # whose lengths are compared in one variable, where any two directions are parallel
_VANISHED = 1e-2  # of its first size
_NEARLY_BEST = 0.1  # of the gain: noise leaves a stochastic method that far above the best value that it has seen
_SAMPLED = 12  # points of a path, at which a function is tried
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)  # exact for a polynomial of any degree that people write


class Match(NamedTuple):
    """How far a field is from a function's gradient, at best `factor` times that. None where the factor varies."""

    sine: float
    factor: float | None


def sine(a: Array, b: Array) -> float:
    """Of the angle between two lines; 1 where either is missing."""
    a, b = a / (max_norm(a) or np.nan), b / (max_norm(b) or np.nan)
    found = float(np.linalg.norm(a - (a @ b) / (b @ b) * b) / np.linalg.norm(a))
    return found if found == found else 1.0


def match(view: View, value: Output, field: Field) -> Match:
    true = [view.slopes(value, x) for x in view.probes]
    given = [view.directions @ field.at(x) for x in view.probes]
    a, b = np.concatenate(given), np.concatenate(true)
    if (overall := sine(a, b)) <= PARALLEL and a.size > 1:
        return Match(overall, float(a @ b / (b @ b)))
    return Match(max(map(sine, given, true)) if view.n > 1 else overall if a.size > 1 else 1.0, None)


def steers(view: View, slopes: Callable[[Array], Array]) -> int:
    """−1 if the first steps go against these slopes, +1 if along them, and else 0."""
    for points in (view.course.iterates, view.anchor.points):
        steps = [
            (view.directions @ (b - a), slopes(a)) for a, b in pairwise(points[: _STEPS + 1 if view.n == 1 else 2])
        ]
        if not steps or (view.n == 1 and len(steps) < 2):
            continue
        moves, along = (np.concatenate(side) for side in zip(*steps, strict=True))
        if _in_proportion(moves, along) if view.n == 1 else sine(moves, along) <= PARALLEL:
            return int(np.sign(steps[0][0] @ steps[0][1]))
    return 0


def _in_proportion(moves: Array, slopes: Array) -> bool:
    """Over short steps any function seems constant, so the ratio must change far less than the steps do."""
    ratios = moves / slopes
    return bool(np.ptp(ratios) / max_norm(ratios) <= PARALLEL * min(1.0, np.ptp(moves) / max_norm(moves)))


def field_steers(view: View, field: Field) -> int:
    return steers(view, lambda x: view.directions @ field.at(x))


def searches_along(view: View, field: Field) -> bool:
    """Whether the steps go along it, by a length that is chosen anew each time, as with the residual b − Ax."""
    steps = [(b - a, field.at(a)) for a, b in pairwise(view.course.iterates[: _STEPS + 1])]
    if view.n == 1 or len(steps) < 2 or not all(sine(*step) <= PARALLEL and step[0] @ step[1] > 0 for step in steps):
        return False
    lengths = [max_norm(move) / max_norm(along) for move, along in steps]
    return bool(np.ptp(lengths) > PARALLEL * max(lengths))


def opposes(view: View, field: Field) -> bool:
    """Whether each entry of the first step goes against the field's, as in Adam, which is parallel to nothing."""
    steps = list(pairwise(view.course.iterates[: _STEPS + 1 if view.n < _STEPS else 2]))
    return bool(steps) and all(((b - a) * field.at(a) < 0).all() for a, b in steps[: 2 if view.n > 1 else _STEPS])


def vanishes(view: View, field: Field) -> bool:
    return max_norm(field.at(view.last)) <= _VANISHED * max_norm(field.at(view.start))


def levels_off(view: View, value: Output) -> bool:
    return max_norm(view.slopes(value, view.last)) <= _VANISHED * max_norm(view.slopes(value, view.start))


def is_root(view: View, value: Output) -> bool:
    """Whether the loop has closed in on a point where the value changes its sign."""
    x, recent = view.last, view.anchor.points[-4:]
    f, slopes = value.at(x)[0], view.slopes(value, x)
    if not abs(f) <= _VANISHED * max(abs(value.at(point)[0]) for point in view.anchor.points[:4]) or view.n > 1:
        return False
    reach = max(_STEPS * max(max_norm(point - x) for point in recent), 1e-9 * view.size)
    beyond = max(_STEPS * abs(f / slopes[0]), 1e-9 * view.size)
    return bool(beyond <= _STEPS * reach and value.at(x - beyond)[0] * value.at(x + beyond)[0] < 0)


def trend(view: View, value: Output) -> int:
    """−1 if the loop ends near the least of the values on its path, +1 if near the greatest, and else 0."""
    points = view.anchor.points
    values = np.array([value.at(x)[0] for x in points[:: max(1, len(points) // _SAMPLED)]])

    def ends_least(sign: int) -> bool:
        end = sign * value.at(view.course.end(lambda x: sign * value.at(x)[0]))[0]
        first, best = sign * values[0], np.nanmin(sign * values, initial=np.inf)
        return bool(end < first and end - best <= _NEARLY_BEST * (first - best))

    return -1 if ends_least(1) else int(ends_least(-1))


def integral(field: Field, start: Array, end: Array) -> Any:
    """Along the straight way. If the field is a gradient, this is the change in its function."""
    way = end - start
    return sum(w / 2 * np.sum(field(start + (t + 1) / 2 * way) * way) for t, w in zip(_NODES, _WEIGHTS, strict=True))
