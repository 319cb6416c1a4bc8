import casadi as ca
import pytest

from twinopt.compare import problem, run

x, y = ca.SX.sym("x"), ca.SX.sym("y")
z = ca.vertcat(x, y)


@pytest.mark.parametrize("peer", ["CG", "BFGS", "L-BFGS-B", "TNC", "Newton-CG", "SLSQP", "trust-constr", "Nelder-Mead"])
def test_scipy_gets_our_stopping_rule(peer):
    p = problem({"x": z, "f": 1e-9 * (100 * (y - x**2) ** 2 + (1 - x) ** 2)}, x0=[-1.2, 1])
    assert run(p, f"scipy:{peer}").verdict.tolist() == ["verified"] * 2
