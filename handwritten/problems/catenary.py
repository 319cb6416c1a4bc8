"""∫₀¹ y√(1 + y′²) with y(0) = 1 and y(1) = cosh 1, whose minimizer is cosh x."""

import numpy as np

from .variational import Variational


def build(n: int) -> Variational:
    return Variational(
        lambda x, y, p: y * np.hypot(1, p),
        lambda x, y, p: np.hypot(1, p),
        lambda x, y, p: y * p / np.hypot(1, p),
        second=lambda x, y, p: (0.0, p / np.hypot(1, p), y / np.hypot(1, p) ** 3),
        interval=(0.0, 1.0),
        ends=(1.0, float(np.cosh(1))),
        n=n,
    )
