"""How a solution is drawn."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array

from ..files.records import Record
from ..files.thinning import rounded
from .form import Form

_GRID, _PANELS, _LABEL = 41, 8, 50  # points along each axis; panels of one figure; characters of a label


class Curve(NamedTuple):
    """One panel of a solution's figure."""

    across: str
    label: str
    t: Array
    values: Array
    target: Array | None = None


def by_index(data: Mapping[str, Any], hand: object, x: Array) -> list[Curve]:
    return [Curve("index i", "x[i]", np.arange(x.size), x)]


def by_name(names: Sequence[str], x: Array) -> list[Curve]:
    """A panel for each indexed variable, and one for those that stand alone."""
    groups = defaultdict[str, list[int]](list)
    for i, name in enumerate(names):
        groups[re.sub(r"\[.*\]$|(_\d+)+$", "", name)].append(i)
    alone = [index[0] for index in groups.values() if len(index) == 1]
    curves = [Curve("index", name, np.arange(len(index)), x[index]) for name, index in groups.items() if len(index) > 1]
    if alone:
        curves.append(Curve(", ".join(names[i] for i in alone)[:_LABEL], "value", np.arange(len(alone)), x[alone]))
    return sorted(curves, key=lambda curve: -curve.t.size)[:_PANELS]


def contours(form: Form, best: Array, names: Sequence[str]) -> Record:
    """The objective on a grid round the start and the minimizer, and how far each point is outside the limits."""
    span = np.abs(form.x0 - best)
    span = np.maximum(span, span.max() / 2 or np.abs(best).max() or 1.0)
    across, up = (np.linspace(c - 0.9 * s, c + 0.9 * s, _GRID) for c, s in zip((form.x0 + best) / 2, span, strict=True))

    def outside(x: Array) -> float:
        c, equal = form.slacks(x)
        return float(np.r_[form.lower - x, x - form.upper, -c[~equal]].max())

    with np.errstate(all="ignore"):
        points = [[np.array([a, b]) for a in across] for b in up]
        values, breaches = ([rounded(np.array([*map(of, row)]), 4) for row in points] for of in (form.fun, outside))
    field = {"x": rounded(across, 5), "y": rounded(up, 5), "values": values, "outside": breaches}
    return {"x": names[0] if names else "x[0]", "y": names[1] if names else "x[1]", "field": field, "best": best}
