"""Your tests: pytest examples/test_own_code.py"""

import pytest
from scipy.optimize import minimize, rosen, rosen_der


def test_my_gradient(assert_gradient):
    assert_gradient(rosen, rosen_der, [1.2, 0.8, 0.5])


@pytest.mark.twinopt("tridiagonal", "rosenbrock-box", "catenary")
def test_my_solver(twinopt_problem, assert_optimal):
    p = twinopt_problem
    assert_optimal(minimize(p.fun, p.x0, jac=p.jac, bounds=p.bounds, tol=1e-12), p)
