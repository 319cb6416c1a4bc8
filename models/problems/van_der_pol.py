"""Bringing the Van der Pol oscillator to rest, by the trapezoid rule."""

import casadi as ca
import numpy as np

from ..nlp import Nlp
from .forms import Pyomo, from_casadi


def casadi(steps: int, horizon: float, initial: tuple[float, float], terminal: float) -> Nlp:
    u, y, dt = ca.SX.sym("u", 1, steps), ca.SX.sym("x", 2, steps), horizon / steps
    x = ca.horzcat(ca.DM(initial), y)
    drift = ca.vertcat((1 - x[1, :] ** 2) * x[0, :] - x[1, :], x[0, :])
    equations = y - x[:, :-1] - dt / 2 * (drift[:, :-1] + drift[:, 1:]) - dt * ca.vertcat(u, 0 * u)
    cost = dt / 4 * (ca.sumsqr(x[:, :-1]) + ca.sumsqr(y)) + dt / 2 * ca.sumsqr(u) + terminal * ca.sumsqr(y[:, -1])
    return from_casadi(u, y, cost, equations)


def pyomo(steps: int, horizon: float, initial: tuple[float, float], terminal: float) -> Nlp:
    model, dt = Pyomo(np.zeros(steps)), horizon / steps
    x = [initial, *model.variables("x", np.zeros((steps, 2)))]
    terms = [terminal * (x[-1][0] ** 2 + x[-1][1] ** 2)]
    for (a, b), (c, d), u in zip(x[:-1], x[1:], model.u, strict=True):
        model.require([c == a + dt / 2 * ((1 - b**2) * a - b + (1 - d**2) * c - d) + dt * u, d == b + dt / 2 * (a + c)])
        terms.append(dt / 4 * (a**2 + b**2 + c**2 + d**2) + dt / 2 * u**2)
    return model.minimize(terms)
