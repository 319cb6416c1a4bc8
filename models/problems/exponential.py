"""∫₁² ½(y² + y′²) with y(1) = 1 and y(2) = 4, by the midpoint rule."""

from itertools import pairwise

import casadi as ca
import numpy as np

from ..nlp import Nlp
from .forms import Pyomo, from_casadi


def casadi(n: int) -> Nlp:
    x = ca.MX.sym("y", n - 1)
    y = ca.vertcat(1, x, 4)
    return from_casadi(x, None, (ca.sumsqr((y[:-1] + y[1:]) / 2) + ca.sumsqr(n * ca.diff(y))) / (2 * n))


def pyomo(n: int) -> Nlp:
    model = Pyomo(np.zeros(n - 1))
    return model.minimize((((a + b) / 2) ** 2 + (n * (b - a)) ** 2) / (2 * n) for a, b in pairwise([1, *model.u, 4]))
