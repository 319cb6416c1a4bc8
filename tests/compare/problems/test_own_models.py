import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from twinopt.compare import check_gradient, judge, problem, run

MODELS = """
import casadi as ca
print("loading")
x = ca.SX.sym("x", 2)
plain = {"x": x, "f": (x[0] - 1) ** 2 + (x[1] - 2) ** 2, "g": x[0] + x[1], "lbg": 1, "ubg": 1}
opti = ca.Opti()
v = opti.variable(2)
opti.minimize((v[0] - 1) ** 2 + (v[1] - 2) ** 2)
opti.subject_to(v[0] + v[1] == 1)
def sized(n=2):
    y = ca.SX.sym("y", n)
    return {"x": y, "f": ca.sumsqr(y - 1)}
def jac(x):
    return [2 * (x[0] - 1), 2 * (x[1] - 2)]
def solver(fun, x0, jac, constraints):
    from scipy.optimize import minimize
    return minimize(fun, x0, jac=jac, constraints=constraints, tol=1e-12)
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var([0, 1])
m.f = pyo.Objective(expr=(m.x[0] - 1) ** 2 + (m.x[1] - 2) ** 2)
m.c = pyo.Constraint(expr=m.x[0] + m.x[1] == 1)
m.write("m.nl")
"""


@pytest.mark.parametrize("model", ["mine.py:plain", "mine.py:opti", "mine.py:m", "m.nl"])
def test_a_model_works_wherever_a_name_does(model, cli, tmp_path):
    (tmp_path / "mine.py").write_text(MODELS)
    (tmp_path / "x.txt").write_text("0 1")
    problem("mine.py:m")
    assert cli("reference", model, "--json").out.startswith("{")
    for command in (
        ("run", model),
        ("verify", "mine.py:solver", model),
        ("check", model, "x.txt"),
        ("gradient", model, "mine.py:jac"),
    ):
        assert cli(*command).status == 0, command
    assert pd.read_csv("twinopt-report/results.csv").objective.tolist() == pytest.approx([2])


def test_a_function_that_builds_a_model_takes_the_parameters_and_an_edit_is_seen(cli, tmp_path):
    for constant in (0, 5):
        (tmp_path / "mine.py").write_text(MODELS.replace("ca.sumsqr(y - 1)", f"ca.sumsqr(y - 1) + {constant}"))
        assert cli("run", "mine.py:sized", "--set", "n=3,6", "-m", "lbfgs").status == 0
        table = pd.read_csv("twinopt-report/results.csv")
        assert (table.n.tolist(), table.objective.tolist()) == ([3, 3, 6, 6], pytest.approx([constant] * 4))


def test_a_folder_of_nl_files_is_a_sweep(cli, tmp_path):
    (tmp_path / "models").mkdir()
    for n in (2, 5):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(n))
        m.f = pyo.Objective(expr=sum((v - 1) ** 2 for v in m.x.values()))
        m.write(f"models/size{n}.nl")
    assert cli("run", "models", "-m", "lbfgs").status == 0
    assert "Cost against size" in (tmp_path / "twinopt-report/README.md").read_text(encoding="utf-8")


def reduced(**own):
    u, y = ca.SX.sym("u", 6), ca.SX.sym("y", 6)
    model = {
        "x": ca.vertcat(y, u),
        "f": ca.sumsqr(y - np.arange(6)) + ca.sumsqr(u),
        "g": y - ca.sin(u),
        "lbg": 0,
        "ubg": 0,
    }
    return problem(model, fun=lambda u: np.sum((np.sin(u) - np.arange(6)) ** 2 + u**2), **({"controls": u} | own))


def jac(u):
    return 2 * (np.sin(u) - np.arange(6)) * np.cos(u) + 2 * u


@pytest.mark.parametrize("own", [{}, {"controls": "u"}, {"controls": range(6, 12)}])
def test_a_pair_in_reduced_space(own):
    p = reduced(jac=jac, **own)
    assert p.x0.size == 6 and set(run(p, "lbfgs").verdict) == {"verified"}
    assert check_gradient(p.fun, p.jac, p.x0).ok


def test_a_pair_that_disagrees_gets_no_reference_and_the_bug_is_named():
    p = reduced(jac=lambda u: jac(u) / 2)
    assert p.reference().status == "forms-disagree" and "0.5 times" in p.reference().message
    assert judge(p, p.x0).verdict == "no-reference"


def test_controls_that_leave_a_variable_undetermined_are_refused():
    with pytest.raises(ValueError, match="no equality determines"):
        reduced(controls=[6, 7])
