import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

from twinopt.models import ModelError, engines, solve
from twinopt.models.cost import instructions

x, y = ca.SX.sym("x"), ca.SX.sym("y")
z = ca.vertcat(x, y)


def test_bounds_are_not_relaxed(engine):
    found = solve({"x": x, "f": 1e8 * x + x**2 / 2}, lbx=0, x0=1, engine=engine)
    assert found.x[0] >= 0 and found.objective == pytest.approx(0, abs=1e-9)


def test_a_stray_option_file_is_ignored(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 2\n")
    found = solve({"x": z, "f": 100 * (y - x**2) ** 2 + (1 - x) ** 2}, x0=[-1.2, 1], engine=engine)
    assert found.status == "optimal" and found.evidence["iterations"] > 10


def test_multipliers_have_one_sign_for_every_kind_of_model(engine):
    opti, m = ca.Opti(), pyo.ConcreteModel()
    v = opti.variable()
    opti.minimize(v**2)
    opti.subject_to(v >= 1)
    m.x = pyo.Var()
    m.f, m.c = pyo.Objective(expr=m.x**2), pyo.Constraint(expr=m.x >= 1)
    for model in ({"x": x, "f": x**2, "g": x, "lbg": 1}, opti, m):
        assert solve(model, engine=engine).multipliers == pytest.approx([-2])
    assert solve({"x": x, "f": x**2}, lbx=1, engine=engine).bound_multipliers == pytest.approx([-2])


def test_opti_keeps_its_parameters_and_its_order():
    opti = ca.Opti()
    a, b, p = opti.variable(2), opti.variable(), opti.parameter()
    opti.minimize((b - p) ** 2 + ca.sumsqr(a - 1))
    opti.subject_to(opti.bounded(2, a[0], p))
    opti.set_value(p, 5)
    assert solve(opti).x == pytest.approx([2, 1, 5])


@pytest.mark.parametrize(
    ("model", "status"),
    [
        ({"x": x, "f": x, "g": x**2, "ubg": -1}, "infeasible"),
        ({"x": z, "f": x + y, "g": ca.vertcat(x - y, x - y), "lbg": [1, -2], "ubg": [2, -1]}, "infeasible"),
        ({"x": x, "f": -x}, "unbounded"),
        ({"x": z, "f": x**2 - y**2}, "unbounded"),
        ({"x": x, "f": x**3}, "unbounded"),
        ({"x": x, "f": (x + 1) ** 3}, "unbounded"),
        ({"x": x, "f": ca.exp(-x)}, "not-confirmed"),
    ],
)
def test_without_a_solution_there_is_no_reference(model, status, engine):
    found = solve(model, engine=engine)
    assert (found.success, found.status) == (False, status) and np.isnan(found.objective)


def test_a_saddle_at_the_start_is_left_and_the_best_minimum_found(engine):
    found = solve({"x": z, "f": (x**2 - 1) ** 2 + y**2 + 0.3 * x**3}, engine=engine)
    assert found.x[0] < -1 and len(found.minima) == 2


def test_a_large_saddle_is_left_too():
    v = ca.MX.sym("v", 1500)
    found = solve({"x": v, "f": ca.sumsqr(v[1:]) + (v[0] ** 2 - 1) ** 2, "g": v[1] - v[2], "lbg": 0, "ubg": 0})
    assert found.objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("claim", "status"), [("Solved_To_Acceptable_Level", "acceptable"), ("Solve_Succeeded", "optimal")]
)
def test_ipopts_claim_is_checked_and_acceptable_is_a_status_of_its_own(claim, status, monkeypatch):
    def lying(at):
        return lambda nlp, *rest, **options: engines.Run(np.array([at]), np.zeros(1), claim, 1, (1, 1, 1))

    for f, expected in (((x - 3) ** 2, status), (ca.atan(x), "not-confirmed")):
        for module in ("confirming.local", "solving.search"):
            monkeypatch.setattr(f"twinopt.models.{module}.ipopt", lying(3.0))
        assert solve({"x": x, "f": f}).status == expected


@pytest.mark.parametrize(
    ("model", "named"),
    [
        ({"x": z, "f": z}, "several objectives"),
        ({"x": x, "f": x**2, "discrete": [True]}, "integer"),
        ({"x": x, "f": x * y}, "not among its variables"),
        ({"x": x, "f": x**2, "lbx": 1, "ubx": 0}, "no room"),
        ({"x": x, "f": x**2, "x0": [1, 2]}, "x0"),
        (42, "not a int"),
    ],
)
def test_a_bad_model_is_refused_by_name(model, named):
    with pytest.raises(ModelError, match=named):
        solve(model)


def test_a_model_is_not_called_infeasible_while_wider_starts_are_untried(engine):
    g = ca.vertcat(x**2 + 12 * y - 1, 49 * x**2 + 49 * y**2 + 84 * x + 2324 * y - 681)
    found = solve({"x": z, "f": 0, "g": g}, lbg=0, ubg=0, x0=1, engine=engine)
    assert found.success and found.x[0] ** 2 + 12 * found.x[1] == pytest.approx(1)


def test_a_minimum_at_a_kink_is_confirmed(engine):
    found = solve({"x": z, "f": (x - 1) ** 2 + ca.fabs(y) + 0.1 * y}, x0=[0, 1], engine=engine)
    assert found.success and "kink" in found.message and found.x == pytest.approx([1, 0], abs=1e-6)


def test_a_logarithm_that_falls_without_bound_at_zero():
    found = solve({"x": z, "f": 5 * ca.log(y**2) + (0.75 - x) ** 2 / y**2}, x0=1, starts=2)
    assert found.status == "unbounded" and "y went to 0" in found.message


def test_without_an_objective_any_feasible_point_will_do():
    v, u = ca.SX.sym("v", 200), ca.SX.sym("u", 200)
    g = ca.diff(ca.vertcat(-1500, v)) - 0.1 * u + 0.8
    assert solve({"x": ca.vertcat(v, u), "f": 0, "g": g}, lbg=0, ubg=0, lbx=np.repeat([-np.inf, 0], 200)).success


def test_infeasible_and_unbounded_are_called_local_findings():
    for model in ({"x": x, "f": x, "g": x**2, "ubg": -1}, {"x": x, "f": -x}):
        assert "local" in solve(model).message


def test_a_lower_point_that_cannot_be_confirmed_is_not_hidden():
    found = solve({"x": x, "f": x**3 - 3 * x}, x0=0.5)
    assert (found.status, found.success, found.objective) == ("local-only", True, pytest.approx(-2))


def test_a_start_that_runs_out_of_iterations_below_the_others_is_followed_up(monkeypatch):
    def cut_short(nlp, start, engine, plain=False, **options):
        return engines.ipopt(nlp, start, engine, plain=plain, **(options | ({"max_iter": 1} if plain else {})))

    monkeypatch.setattr("twinopt.models.solving.search.ipopt", cut_short)
    needle = 2.1 + x**2 - 2.6 * ca.exp(-1e4 * (x - 0.7) ** 2)
    assert solve({"x": x, "f": needle}, x0=0.703).objective < 0


def test_a_mapped_step_counts_as_often_as_it_runs():
    y, k = ca.MX.sym("y"), ca.MX.sym("k")
    step = ca.Function("step", [y, k], [y + ca.sin(k * y) / 100])

    def cost(function):
        return instructions(ca.Function("f", [k], [ca.sumsqr(function(1, k))]))

    for repeat in (step.map, step.mapaccum):
        assert cost(repeat(1000)) == pytest.approx(10 * cost(repeat(100)), rel=0.2)
