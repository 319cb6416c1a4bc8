"""2x₁² + 9x₂ on the half-plane x₁ + x₂ ≥ 4."""

import casadi as ca
import numpy as np

from ..nlp import Nlp, assemble
from .forms import Pyomo


def casadi() -> Nlp:
    x = ca.SX.sym("x", 2)
    return assemble(x, 2 * x[0] ** 2 + 9 * x[1], 4 - x[0] - x[1], x0=4, ubg=0)


def pyomo() -> Nlp:
    model = Pyomo(np.full(2, 4.0))
    a, b = model.u
    model.require([4 - a - b <= 0])
    return model.minimize([2 * a**2, 9 * b])
