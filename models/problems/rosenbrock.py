"""Σ 100(xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)²."""

import casadi as ca

from ..nlp import Nlp
from ..result import Array
from .forms import Limits, Pyomo, from_casadi


def _with_starts(nlp: Nlp) -> Nlp:
    """From zero IPOPT needs about 1.5 iterations per variable, so a long chain also starts beyond the valley."""
    nlp.starts = [nlp.x0 + 2] if nlp.n > 1500 else None
    return nlp


def casadi(start: Array, limits: Limits = None) -> Nlp:
    x = ca.MX.sym("x", start.size)
    f = 100 * ca.sumsqr(x[1:] - x[:-1] ** 2) + ca.sumsqr(1 - x[:-1])
    return _with_starts(from_casadi(x, None, f, start=start, limits=limits))


def pyomo(start: Array, limits: Limits = None) -> Nlp:
    model = Pyomo(start, limits)
    x = model.u
    terms = (100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(start.size - 1))
    return _with_starts(model.minimize(terms))
