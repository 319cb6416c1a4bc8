"""How a solution is drawn."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array


class Curve(NamedTuple):
    """One panel of a solution's figure."""

    across: str
    label: str
    t: Array
    values: Array
    target: Array | None = None


def by_index(data: Mapping[str, Any], hand: object, x: Array) -> list[Curve]:
    return [Curve("index i", "x[i]", np.arange(x.size), x)]
