"""Finding the force on one end of a string from the motion of the other. The state is (w, ẇ)."""

import numpy as np
from scipy import sparse

from ..linalg import Array
from .elements import mass, stiffness
from .evolution import CrankNicolsonLQ


def build(n: int, horizon: float, nu: float, true: Array) -> CrankNicolsonLQ:
    nodes, size = np.linspace(0, 1, n + 1), 2 * (n + 1)
    I = sparse.eye_array(n + 1)
    E, A = sparse.block_diag([I, mass(nodes)]), sparse.block_array([[None, I], [-stiffness(nodes), None]])
    system = E, A, np.eye(1, size, size - 1)[0], sparse.diags_array(np.eye(1, size)[0]), nu
    target = CrankNicolsonLQ(*system, horizon=horizon, steps=true.size).state(true)
    return CrankNicolsonLQ(*system, horizon=horizon, steps=true.size, target=target)
