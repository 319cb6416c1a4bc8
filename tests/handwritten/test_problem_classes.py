"""The public classes, on matrices and functions that are not the catalogue's."""

import numpy as np
import pytest
from scipy import sparse

from twinopt.compare import assert_gradient
from twinopt.handwritten import CrankNicolsonLQ, NonlinearControl, StaticLQ, Variational, minimize


def static(random):
    A = sparse.csr_array(random.normal(size=(6, 6)) + 6 * np.eye(6))
    return StaticLQ(A, random.normal(size=(6, 3)), 2.0, 0.1, target=[1, 2], source=1.0, C=random.normal(size=(2, 6)))


def evolution(random, n=4):
    A = sparse.diags_array([1.0, -3.0, 0.5], offsets=[-1, 0, 1], shape=(n, n))
    B = random.normal(size=(n, 2))
    return CrankNicolsonLQ(2.0, A, B, 1.0, 0.1, horizon=1, steps=7, initial=1.0, target=lambda t: np.full(n, t))


def pendulum(random):
    return NonlinearControl(
        lambda x, u: [x[1], u[0] * np.cos(x[0]) - np.sin(x[0])],
        lambda x, u: [[0, 1], [-u[0] * np.sin(x[0]) - np.cos(x[0]), 0]],
        lambda x, u: [[0], [np.cos(x[0])]],
        1.0,
        0.5,
        horizon=2,
        steps=12,
        initial=[1, 0],
    )


BUILDERS = [static, evolution, lambda random: evolution(random, 150), pendulum]


@pytest.mark.parametrize("build", BUILDERS)
def test_all_three_gradients_and_the_hessian_agree(build):
    p = build(random := np.random.default_rng(0))
    u, v = random.normal(size=(2, p.x0.size))
    assert_gradient(p.fun, p.jac, u, rtol=1e-7)
    assert_gradient(lambda w: p.jac(w) @ v, lambda w: p.hessp(w, v), u)
    assert p.gradient(u, "sensitivities") == pytest.approx(p.jac(u), abs=1e-11)
    assert p.gradient(u, "differences") == pytest.approx(p.jac(u), abs=1e-6)
    assert p.hess(u) @ v == pytest.approx(p.hessp(u, v), abs=1e-7)


@pytest.mark.parametrize("build", BUILDERS[:3])
def test_the_optimality_system_is_solved_at_once(build):
    p = build(np.random.default_rng(0))
    result = minimize(p.fun, p.x0, jac=p.jac, method="kkt-direct", solve=p.solve_kkt)
    assert result.success and result.nit == 1


@pytest.mark.parametrize("first", ["discretize", "optimize"])
def test_the_indirect_methods_converge_at_second_order(first):
    errors = []
    for n in (20, 40):  # y″ + y′ = −1
        p = Variational(
            lambda x, y, p: np.exp(x) * (p**2 / 2 - y),
            lambda x, y, p: -np.exp(x),
            lambda x, y, p: np.exp(x) * p,
            interval=(0, 1),
            ends=(0, 0),
            n=n,
        )
        x = p.grid[1:-1]
        errors.append(np.abs(p.indirect(first) - ((1 - np.exp(-x)) / (1 - np.exp(-1)) - x)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_bad_matrix_is_named():
    with pytest.raises(ValueError, match="B has shape"):
        StaticLQ(np.eye(3), np.ones((2, 2)), 1, 1)
    with pytest.raises(ValueError, match="A is singular"):
        StaticLQ(np.zeros((3, 3)), np.eye(3), 1, 1)
