"""2x₁² + 9x₂ on the half-plane x₁ + x₂ ≥ 4."""

import numpy as np

from .quadratic import Quadratic


def build() -> Quadratic:
    problem = Quadratic(np.diag([4.0, 0.0]), np.array([0.0, -9.0]))
    problem.x0 = np.array([4.0, 4.0])
    problem.constraints = [
        {"type": "ineq", "fun": lambda x: np.array([x[0] + x[1] - 4]), "jac": lambda x: np.ones((1, 2))}
    ]
    return problem
