from itertools import pairwise

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

from twinopt.compare import problem
from twinopt.handwritten import minimize
from twinopt.handwritten.registry import methods
from twinopt.handwritten.steps import STEP_RULES
from twinopt.models import solve

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from(["free", "bounds", "ineq", "eq"]))
def test_on_convex_quadratics_a_method_agrees_with_ipopt_or_admits_failure(seed, kind):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 6))
    L, b, C = random.normal(size=(n, n)), 3 * random.normal(size=n), random.normal(size=(n - 1, n))
    A, x, data, given_ = L @ L.T + 0.5 * np.eye(n), ca.SX.sym("x", n), {}, {}
    model = {"x": x, "f": ca.bilin(A, x, x) / 2 - ca.dot(b, x)}
    if kind == "bounds":
        data, given_ = {"lbx": -0.5, "ubx": 0.7}, {"bounds": [(-0.5, 0.7)] * n}
    elif kind != "free":
        model["g"], data = ca.DM(C) @ x + 0.3, {"lbg": 0, "ubg": np.inf if kind == "ineq" else 0}
        given_ = {"constraints": {"type": kind, "fun": lambda v: C @ v + 0.3, "jac": lambda v: C}}
    best, successes = solve(model, **data).x, 0
    for name, m in methods().items():
        if {"free": True, "bounds": m.bounds, "ineq": m.inequalities, "eq": m.equalities}[kind]:
            budget = {"maxiter": 5} if name == "rddm-opt" else {"maxiter": 500} if kind in ("free", "bounds") else {}
            result = minimize(
                lambda v: v @ A @ v / 2 - b @ v, np.zeros(n), jac=lambda v: A @ v - b, method=name, **given_, **budget
            )
            successes += result.success
            assert not result.success or result.x == pytest.approx(best, abs=1e-5), name
    assert successes


@given(seeds, st.sampled_from(sorted(STEP_RULES.keys() - {"fixed"})))
def test_accepted_steps_satisfy_their_rule(seed, rule):
    x0, c1, c2 = np.random.default_rng(seed).uniform(-2, 2, 4), 1e-2, 0.3
    result = minimize(
        rosen, x0, jac=rosen_der, method="steepest-descent", step=rule, c1=c1, c2=c2, maxiter=8, history=True
    )
    assert result.nit == 8
    for old, new in pairwise(result.history):
        s = new.x - old.x
        before, after = rosen_der(old.x) @ s, rosen_der(new.x) @ s
        assert new.fun <= old.fun + (0 if rule == "expand" else c1) * before
        if rule in ("wolfe", "exact"):
            assert abs(after) <= (c2 if rule == "wolfe" else 1e-4) * abs(before)


def test_a_fixed_step_is_taken_as_it_is():
    result = minimize(
        lambda x: x @ x, [1.0], jac=lambda x: 2 * x, method="steepest-descent", step="fixed", first_step=0.25, maxiter=3
    )
    assert result.x.tolist() == [0.125]


@pytest.mark.parametrize("method", ["cg-hz", "cg-fr-pr", "cg-pr+", "lbfgs", "newton-cg", "steepest-descent"])
def test_rounding_in_the_objective_does_not_stop_it(method):
    p = problem("semilinear", n=2000)
    result = minimize(p.fun, p.x0, jac=p.jac, method=method, gtol=1e-7)
    assert result.success and np.abs(p.jac(result.x)).max() <= 1e-7


@pytest.mark.parametrize("rule", [{"ftol": 1e-3}, {"xtol": 1e-3}])
def test_the_relative_rules_stop_earlier(rule):
    loose, tight = (minimize(rosen, [-1, 1], jac=rosen_der, method="cg-fr", **given_) for given_ in (rule, {}))
    assert loose.success and loose.nit < tight.nit


def test_the_right_inner_product_takes_one_step():
    p = problem("weighted-quadratic")
    counts = [
        minimize(p.fun, p.x0, jac=p.jac, method="steepest-descent", step="exact", inner_product=W, maxiter=50).nit
        for W in (p.inner_product, None)
    ]
    assert counts == [1, 50]


def test_newton_leaves_a_saddle_unless_it_takes_full_steps():
    given_ = {"fun": lambda x: x[0] ** 4 - x[0] ** 2 + x[1] ** 2, "x0": [0.1, 1], "method": "newton"}
    assert abs(minimize(**given_).x[0]) == pytest.approx(0.5**0.5, abs=1e-5)
    assert minimize(**given_, full_steps=True).x[0] == pytest.approx(0, abs=1e-5)


def test_an_unknown_method_gets_the_nearest_name():
    with pytest.raises(ValueError, match="lbfgs"):
        minimize(rosen, [0, 0], method="l-bfgs")


@pytest.mark.parametrize("method", ["bfgs", "newton", "discrete-newton", "kkt-direct"])
def test_dense_methods_refuse_a_million_variables(method):
    with pytest.raises(ValueError, match="limit"):
        minimize(lambda x: x @ x, np.ones(10**6), jac=lambda x: 2 * x, method=method)


def test_rddm_says_that_it_cannot_start_at_a_zero_gradient_entry():
    assert minimize(lambda x: x @ x, [0, 1], jac=lambda x: 2 * x, method="rddm-h").status == "zero-gradient-entry"


@pytest.mark.parametrize("memory", [1, 3, 50])
def test_lbfgs_takes_the_directions_of_the_textbooks_dense_updates(memory):
    weights = np.arange(1.0, 9.0)
    fun, jac = lambda x: weights @ np.cosh(x), lambda x: weights * np.sinh(x)
    found = minimize(fun, np.linspace(1, 2, 8), jac=jac, memory=memory, maxiter=9, history=True)
    x = np.array([entry.x for entry in found.history])
    S, Y = np.diff(x, axis=0), np.diff([jac(point) for point in x], axis=0)
    assert len(S) == 9
    for k in range(1, 9):
        H = np.eye(8) * (S[k - 1] @ Y[k - 1]) / (Y[k - 1] @ Y[k - 1])
        for s, y in zip(S[:k][-memory:], Y[:k][-memory:], strict=True):
            V = np.eye(8) - np.outer(s, y) / (s @ y)
            H = V @ H @ V.T + np.outer(s, s) / (s @ y)
        d = -H @ jac(x[k])
        assert S[k] / np.linalg.norm(S[k]) == pytest.approx(d / np.linalg.norm(d), abs=1e-8)


def test_a_sequence_of_unsolved_subproblems_is_given_up_and_sqp_uses_the_inner_product():
    weights = np.geomspace(1, 1e8, 30)
    given = {"jac": lambda x: weights * x, "constraints": {"type": "eq", "fun": lambda x: x.sum() - 1}}

    def solve(method, **options):
        return minimize(lambda x: weights @ x**2 / 2, np.ones(30), method=method, **given, **options)

    starved = solve("augmented-lagrangian", inner_options={"maxiter": 2})
    assert (starved.status, starved.success) == ("stalled", False) and starved.nit < 30
    scaled = solve("sqp", inner_product=weights)
    assert scaled.success and scaled.nit <= 2 < solve("sqp").nit
