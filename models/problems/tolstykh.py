"""Tolstykh's three badly conditioned quadratics."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array
from .forms import Pyomo, from_casadi


def casadi(variant: int, start: Array) -> Nlp:
    u, i = ca.MX.sym("u", start.size), np.arange(2.0, start.size + 1)
    if variant == 1:
        f = ca.dot(10 ** np.arange(float(start.size)), (u - 1) ** 2)
    elif variant == 2:
        f = (u[1] - 1) ** 2 + ca.dot(i, (u[:-1] + u[1:] - 2) ** 2)
    else:
        f = (u[0] + u[-1] - 2) ** 2 + ca.sumsqr(u[:-1] - u[1:] * i + i - 1)
    return from_casadi(u, None, f, start=start)


def pyomo(variant: int, start: Array) -> Nlp:
    model, n = Pyomo(start), start.size
    u = dict(enumerate(model.u, 1))
    if variant == 1:
        return model.minimize(10.0 ** (i - 1) * (u[i] - 1) ** 2 for i in u)
    if variant == 2:
        return model.minimize([(u[2] - 1) ** 2, *(i * (u[i - 1] + u[i] - 2) ** 2 for i in range(2, n + 1))])
    return model.minimize([(u[1] + u[n] - 2) ** 2, *((u[i - 1] - i * u[i] + i - 1) ** 2 for i in range(2, n + 1))])
