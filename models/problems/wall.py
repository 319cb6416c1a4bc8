"""The heat flow into one face of a wall, from the temperature of the other. Finite volumes, implicit Euler."""

from typing import Any

import numpy as np
from scipy import sparse

from ..nlp import Nlp
from ..result import Array
from .evolution import Evolution


def _system(
    n: int, capacity: float, conductivity: float, thickness: float, horizon: float, q: float, true: Array, start: float
) -> Evolution:
    h, near, far = thickness / n, np.eye(1, n + 1)[0], np.eye(n + 1, 1, -n)
    D = sparse.eye_array(n, n + 1, k=1) - sparse.eye_array(n, n + 1)
    E = sparse.diags_array(capacity * h * np.r_[0.5, np.ones(n - 1), 0.5], format="csr")
    A, Q = -conductivity / h * (D.T @ D), sparse.csr_array(([2.0], ([0], [0])), shape=E.shape)
    system = Evolution(E, A, far, Q, 0.0, horizon, true.size, -q * near, np.zeros(n + 1), theta=1.0, start=start)
    system.target = system.march(true[:, None], system.initial, system.source)
    return system


def casadi(**data: Any) -> Nlp:
    return _system(**data).casadi()


def pyomo(**data: Any) -> Nlp:
    return _system(**data).pyomo()
