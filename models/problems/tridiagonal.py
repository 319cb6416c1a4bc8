"""½xᵀAx − Σx with A = tridiag(−1, 2, −1)."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from .forms import Pyomo, from_casadi


def casadi(n: int) -> Nlp:
    x = ca.MX.sym("x", n)
    return from_casadi(x, None, ca.sumsqr(ca.diff(ca.vertcat(0, x, 0))) / 2 - ca.sum1(x))


def pyomo(n: int) -> Nlp:
    model = Pyomo(np.zeros(n))
    x = model.u
    return model.minimize(x[i] ** 2 - x[i] - (x[i] * x[i - 1] if i else 0) for i in range(n))
