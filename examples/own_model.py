"""Your model: twinopt run examples/own_model.py:model"""

import numpy as np
import pyomo.environ as pyo

N, H = 20, 0.05

# Steer y′ = u − y from 1 towards 0, by explicit Euler steps.
model = pyo.ConcreteModel()
model.u = pyo.Var(range(N), bounds=(-2, 2), initialize=0)
model.y = pyo.Var(range(N + 1), initialize=1)
model.y[0].fix(1)
model.step = pyo.Constraint(range(N), rule=lambda m, k: m.y[k + 1] == m.y[k] + H * (m.u[k] - m.y[k]))
model.cost = pyo.Objective(expr=sum(model.y[k + 1] ** 2 + 0.1 * model.u[k] ** 2 for k in range(N)))


# The same problem by hand, as a function of the controls alone.
def state(u):
    y = np.ones(N + 1)
    for k in range(N):
        y[k + 1] = y[k] + H * (u[k] - y[k])
    return y


def fun(u):
    return np.sum(state(u)[1:] ** 2) + 0.1 * u @ u


def jac(u):
    y, p = state(u), np.zeros(N + 1)
    for k in reversed(range(N)):
        p[k] = (1 - H) * p[k + 1] + 2 * y[k + 1]
    return H * p[:N] + 0.2 * u


if __name__ == "__main__":
    from twinopt.compare import problem, run

    pair = problem(model, name="steering", controls="u", fun=fun, jac=jac)
    print(pair.reference().evidence["difference from your code"])
    print(run(pair)[["method", "objective", "verdict"]])
