"""Every registered method passes these."""

import math

import numpy as np
import pytest

from twinopt.handwritten import minimize
from twinopt.handwritten.registry import methods

A, BEST = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 1.0]]), np.array([1.0, -2.0, 0.5])
START = np.array([-1.0, 1.0, 2.0])
every = pytest.mark.parametrize("method", sorted(methods()))
general = pytest.mark.parametrize("method", [name for name, m in methods().items() if not m.quadratic_only])
bounded = pytest.mark.parametrize("method", [name for name, m in methods().items() if m.bounds])
constrained = pytest.mark.parametrize("method", [name for name, m in methods().items() if m.inequalities])


def fun(x):
    return (x - BEST) @ A @ (x - BEST) / 2


def jac(x):
    return A @ (x - BEST)


def rosen(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@every
@pytest.mark.parametrize("offset", [0.0, -7.0, 7.0])
def test_it_solves_a_quadratic_whatever_its_minimum_value(method, offset):
    result = minimize(lambda x: fun(x) + offset, START, jac=jac, method=method, gtol=1e-6)
    assert result.success and np.abs(result.jac).max() <= 1e-6
    assert result.x == pytest.approx(BEST, abs=1e-5)
    assert result.fun == fun(result.x) + offset


@every
def test_it_counts_its_evaluations_and_keeps_a_history(method):
    f, g = [], []
    result = minimize(
        lambda x: f.append(1) or fun(x), START, jac=lambda x: g.append(1) or jac(x), method=method, history=True
    )
    assert (result.nfev, result.njev, len(result.history)) == (len(f), len(g), result.nit + 1)
    assert result.nfev + result.njev < 3000


@every
def test_running_out_of_iterations_is_no_success(method):
    result = minimize(fun, START, jac=jac, method=method, maxiter=0)
    assert (result.success, result.status) == (False, "max-iterations")


@every
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_non_finite_objective_is_named(method, value):
    assert minimize(lambda x: value, START, jac=jac, method=method).status == "non-finite-objective"


@every
def test_a_gradient_that_turns_nan_is_named(method):
    result = minimize(fun, START, jac=lambda x: jac(x) if fun(x) > 1 else x * np.nan, method=method)
    assert result.status == "non-finite-gradient"


@general
def test_a_step_that_leaves_the_domain_is_shortened(method):
    result = minimize(
        lambda x: 10 * x[0] - math.log(x[0]) if x[0] > 0 else math.inf,
        0.9,
        jac=lambda x: 10 - 1 / x,
        method=method,
        gtol=1e-6,
    )
    assert result.success and result.x == pytest.approx([0.1], abs=1e-6)


@general
def test_a_flat_tail_is_not_taken_for_the_minimum(method):
    def e(r):
        return np.exp(-1.5 * (r - 0.5))

    result = minimize(lambda r: 2.5 * (1 - e(r)) ** 2, 1, jac=lambda r: 7.5 * (1 - e(r)) * e(r), method=method)
    assert result.x == pytest.approx([0.5], abs=1e-6)


@general
def test_a_kink_gives_no_success_and_the_best_point_seen(method):
    seen = []

    def kinked(x):
        seen.append(np.abs(x - BEST / 3) @ [1, 2, 3])
        return seen[-1]

    result = minimize(
        kinked, START, jac=lambda x: np.where(x > BEST / 3, 1.0, -1.0) * [1, 2, 3], method=method, maxiter=3000
    )
    assert not result.success and result.fun <= min(seen) + 1e-12


@every
def test_any_kind_of_start_will_do_and_is_left_alone(method):
    start = np.array([-1, 1, 2])
    results = [minimize(fun, x0, jac=jac, method=method).x for x0 in (start, (-1, 1, 2), START)]
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])
    assert start.tolist() == START.tolist() == [-1, 1, 2]


@every
def test_aliasing_changes_nothing(method):
    buffer = np.zeros(3)

    def spoiling(x):
        value, x[:] = fun(x), np.nan
        return value

    def reusing(x):
        buffer[:], x[:] = jac(x), np.nan
        return buffer

    clean, dirty = (minimize(f, START, jac=g, method=method) for f, g in ((fun, jac), (spoiling, reusing)))
    assert np.array_equal(clean.x, dirty.x) and clean.nit == dirty.nit


@every
def test_an_unbounded_objective_stops_soon(method):
    result = minimize(lambda x: -x[0], [0.0], jac=lambda x: [-1.0], method=method)
    assert result.status in ("unbounded", "not-convex") and result.nfev < 2000


@bounded
def test_fixed_variables(method):
    result = minimize(rosen, [1, 1, 0], method=method, bounds=[(None, None), (None, None), (2, 2)], gtol=1e-5)
    assert result.success and result.x == pytest.approx([1.18861414, 1.41359699, 2.0], abs=1e-4)
    pinned = minimize(fun, START, jac=jac, method=method, bounds=[(1, 1)] * 3)
    assert pinned.success and pinned.x.tolist() == [1, 1, 1]


@bounded
def test_a_start_outside_the_bounds_is_projected(method):
    result = minimize(lambda x: (x[0] - 1) ** 2, 10, jac=lambda x: 2 * (x - 1), method=method, bounds=[(None, 0)])
    assert result.success and result.x.tolist() == [0]


@every
def test_what_it_cannot_take_is_refused_with_a_method_that_can(method):
    m, row = methods()[method], {"fun": lambda x: x[0] - 2}
    for takes, given in (
        (m.bounds, {"bounds": [(2, 3)] * 3}),
        (m.inequalities, {"constraints": row | {"type": "ineq"}}),
        (m.equalities, {"constraints": row | {"type": "eq"}}),
    ):
        if takes:
            assert minimize(fun, START, jac=jac, method=method, **given).x[0] == pytest.approx(2, abs=1e-6)
        else:
            with pytest.raises(ValueError, match=r"use (lbfgs|augmented-lagrangian)"):
                minimize(fun, START, jac=jac, method=method, **given)


@constrained
def test_contradictory_constraints_give_no_success(method):
    rows = {"type": "ineq", "fun": lambda x: np.array([x[0] - 1, -x[0]])}
    assert not minimize(fun, START, jac=jac, method=method, constraints=rows).success


@every
@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"bounds": [(1, 0)] * 3}, "bounds"),
        ({"jac": lambda x: x[:2]}, "jac"),
        ({"x0": [np.nan, 0, 0]}, "x0"),
        ({"maxitre": 3}, "maxiter"),
        ({"gtol": -1}, "gtol"),
    ],
)
def test_nonsense_names_its_argument(method, given, named):
    with pytest.raises(ValueError, match=named):
        minimize(**({"fun": fun, "x0": START, "jac": jac, "method": method} | given))
