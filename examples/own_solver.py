"""Your solver: twinopt verify examples/own_solver.py:solve tridiagonal semilinear"""

import numpy as np


def solve(fun, x0, jac):
    """The Barzilai–Borwein method. It takes no bounds, so it is given no bounded problem."""
    x, g = x0, jac(x0)
    step, small = 1e-3 / np.abs(g).max(), 1e-9 * np.abs(g).max()
    for k in range(5000):
        if np.abs(g).max() <= small:
            return {"x": x, "success": True, "nit": k}
        s = -step * g
        x, y = x + s, jac(x + s) - g
        g, step = g + y, abs(s @ y) / (y @ y)
    return {"x": x, "success": False}


if __name__ == "__main__":
    from twinopt.compare import verify

    table = verify(solve, ["tridiagonal", "semilinear"], methods=["lbfgs", "scipy:CG"])
    print(table[["problem", "method", "grad_evals", "x_error", "verdict"]])
