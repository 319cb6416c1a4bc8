import numpy as np
import pytest

from twinopt.compare import verify


def descend(grad, x, tol=1e-9):
    path = [x]
    while np.abs(grad(path[-1])).max() > tol:
        path.append(path[-1] - 0.45 * grad(path[-1]))
    return path


@pytest.mark.parametrize(
    ("solver", "claims"),
    [
        (lambda f, grad, x0, tol: (x := descend(grad, x0, tol)[-1], f(x), True), True),
        (lambda x_start, func, df: (func(x := descend(df, x_start)[-1]), x), False),
        (lambda f, gradient, x_init, max_iter: descend(gradient, x_init), False),
        (lambda f, g, x0: np.array(descend(g, x0)), False),
        (lambda f, x0, fprime=None: (fprime(x := descend(fprime, x0)[-1]), x, 12), False),
        (lambda f, df, x0: (path := descend(df, x0), [f(x) for x in path]), False),
    ],
)
def test_textbook_signatures_and_results(solver, claims, shared):
    assert verify(solver, shared("tridiagonal"))[["verdict", "success"]].values.tolist() == [["verified", claims]]


def test_what_is_unclear_is_not_guessed(shared):
    with pytest.raises(ValueError, match=r"def wrapped\(fun, x0, jac\): return lambda\(f=fun, a=..., x0=x0\)"):
        verify(lambda f, a, x0: x0, shared("tridiagonal"))
    with pytest.raises(ValueError, match="did you mean 'rate'"):
        verify(lambda f, x0, rate: x0, shared("tridiagonal"), args={"rat": 1})
