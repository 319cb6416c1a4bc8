"""A point of a problem, from what a user or a solver hands over."""

from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ..errors import UsageError


def read_point(x: Any, n: int) -> Array:
    """A copy of the n numbers in x, or in its `.x`."""
    values = x["x"] if isinstance(x, dict) and "x" in x else getattr(x, "x", x)
    try:
        if values is None or isinstance(values, str) or np.iscomplexobj(values):
            raise TypeError
        point = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise UsageError(f"a point must be a vector of real numbers or have .x, not be a {type(x).__name__}") from None
    if point.size != n or point.squeeze().ndim > 1:
        raise UsageError(
            f"the point has {' × '.join(map(str, point.shape)) or 1} entries, and the problem {n} variables"
        )
    return point.ravel()
