"""A moving wafer under a slit of light, on bilinear elements."""

from typing import Any

import numpy as np
from scipy.sparse import kron

from ..nlp import Nlp
from ..result import Array
from .elements import basis, integral
from .evolution import Evolution


def _system(
    x: Array,
    zeta: Array,
    patches: Array,
    capacity: float,
    conductance: float,
    resistance: float,
    speed: float,
    weight: float,
    horizon: float,
    steps: int,
) -> Evolution:
    a, b = basis(x), basis(zeta)
    phi, d_x, d_zeta = kron(a.value, b.value), kron(a.slope, b.value), kron(a.value, b.slope)
    w, (X, Z) = np.kron(a.weights, b.weights), np.meshgrid(a.points, b.points, indexing="ij")
    inside = [w * ((x0 < X) & (x1 > X) & (z0 < Z) & (z1 > Z)).ravel() for x0, x1, z0, z1 in patches]
    slit, *heaters = [patch @ phi / patch.sum() for patch in inside]
    M, K = integral(phi, w, phi), integral(d_x, w, d_x) + integral(d_zeta, w, d_zeta)
    A = capacity * speed * integral(phi, w, d_zeta) - conductance * K - M / resistance
    Q = weight * integral(phi, inside[0], phi)
    Q.eliminate_zeros()
    # Two dimensions and time fill IPOPT's factors in quickly, so the states are eliminated early.
    return Evolution(capacity * M, A, np.array(heaters).T, Q, 1.0, horizon, steps, slit, 0 * slit, most_states=3000)


def casadi(**data: Any) -> Nlp:
    return _system(**data).casadi()


def pyomo(**data: Any) -> Nlp:
    return _system(**data).pyomo()
