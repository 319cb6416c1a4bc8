"""∫₁² ½(y² + y′²) with y(1) = 1 and y(2) = 4, whose minimizer is c₁eˣ + c₂e⁻ˣ."""

import numpy as np

from .variational import Variational


def build(n: int) -> Variational:
    problem = Variational(
        lambda x, y, p: (y**2 + p**2) / 2,
        lambda x, y, p: y,
        lambda x, y, p: p,
        second=lambda x, y, p: (1.0, 0.0, 1.0),
        interval=(1.0, 2.0),
        ends=(1.0, 4.0),
        n=n,
    )
    problem.x0 = np.zeros(n - 1)
    return problem
