"""(u + b)ᵀWu. In the inner product of W, steepest descent takes one step."""

from ..linalg import Array
from .quadratic import Quadratic


def build(W: Array, b: Array) -> Quadratic:
    problem = Quadratic(2 * W, -W @ b)
    problem.inner_product = W
    return problem
