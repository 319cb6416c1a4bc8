import json

import pandas as pd
import pytest

from twinopt.compare.running.work import Executor
from twinopt.models.problems import tridiagonal

COLUMNS = "problem method n iterations f_evals grad_evals hess_evals seconds objective "
COLUMNS += "objective_error x_error stationarity violation status success verdict"


def test_list(cli):
    out = cli("list").out
    assert all(word in out for word in ("semilinear-kink", "alpha=99.0", "rddm-fr", "scipy:L-BFGS-B", "published"))


def test_run_writes_the_report_and_report_renders_it_again(cli, tmp_path):
    result = cli("run", "ode-tracking", "--set", "n=20,40", "-m", "lbfgs", "-m", "scipy:CG", "--out", "out")
    assert result.status == 0 and "README.md" in result.out
    table = pd.read_csv("out/results.csv")
    assert set(COLUMNS.split()) <= set(table) and table.n.tolist() == [21] * 4 + [41] * 4
    assert table.method.tolist() == ["ipopt-casadi", "ipopt-pyomo", "lbfgs", "scipy:CG"] * 2
    files = {
        file: file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.suffix in (".md", ".png", ".csv")
    }
    assert len(files) == 9
    for file in files:
        file.unlink()
    assert cli("report", "out").status == 0
    assert all(file.read_bytes() == content for file, content in files.items())


def test_an_unfit_method_and_an_admitted_failure_are_findings(cli):
    assert cli("run", "rosenbrock-far", "polygon", "-m", "steepest-descent").status == 0
    assert pd.read_csv("twinopt-report/results.csv").verdict.tolist()[2::3] == ["inaccurate", "unsupported"]


def test_a_disagreement_between_the_models_fails_the_run(cli, monkeypatch):
    def spoiled(n, build=tridiagonal.pyomo):
        nlp = build(n)
        nlp.ubx[:] = 1
        return nlp

    monkeypatch.setattr(tridiagonal, "pyomo", spoiled)
    monkeypatch.setattr("twinopt.compare.running.pool.Pool", lambda jobs: Executor())
    result = cli("run", "tridiagonal", "-m", "lbfgs")
    assert result.status == 1 and "disagree" in result.out


def test_reference_and_check_speak_json(cli, tmp_path):
    printed = cli("reference", "half-plane", "--model", "pyomo", "--json").out
    found = json.loads(printed)
    assert (found["status"], found["objective"], found["x"]) == (
        "optimal",
        pytest.approx(25.875),
        pytest.approx([2.25, 1.75]),
    )
    for content, status, verdict in ((printed, 0, "verified"), ("[2, 2]", 1, "inaccurate"), ("[NaN, 2]", 1, "error")):
        (tmp_path / "x.json").write_text(content)
        result = cli("check", "half-plane", "x.json", "--json")
        assert (result.status, json.loads(result.out)["verdict"]) == (status, verdict)


@pytest.mark.parametrize(
    ("named", "command"),
    [
        ("'rosenbrock'", "run rosenbrok"),
        ("'lbfgs'", "run rosenbrock -m lbfg"),
        ("'scipy:CG'", "run rosenbrock -m scipy:CGG"),
        ("'lam'", "run semilinear --set lamda=1"),
        ("limit", "run semilinear --set n=1000000000"),
        ("dense", "run semilinear --set n=1000000 -m bfgs"),
        ("NAME=VALUE", "run semilinear --set n"),
        ("whole number", "reference semilinear --set n=abc"),
        ("one value", "reference semilinear --set n=10,20"),
        ("pyomo", "reference polygon --model pyomoo"),
        ("engine", "reference polygon --engine knitro"),
        ("jobs", "run polygon --jobs 0"),
        ("timeout", "run polygon --timeout -1"),
        ("xtol", "run polygon --xtol 0"),
        ("--frobnicate", "run --frobnicate"),
        ("frobnicate", "frobnicate"),
        ("missing.nl", "reference missing.nl"),
        ("missing.py", "verify missing.py:solve"),
        ("FILE.py:NAME", "verify solve"),
        ("missing.csv", "check polygon missing.csv"),
        ("'published'", "study publishd"),
        ("no stored run", "report nowhere"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(named, command, refused, tmp_path):
    refused(named, *command.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("def solve(:", "SyntaxError"),
        ("import sys; sys.exit(3)", "sys.exit"),
        ("def solver(fun, x0): ...", "'solver'"),
        ("solve = 3", "must be a function"),
        ("def solve(f, x0, lr): ...", "--arg lr=VALUE"),
    ],
)
def test_a_bad_solver_file_is_bad_input(source, named, refused, tmp_path):
    (tmp_path / "my.py").write_text(source)
    refused(named, "verify", "my.py:solve", "tridiagonal")


def test_the_users_files_in_the_folder_are_kept(cli, refused, tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("notes.md", "figures/mine.png"):
        (tmp_path / name).write_text("mine")
    assert cli("run", "polygon", "-m", "sumt", "--out", ".").status == 0
    (tmp_path / "problems/polygon.md").write_text("mine")
    assert cli("run", "half-plane", "-m", "sumt", "--out", ".").status == 0
    assert not (tmp_path / "figures/polygon.solution.png").exists()
    (tmp_path / "README.md").write_text("mine")
    refused("README.md", "run", "polygon", "--out", ".")
    refused("is a file", "run", "polygon", "--out", "notes.md")
    assert {
        (tmp_path / name).read_text() for name in ("notes.md", "figures/mine.png", "problems/polygon.md", "README.md")
    } == {"mine"}


def test_a_figure_that_is_there_is_not_drawn_again(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("twinopt.compare.running.pool.Pool", lambda jobs: Executor())
    assert cli("run", "polygon", "-m", "sumt").status == 0
    drawn = []
    monkeypatch.setattr("twinopt.compare.running.publish.draw", lambda panels: drawn.append(panels) or b"png")
    (tmp_path / "twinopt-report/figures/polygon.solution.png").unlink()
    assert cli("report", "twinopt-report").status == 0 and len(drawn) == 1
