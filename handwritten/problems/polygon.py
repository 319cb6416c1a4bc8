"""The point of a polygon that is nearest to (6, 7)."""

import numpy as np

from ..linalg import Array
from .quadratic import Quadratic


class Polygon(Quadratic):
    def __init__(self) -> None:
        super().__init__(2 * np.eye(2), np.array([12.0, 14.0]))
        self.x0 = np.array([6.0, 7.0])
        G, h = np.array([[-3, -2], [-1, 1], [1, 1], [2 / 3, -1]]), np.array([-5, 3, 7, 4 / 3])
        self.constraints = [{"type": "ineq", "fun": lambda x: h - G @ x, "jac": lambda x: -G}]

    def fun(self, u: Array) -> float:
        return float((u[0] - 6) ** 2 + (u[1] - 7) ** 2)


build = Polygon
