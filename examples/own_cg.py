"""Your solver, as in a textbook: twinopt verify examples/own_cg.py:cg rosenbrock --expect cg-fr"""

import numpy as np
from scipy.optimize import line_search


def cg(f, grad, x, tol):
    """Fletcher–Reeves with restarts, and a bug: β should be the ratio of the squared norms."""
    g = grad(x)
    d = -g
    for k in range(1, 5000):
        x = x + (line_search(f, grad, x, d, c2=0.1)[0] or 1e-4) * d
        g, old = grad(x), g
        if np.linalg.norm(g) < 100 * tol:
            return x, f(x), True
        d = -g + (k % x.size > 0) * np.linalg.norm(g) / np.linalg.norm(old) * d
    return x, f(x), False
