"""(u + b)ᵀWu."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array
from .forms import Pyomo, from_casadi


def casadi(W: Array, b: Array) -> Nlp:
    u = ca.MX.sym("u", b.size)
    return from_casadi(u, None, ca.dot(u + b, ca.DM(W) @ u))


def pyomo(W: Array, b: Array) -> Nlp:
    model, n = Pyomo(np.zeros(b.size)), range(b.size)
    return model.minimize((model.u[i] + float(b[i])) * sum(float(W[i, j]) * model.u[j] for j in n) for i in n)
