"""−y″ + ay + d·y³ = u; J = (α/2)‖y − yₛ‖² + (λ/2)‖u‖²."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array
from .forms import Pyomo, from_casadi


def _with_starts(nlp: Nlp, target: Array) -> Nlp:
    """Beside the feasible start at zero, the state starts at its target."""
    nlp.starts = [np.r_[np.zeros(target.size), target]]
    return nlp


def casadi(target: Array, dx: float, alpha: float, lam: float, a: float, d: float, state_solver: str = "") -> Nlp:
    u, y = ca.MX.sym("u", target.size), ca.MX.sym("y", target.size)
    equations = -ca.diff(ca.diff(ca.vertcat(0, y, 0))) / dx**2 + a * y + d * y**3 - u
    cost = alpha / 2 * ca.sumsqr(y - target) + lam / 2 * ca.sumsqr(u)
    return _with_starts(from_casadi(u, y, cost, equations), target)


def pyomo(target: Array, dx: float, alpha: float, lam: float, a: float, d: float, state_solver: str = "") -> Nlp:
    model, n = Pyomo(np.zeros(target.size)), target.size
    u, y = model.u, [0, *model.variables("y", np.zeros(n)), 0]
    for i in range(1, n + 1):
        model.require([((y[i] - y[i - 1]) - (y[i + 1] - y[i])) / dx**2 + a * y[i] + d * y[i] ** 3 == u[i - 1]])
    terms = (alpha / 2 * (y[i + 1] - float(target[i])) ** 2 + lam / 2 * u[i] ** 2 for i in range(n))
    return _with_starts(model.minimize(terms), target)
