"""Finding the heat flow into one face of a wall from the temperature of the other."""

import numpy as np
from scipy import sparse

from ..linalg import Array
from .elements import mass, stiffness
from .evolution import ImplicitEulerLQ


def build(
    n: int, capacity: float, conductivity: float, thickness: float, horizon: float, q: float, true: Array, start: float
) -> ImplicitEulerLQ:
    nodes = np.linspace(0, thickness, n + 1)
    E = capacity * sparse.diags_array(mass(nodes).sum(axis=1))  # lumped: half a cell at each face
    near, far = np.eye(1, n + 1)[0], np.eye(1, n + 1, n)[0]
    system = E, -conductivity * stiffness(nodes), far, sparse.diags_array(2 * near), 0.0
    target = ImplicitEulerLQ(*system, horizon=horizon, steps=true.size, source=-q * near).state(true)
    problem = ImplicitEulerLQ(*system, horizon=horizon, steps=true.size, source=-q * near, target=target)
    problem.x0 = np.full(true.size, start)
    return problem
