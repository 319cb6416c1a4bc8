"""Heating a rod so that its temperature matches five sensors: KT = Eu."""

from typing import Any

import casadi as ca
import numpy as np

from ..nlp import Nlp
from ..result import Array, Matrix
from .elements import basis, integral, sample
from .forms import Limits, Pyomo, constant, from_casadi, quadratic_terms, row_products


def _matrices(sensors: int, n: int, length: float, conductance: float, cooling: float) -> tuple[Matrix, Matrix, Matrix]:
    nodes = np.linspace(0, length, n + 1)
    (_, w, phi, slope), ends = basis(nodes), sample(nodes, nodes[[0, -1]])[0]
    K = conductance * integral(slope, w, slope) + cooling * ends.T @ ends
    return integral(phi, w, phi), K, sample(nodes, np.linspace(0, length, sensors))[0]


def casadi(weight: float, measured: Array, limits: Limits, cap: float | None, **rod: Any) -> Nlp:
    E, K, C = map(constant, _matrices(measured.size, **rod))
    u, T = ca.MX.sym("u", E.size1()), ca.MX.sym("T", E.size1())
    cost = (ca.sumsqr(C @ T - measured) + weight * ca.dot(u, E @ u)) / 2
    return from_casadi(u, T, cost, K @ T - E @ u, limits=limits, cap=cap)


def pyomo(weight: float, measured: Array, limits: Limits, cap: float | None, **rod: Any) -> Nlp:
    E, K, C = _matrices(measured.size, **rod)
    model = Pyomo(np.zeros(E.shape[0]), limits)
    T = model.variables("T", np.zeros(E.shape[0]), (None, cap))
    model.require(a == b for a, b in zip(row_products(K)(T), row_products(E)(model.u), strict=True))
    misfit = [(value - m) ** 2 / 2 for value, m in zip(row_products(C)(T), measured.tolist(), strict=True)]
    return model.minimize([*misfit, *quadratic_terms(weight * E, model.u)])
