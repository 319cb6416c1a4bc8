"""Tracking a step with y′ = y + u. Explicit Euler makes the states one bidiagonal system."""

import numpy as np
from scipy import sparse

from ..linalg import Array, tridiagonal
from .static_lq import StaticLQ


def build(nu: float, target: Array, limits: tuple[float, float] | None) -> StaticLQ:
    size = target.size
    h = 1 / (size - 1)
    # Row 0 is y₀ = 1, and row k + 1 is yₖ₊₁ − (1 + h)yₖ = huₖ.
    A, B = tridiagonal(-(1 + h), np.ones(size), 0.0), h * sparse.eye_array(size, k=-1)
    problem = StaticLQ(A, B, h, nu * h, target=target, source=np.eye(1, size)[0])
    problem.limits, problem.inner_product = limits, h
    return problem
