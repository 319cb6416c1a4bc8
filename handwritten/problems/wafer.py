"""A moving wafer under a slit of light. Bilinear elements are Kronecker products of linear ones."""

import numpy as np
from scipy.sparse import kron

from ..linalg import Array
from .elements import convection, load, mass, stiffness
from .evolution import CrankNicolsonLQ


def build(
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
) -> CrankNicolsonLQ:
    """`patches` has (x from, x to, ζ from, ζ to) of the slit and of each heater."""
    M = kron(mass(x), mass(zeta))
    K = kron(stiffness(x), mass(zeta)) + kron(mass(x), stiffness(zeta))
    A = capacity * speed * kron(mass(x), convection(zeta)) - conductance * K - M / resistance
    loads: Array = np.array([np.kron(load(x, *patch[:2]), load(zeta, *patch[2:])) for patch in patches]).T
    loads /= loads.sum(axis=0)
    Q = weight * kron(mass(x, *patches[0, :2]), mass(zeta, *patches[0, 2:]))
    return CrankNicolsonLQ(capacity * M, A, loads[:, 1:], Q, 1.0, horizon=horizon, steps=steps, source=loads[:, 0])
