"""The optima were computed with IPOPT apart from this project."""

import numpy as np
import pytest

from twinopt.compare import judge, problem, run
from twinopt.compare.problems.catalogue import ENTRIES
from twinopt.handwritten.problems import semilinear

OPTIMA = {
    "tridiagonal": -8.75,
    "rosenbrock": 0,
    "rosenbrock-far": 0,
    "rosenbrock-box": 1.14822396517,
    "polygon": 18,
    "half-plane": 25.875,
    "tolstykh-1": 0,
    "tolstykh-2": 0,
    "tolstykh-3": 0,
    "variational": 7.75677633081,
    "catenary": 1.40673176838,
    "ode-tracking": 0.0493900911288,
    "ode-tracking-box": 0.0644786746175,
    "bilinear-elliptic": 4.87452653402,
    "semilinear": 9533.87962187,
    "rod": 0.414666450136,
    "rod-box": 0.415473569265,
    "rod-capped": 0.427012078146,
    "heat-lq": 0.0719358035012,
    "heat-lq-box": 0.157718042139,
    "van-der-pol": 1.43691028318,
    "wall": 0,
}
THESIS = {
    "semilinear-linear": "3722.2001",
    "semilinear-poisson": "1884.2972",
    "semilinear-steps": "731689.2056",
    "semilinear-kink": "98559456.4006",
    "semilinear-cubic": "19809.1469",
    "semilinear-cheap": "402.5197",
    "semilinear-cheapest": "0.4094",
}


@pytest.mark.parametrize("name", ENTRIES)
def test_both_models_on_both_engines_reach_the_optimum_and_a_method_is_verified(name, shared):
    p, values = shared(name), []
    for model, engine in ((m, e) for m in ("casadi", "pyomo") for e in (None, "casadi")):
        found = p.reference(model, engine)
        assert found.success and found.evidence["difference from the hand-written form"] < 1e-8
        values.append(found.objective)
    assert values == pytest.approx([OPTIMA.get(name, values[0])] * 4, rel=1e-8, abs=1e-14)
    if name in THESIS:
        assert {f"{value:.4f}" for value in values} == {THESIS[name]}
    table = run(p)
    assert (table[~table.method.str.startswith("ipopt")].verdict == "verified").any()
    assert not table.false_success.any()


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("semilinear", {"n": 77, "alpha": 3.0, "lam": 0.5, "a": 1.0, "d": 2.0}),
        ("semilinear", {"n": 30, "state_solver": "cg"}),
        ("ode-tracking-box", {"n": 333, "nu": 1e-2, "limit": 2.0}),
        ("heat-lq-box", {"n": 7, "steps": 9, "limit": 1.0}),
        ("wafer", {"n": 600, "steps": 10}),
        ("rod-capped", {"n": 13}),
        ("tridiagonal", {"n": 1}),
    ],
)
def test_other_sizes_and_weights(name, parameters):
    assert set(run(problem(name, **parameters)).verdict) == {"verified"}


def test_the_forms_agree_on_a_fine_mesh():
    assert problem("rod", n=20_000).reference().success


def test_bilinear_elliptic_has_other_minima(shared):
    minima = shared("bilinear-elliptic").reference().minima
    assert len(minima) > 1 and judge(shared("bilinear-elliptic"), minima[1][1]).verdict == "other-minimum"


def test_tolstykh_1_at_300_neither_overflows_nor_forgets_its_first_variable():
    p = problem("tolstykh-1", n=300)
    assert set(run(p, ["rddm-h", "rddm-fr", "newton"]).verdict) == {"verified"}
    assert judge(p, np.r_[0.5, np.ones(299)]).verdict == "inaccurate"


def test_a_wrong_adjoint_leaves_no_reference(monkeypatch):
    monkeypatch.setattr(semilinear.Semilinear, "_cotangent", lambda self, y, u, w: 1.001 * self._solve(w))
    p = problem("semilinear", n=20)
    assert p.reference().status == "forms-disagree" and "gradient" in p.reference().message
    assert set(run(p, "lbfgs").verdict) == {"no-reference"}


@pytest.mark.parametrize(
    "parameters", [{"n": 10**9}, {"n": 2.5}, {"n": "many"}, {"lam": -1}, {"lam": np.nan}, {"m": 3}]
)
def test_a_bad_parameter_is_named(parameters):
    with pytest.raises(ValueError, match="parameter"):
        problem("semilinear", **parameters)
