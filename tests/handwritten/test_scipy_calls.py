import numpy as np
import pytest
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

from twinopt.handwritten import minimize


@pytest.mark.parametrize(
    "call",
    [
        {"method": "L-BFGS-B", "options": {"maxcor": 5, "maxfun": 999, "iprint": -1}},
        {"method": "CG", "options": {"disp": False}},
        {"method": "SLSQP", "constraints": {"type": "ineq", "fun": lambda x: 9 - x @ x}},
        {"method": "trust-constr", "hess": BFGS(), "bounds": Bounds(-2, 2, keep_feasible=True)},
        {"method": "Newton-CG", "hess": "2-point", "callback": lambda x, state: state.nit > 999},
        {"jac": "cs"},
    ],
)
def test_scipys_calls(call):
    result = minimize(rosen, [-1.2, 1], **({"jac": rosen_der} | call))
    assert result["success"] and dict(result)["x"] == pytest.approx([1, 1], abs=1e-5) and "nfev" in result


def test_disp_maxfun_and_a_callback_that_stops(capsys):
    assert minimize(rosen, [-1.2, 1], jac=rosen_der, options={"maxfun": 9, "disp": True}).nfev < 20
    assert "ran out" in capsys.readouterr().out
    assert minimize(rosen, [-1.2, 1], callback=lambda x, state: state.nit == 3).nit == 3


def test_keep_feasible_is_honoured_or_refused():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    with pytest.raises(ValueError, match="keep_feasible"):
        minimize(rosen, [0, 0], constraints=disc)
    assert minimize(rosen, [0, 0], jac=rosen_der, constraints=disc, method="barrier-log").x @ [1, 1] > 1


@pytest.mark.parametrize("method", [None, "augmented-lagrangian", "sumt"])
def test_contradictory_constraints_are_seen_soon(method):
    rows = [{"type": "ineq", "fun": lambda x: x - 2}, {"type": "ineq", "fun": lambda x: 1 - x}]
    result = minimize(lambda x: x @ x, [0], jac=lambda x: 2 * x, constraints=rows, method=method)
    assert result.status == "infeasible" and result.nfev < 1000


def test_sqp_has_the_multipliers_in_the_references_signs():
    rows = [{"type": "ineq", "fun": lambda x: x[0] - 1}, LinearConstraint([[0, 1, 0], [1, 1, 1]], ub=[-2, 99])]
    result = minimize(
        lambda x: x @ x, [5, 5, 5], jac=lambda x: 2 * x, constraints=rows, bounds=[(-9, 9)] * 2 + [(3, 9)]
    )
    assert (*result.multipliers, *result.bound_multipliers) == pytest.approx([-2, 4, 0, 0, 0, -6])


def test_sqp_gets_out_of_an_inconsistent_linearization():
    circle = {"type": "eq", "fun": lambda x: x**2 - 4, "jac": lambda x: np.diag(2 * x)}
    result = minimize(lambda x: (x[0] - 1) ** 2, [0.1], constraints=circle, bounds=[(0, 3)])
    assert result.success and result.x == pytest.approx([2])


@pytest.mark.parametrize("given", [iter, lambda rows: dict(enumerate(rows)).values(), np.array])
def test_constraints_in_any_iterable_and_bounds_with_arrays_of_one_entry(given):
    rows = [{"type": "ineq", "fun": lambda x: x[0] - 1}, {"type": "eq", "fun": lambda x: x[1] - 2}]
    bounds = [(None, None), (None, np.array([7.0])), (np.array([3.0]), None)]
    assert minimize(lambda x: x @ x, [5, 5, 5], constraints=given(rows), bounds=bounds).x == pytest.approx([1, 2, 3])


def test_scipys_results_and_bfgs_options():
    seen, H = [], np.array([[3.0, 1.0], [1.0, 2.0]])
    result = minimize(
        lambda x: x @ H @ x / 2,
        [1, 2],
        jac=lambda x: H @ x,
        method="BFGS",
        callback=lambda intermediate_result: seen.append(intermediate_result["x"]),
        options={"hess_inv0": np.linalg.inv(H), "return_all": True},
    )
    assert result.status == 0 and result.status == "converged" and result.nit == 1
    assert np.array_equal(result["allvecs"], [[1, 2], *seen]) and result.hess_inv @ H == pytest.approx(np.eye(2))
    assert minimize(rosen, [-1.2, 1], maxiter=1).status != 0
    with pytest.raises(ValueError, match="positive definite"):
        minimize(rosen, [1, 2], method="bfgs", hess_inv0=-H)


@pytest.mark.parametrize("method", ["lbfgs", "bfgs", "cg-hz", "newton-cg", "sqp", "augmented-lagrangian"])
def test_no_success_while_a_variable_of_another_scale_has_not_converged(method):
    t = np.linspace(0, 4, 30)
    slack = [{"type": "ineq", "fun": lambda p: 9 - p[1]}] if method in ("sqp", "augmented-lagrangian") else []

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * t) - 3e-9 * np.exp(-0.8 * t)) ** 2)

    result = minimize(misfit, [1e-9, 2.0], method=method, constraints=slack, maxiter=100)
    assert not result.success or result.x / [3e-9, 0.8] == pytest.approx([1, 1], rel=1e-2)
