"""Your gradient: twinopt gradient ode-tracking examples/own_gradient.py:jac"""

import numpy as np


def jac(u):
    """An adjoint for ode-tracking, with a bug: the last line should read p[1:]."""
    n = len(u) - 1
    h, y, p = 1 / n, np.ones(n + 1), np.zeros(n + 2)
    for k in range(n):
        y[k + 1] = y[k] + h * (y[k] + u[k])
    for k in range(n, -1, -1):
        p[k] = (1 + h) * p[k + 1] + h * (y[k] - 2 * (2 * k >= n))
    return h * (1e-3 * u + p[:-1])


if __name__ == "__main__":
    from twinopt.compare import check_gradient, problem

    tracking = problem("ode-tracking")
    found = check_gradient(tracking.fun, jac, tracking.x0)
    print(f"{found.cause}: {found}")
