"""½xᵀAx − Σx with A = tridiag(−1, 2, −1)."""

import numpy as np

from ..linalg import tridiagonal
from .quadratic import Quadratic


def build(n: int) -> Quadratic:
    return Quadratic(tridiagonal(-1.0, np.full(n, 2.0), -1.0), np.ones(n))
