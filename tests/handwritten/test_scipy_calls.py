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
