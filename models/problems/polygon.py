"""The point of a polygon that is nearest to (6, 7)."""

import casadi as ca
import numpy as np

from ..nlp import Nlp, assemble
from .forms import Pyomo


def casadi() -> Nlp:
    a, b = ca.SX.sym("x", 2).elements()
    g = ca.vertcat(-3 * a - 2 * b + 5, -a + b - 3, a + b - 7, 2 / 3 * a - b - 4 / 3)
    return assemble(ca.vertcat(a, b), (a - 6) ** 2 + (b - 7) ** 2, g, x0=[6, 7], ubg=0)


def pyomo() -> Nlp:
    model = Pyomo(np.array([6.0, 7.0]))
    a, b = model.u
    model.require([-3 * a - 2 * b + 5 <= 0, -a + b - 3 <= 0, a + b - 7 <= 0, 2 / 3 * a - b - 4 / 3 <= 0])
    return model.minimize([(a - 6) ** 2, (b - 7) ** 2])
