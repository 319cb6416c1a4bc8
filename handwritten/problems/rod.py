"""Heating a rod so that its temperature matches five sensors."""

from functools import cache

import numpy as np
from scipy import sparse

from ..linalg import Array
from .elements import mass, stiffness
from .static_lq import StaticLQ


def build(
    n: int,
    length: float,
    conductance: float,
    cooling: float,
    weight: float,
    measured: Array,
    limits: tuple[float, float] | None,
    cap: float | None,
) -> StaticLQ:
    nodes = np.linspace(0, length, n + 1)
    E, K = mass(nodes), conductance * stiffness(nodes) + sparse.diags_array(np.r_[cooling, np.zeros(n - 1), cooling])
    sensors = np.linspace(0, length, measured.size)
    C = np.maximum(0, 1 - np.abs(sensors[:, None] - nodes) * n / length)  # the hat functions at the sensors
    problem = StaticLQ(K, E, 1.0, weight * E, target=measured, C=C)
    problem.limits, problem.inner_product = limits, E
    if cap is not None:
        S = cache(problem.sensitivities)
        problem.constraints = [{"type": "ineq", "fun": lambda u: cap - problem.state(u), "jac": lambda u: -S()}]
    return problem
