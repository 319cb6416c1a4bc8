"""Σ 100(xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)²."""

import casadi as ca

from ..nlp import Nlp
from ..result import Array
from .forms import Limits, Pyomo, from_casadi


def casadi(start: Array, limits: Limits = None) -> Nlp:
    x = ca.MX.sym("x", start.size)
    f = 100 * ca.sumsqr(x[1:] - x[:-1] ** 2) + ca.sumsqr(1 - x[:-1])
    return from_casadi(x, None, f, start=start, limits=limits)


def pyomo(start: Array, limits: Limits = None) -> Nlp:
    model = Pyomo(start, limits)
    x = model.u
    return model.minimize(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(start.size - 1))
