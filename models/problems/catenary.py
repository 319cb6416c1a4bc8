"""∫₀¹ y√(1 + y′²) with y(0) = 1 and y(1) = cosh 1, by the midpoint rule."""

import math
from itertools import pairwise

import casadi as ca
import numpy as np

from ..nlp import Nlp
from .forms import Pyomo, from_casadi

END = math.cosh(1)


def casadi(n: int) -> Nlp:
    x = ca.MX.sym("y", n - 1)
    y = ca.vertcat(1, x, END)
    f = ca.dot((y[:-1] + y[1:]) / 2, ca.sqrt(1 + (n * ca.diff(y)) ** 2)) / n
    return from_casadi(x, None, f, start=np.linspace(1, END, n + 1)[1:-1])


def pyomo(n: int) -> Nlp:
    model = Pyomo(np.linspace(1, END, n + 1)[1:-1])
    pieces = pairwise([1, *model.u, END])
    return model.minimize((a + b) / (2 * n) * model.env.sqrt(1 + (n * (b - a)) ** 2) for a, b in pieces)
