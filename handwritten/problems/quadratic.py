"""A quadratic with a given Hessian."""

import numpy as np

from ..linalg import Array, Matrix, dot
from .base import Problem


class Quadratic(Problem):
    """½xᵀAx − bᵀx, from zero."""

    def __init__(self, A: Matrix, b: Array) -> None:
        self.A, self.b, self.x0 = A, b, np.zeros(b.size)

    def fun(self, u: Array) -> float:
        return dot(u, self.A @ u / 2 - self.b)

    def jac(self, u: Array) -> Array:
        return np.asarray(self.A @ u - self.b)

    def hessp(self, u: Array, v: Array) -> Array:
        return np.asarray(self.A @ v)

    def hess(self, u: Array) -> Matrix:
        return self.A
