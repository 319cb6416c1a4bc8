"""Tracking a step with y′ = y + u, by explicit Euler."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array
from .forms import Limits, Pyomo, from_casadi


def casadi(nu: float, target: Array, limits: Limits) -> Nlp:
    u, y, h = ca.MX.sym("u", target.size), ca.MX.sym("y", target.size), 1 / (target.size - 1)
    equations = ca.vertcat(y[0] - 1, ca.diff(y) - h * (y[:-1] + u[:-1]))
    return from_casadi(u, y, h / 2 * (ca.sumsqr(y - target) + nu * ca.sumsqr(u)), equations, limits=limits)


def pyomo(nu: float, target: Array, limits: Limits) -> Nlp:
    model, n = Pyomo(np.zeros(target.size), limits), target.size - 1
    u, y, h = model.u, model.variables("y", np.zeros(n + 1)), 1 / n
    model.require([y[0] == 1, *(y[k + 1] == y[k] + h * (y[k] + u[k]) for k in range(n))])
    return model.minimize(h / 2 * ((y[k] - float(target[k])) ** 2 + nu * u[k] ** 2) for k in range(n + 1))
