"""−y″ + uy = 1 with y(0) = 0 and y(1) = 1; J = ½‖y − y_d‖² + (ν/2)‖u‖²."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array
from .forms import Pyomo, from_casadi


def _with_starts(nlp: Nlp, target: Array) -> Nlp:
    """The state of u = 0, which is feasible; all zeros; and the target. Each leads to another minimum."""
    s, u = np.linspace(0, 1, target.size), np.zeros(target.size)
    nlp.x0, nlp.starts = np.r_[u, s * (3 - s) / 2], [np.r_[u, u], np.r_[u, target]]
    return nlp


def casadi(nu: float, target: Array) -> Nlp:
    u, y = ca.SX.sym("u", target.size), ca.SX.sym("y", target.size)
    inner = -ca.diff(y, 2) * (target.size - 1) ** 2 + u[1:-1] * y[1:-1] - 1
    cost = (ca.sumsqr(y - target) + nu * ca.sumsqr(u)) / 2
    return _with_starts(from_casadi(u, y, cost, ca.vertcat(y[0], inner, y[-1] - 1)), target)


def pyomo(nu: float, target: Array) -> Nlp:
    model, n = Pyomo(np.zeros(target.size)), target.size
    u, y = model.u, model.variables("y", np.zeros(n))
    inner = ((2 * y[i] - y[i - 1] - y[i + 1]) * (n - 1) ** 2 + u[i] * y[i] == 1 for i in range(1, n - 1))
    model.require([y[0] == 0, *inner, y[-1] == 1])
    return _with_starts(model.minimize(((y[i] - float(target[i])) ** 2 + nu * u[i] ** 2) / 2 for i in range(n)), target)
