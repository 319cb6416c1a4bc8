"""The data of figures, cut down to what a stored report needs."""

import numpy as np

from twinopt.handwritten.linalg import Array


def rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def thinned(values: Array, most: int, digits: int) -> list[float]:
    """At most so many evenly spaced entries, both ends among them, rounded."""
    return rounded(values[np.linspace(0, values.size - 1, min(values.size, most)).round().astype(int)], digits)
