"""The force on one end of a string, from the motion of the other. The state is (w, ẇ)."""

from typing import Any

import numpy as np
from scipy import sparse

from ..nlp import Nlp
from ..result import Array
from .elements import basis, integral
from .evolution import Evolution


def _system(n: int, horizon: float, nu: float, true: Array) -> Evolution:
    _, w, phi, slope = basis(np.linspace(0, 1, n + 1))
    I, zero = sparse.eye_array(n + 1), np.zeros(2 * n + 2)
    E = sparse.block_array([[I, None], [None, integral(phi, w, phi)]], format="csr")
    A = sparse.block_array([[None, I], [-integral(slope, w, slope), None]], format="csr")
    B, Q = np.eye(zero.size, 1, 1 - zero.size), sparse.csr_array(([1.0], ([0], [0])), shape=E.shape)
    system = Evolution(E, A, B, Q, nu, horizon, true.size, zero, zero)
    system.target = system.march(true[:, None], zero, zero)
    return system


def casadi(**data: Any) -> Nlp:
    return _system(**data).casadi()


def pyomo(**data: Any) -> Nlp:
    return _system(**data).pyomo()
