import re

import numpy as np
import pytest

from twinopt.compare.studies import STUDIES, cg, discretization, profiles, seminar_control, seminar_methods, tolstykh
from twinopt.compare.studies.blocks import Context, orders

CONTEXT = Context(False, "casadi")


def ours(part):
    return [row[2] for block in part(CONTEXT) for row in block.get("rows", [])]


def test_the_checked_rows_reproduce():
    exact, _, steepest, _, newton, bfgs = ours(seminar_methods.unconstrained)
    assert exact.startswith("123 updates, error 2.7093")
    assert steepest.startswith("(0.9914, 0.9829, 0.9659, 0.9329, 0.8699)")
    assert newton == "11 steps"
    assert re.fullmatch(r"26 steps \(27 updates\), error 7\.85\d+e-12", bfgs)
    assert ours(seminar_control.tracking)[0].startswith("91 steps")


@pytest.mark.parametrize("method", ["rddm-h", "rddm-fr"])
def test_rddm_needs_at_most_150_evaluations_in_every_cell(method):
    assert max(tolstykh.cost(variant, n, method)[1] for variant in (1, 2, 3) for n in tolstykh.SIZES) <= 150


def test_only_the_discretize_first_adjoint_is_exact():
    first, second = zip(*map(discretization.gradient_errors, (20, 40, 80)), strict=True)
    assert max(first) < 1e-12 and orders(second)[1:] == pytest.approx([2, 2], abs=0.05)


def test_each_cg_formula_has_its_row_and_its_curve(monkeypatch):
    monkeypatch.setattr(cg, "_PROBLEMS", ("rosenbrock",))
    _, table, figure = cg.formulas(CONTEXT)
    assert len(table["rows"]) == len(figure["panels"][0]["series"]) == 7
    assert all(re.fullmatch(r"\d+ / \d+", row[2]) for row in table["rows"])


def test_a_profile_counts_only_verified_solves():
    cost = {"label": "p", "kind": "twinopt", "n": 1, "grad_evals": 0, "hess_evals": 0}
    rows = [
        cost | {"method": method, "f_evals": k + 1, "seconds": k + 1, "verdict": "verified" if k else "inaccurate"}
        for k, method in enumerate(profiles.METHODS)
    ]
    series = profiles.profiles(rows)[0]["series"]
    assert [np.array(s["y"])[[0, -1]].tolist() for s in series[:3]] == [[0, 0], [1, 1], [0, 1]]


def test_every_study_makes_its_page_and_every_seminar_figure_has_a_counterpart(cli, tmp_path):
    names = [name for name in STUDIES if name not in ("profiles", "cg")]  # the slow ones have tests of their own
    assert cli("study", names[0]).status == cli("study", *names[1:]).status == 0
    pages = {page.stem: page.read_text(encoding="utf-8") for page in (tmp_path / "twinopt-report/studies").iterdir()}
    assert pages.keys() == set(names) and all(".png" in page and "| --" in page for page in pages.values())
    assert "left out" in pages["published"]
    stored = (tmp_path / "twinopt-report/studies.json").read_text()
    assert all(
        f"Figure {chapter}.{k + 1}" in stored for chapter, count in ((1, 7), (2, 2), (3, 4)) for k in range(count)
    )
