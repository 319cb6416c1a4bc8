"""Advice is tried before it is given, and `expect` never passes untested."""

import re

import numpy as np
import pytest

from twinopt.compare import problem, verify

pytestmark = pytest.mark.filterwarnings("ignore")


def descend(grad, x0, lr=0.4, steps=300, tol=1e-9, decay=1.0):
    for _ in range(steps):
        if np.abs(g := grad(x0)).max() < tol:
            break
        x0, lr = x0 - lr * g, lr * decay
    return x0


def advised(detail):
    """The arguments with which the detail says that it passes."""
    said = re.search(r"With ([^(]*) it passes \(tried\)", detail)[1]
    return {key: eval(value) for key, value in re.findall(r"(\w+)=(\S+)", said)}


@pytest.mark.parametrize(
    ("given", "cause", "changed"),
    [
        ({"steps": 7}, "budget", {"steps"}),
        ({"tol": 0.05}, "stopped-early", {"tol"}),
        ({"lr": 3.0}, "diverged", {"lr"}),
        ({"lr": 3.0, "steps": 30}, "diverged", {"lr", "steps"}),
    ],
)
def test_advice_passes_when_it_is_followed(given, cause, changed, shared):
    row = verify(descend, shared("tridiagonal"), args=given).iloc[0]
    assert row.cause == cause and advised(row.detail).keys() == changed
    assert verify(descend, shared("tridiagonal"), args=given | advised(row.detail)).verdict[0] == "verified"


def test_the_count_that_is_advised_is_about_the_least(shared):
    steps = advised(verify(descend, shared("tridiagonal"), args={"steps": 7}).detail[0])["steps"]
    assert verify(descend, shared("tridiagonal"), args={"steps": int(0.8 * steps)}).verdict[0] == "inaccurate"


def test_where_more_iterations_do_not_help_another_cause_is_named(shared):
    row = verify(descend, shared("tridiagonal"), args={"steps": 40, "decay": 0.9}).iloc[0]
    assert row.cause == "stuck" and "With steps=400 it is still" in row.detail


def test_what_cannot_be_tried_is_a_guess(shared):
    row = verify(lambda grad, x0: descend(grad, x0, steps=40), shared("tridiagonal")).iloc[0]
    assert (row.cause, row.iterations) == ("budget", 40) and "A guess, not tried" in row.detail


def test_a_tolerance_that_no_argument_sets_is_no_budget(shared):
    row = verify(lambda grad, x0: descend(grad, x0, tol=0.01), shared("tridiagonal")).iloc[0]
    assert row.cause == "stopped-early" and "Started again" in row.detail


def test_a_value_of_our_choice_is_no_fault_of_the_solver():
    steep = problem(fun=lambda x: 50 * (x[0] - 1) ** 2 + 30 * (x[1] + 2) ** 2, x0=[0.0, 0.0])
    assert verify(lambda grad, x0, lr: descend(grad, x0, lr), steep).verdict[0] == "verified"


def test_a_solver_of_its_own_problem_is_told_so(shared):
    row = verify(lambda x0: descend(lambda x: x - 3, x0), shared("tridiagonal")).iloc[0]
    assert row.cause == "never-called" and "never called" in row.detail


def test_one_that_sits_at_a_bound_and_never_stops():
    def solve(grad, x0, bounds):
        while np.abs(grad(x0)).max() > 1e-6:
            x0 = np.clip(x0 - 0.2 * grad(x0), bounds.lb, bounds.ub)

    p = problem(fun=lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, x0=[0.0, 0.0], bounds=[(-1, 1), (-5, 5)])
    row = verify(solve, p, timeout=0.5).iloc[0]
    assert row.cause == "never-stops" and "projected gradient" in row.detail


def adam(power=lambda t: t, schedule=lambda t: 1.0):
    def solve(grad, x0):
        m = v = 0
        for t in range(1, 40):
            m, v = 0.85 * m + 0.15 * (g := grad(x0)), 0.99 * v + 0.01 * g * g
            x0 = x0 - 0.05 * schedule(t) * m / (1 - 0.85 ** power(t)) / ((v / (1 - 0.99 ** power(t))) ** 0.5 + 1e-8)
        return x0

    return solve


def momentum(beta, ahead=False):
    def solve(grad, x0):
        v = 0 * x0
        for _ in range(40):
            x0 = x0 + (v := beta * v - 1e-3 * grad(x0 + beta * v * ahead))
        return x0

    return solve


def quasi_newton(update):
    def solve(f, grad, x0):
        H, g = np.eye(x0.size), grad(x0)
        for _ in range(12):
            s = -H @ g * np.sign(g @ H @ g)
            while f(x0 + s) > f(x0):
                s = s / 2
            x0, y = x0 + s, grad(x0 + s) - g
            H, g = H + update(H, s, y), g + y
        return x0

    return solve


def dfp(H, s, y):
    return (np.outer(s, s) / (s @ y) - np.outer(H @ y, H @ y) / (y @ H @ y)) * (s @ y > 0)


def sr1(H, s, y):
    return np.outer(s - H @ y, s - H @ y) / ((s - H @ y) @ y)


@pytest.mark.parametrize(
    ("method", "right", "wrong"),
    [
        ("adam", adam(), adam(lambda t: 1)),
        ("adam", adam(schedule=lambda t: 0.97**t), momentum(0.9)),
        ("momentum", momentum(0.9), momentum(-0.5)),
        ("momentum", momentum(0.8, ahead=True), adam()),
        ("dfp", quasi_newton(dfp), quasi_newton(sr1)),
        ("sr1", quasi_newton(sr1), quasi_newton(dfp)),
    ],
)
def test_further_formulas(method, right, wrong, shared):
    row = verify(right, shared("rosenbrock"), expect=method).iloc[0]
    assert row.follows == method and row.cause != "off-formula"
    assert verify(wrong, shared("rosenbrock"), expect=method).cause[0] == "off-formula"


def by_differences(f, x0):
    return descend(lambda x: np.array([f(x + h) - f(x - h) for h in 1e-6 * np.eye(x.size)]) / 2e-6, x0, tol=1e-6)


def test_directions_are_recovered_from_differences_and_slowness_is_told(shared):
    row = verify(by_differences, shared("tridiagonal"), expect="bfgs").iloc[0]
    assert (row.verdict, row.cause, row.follows) == ("verified", "off-formula", "steepest-descent")
    assert "Our bfgs reaches the minimizer in" in row.detail


def test_expect_never_passes_untested_and_the_report_shows_ipopt(cli, tmp_path):
    (tmp_path / "my.py").write_text(
        "import numpy as np\ndef solve(jac, hess, x0): return np.linalg.solve(hess(x0), -jac(x0))"
    )
    done = cli("verify", "my.py:solve", "tridiagonal", "--expect", "bfgs")
    assert done.status == 1 and "could not be tested" in done.out and "1 verified" not in done.out
    report = tmp_path / "twinopt-report"
    assert "0 of 1 solve verified" in (report / "README.md").read_text(encoding="utf-8")
    assert re.search(r"ipopt-casadi *\| *reference", (report / "problems/tridiagonal.md").read_text(encoding="utf-8"))
    assert len((report / "results.csv").read_text().splitlines()) == 2


def test_in_one_variable():
    p = problem(fun=lambda x: (x[0] - 1) ** 2, x0=[2.0])
    row = verify(descend, p, args={"lr": 1.0}).iloc[0]
    assert row.cause == "oscillates" and advised(row.detail)["lr"] < 1
    assert verify(descend, p, expect="cg-fr").cause[0] == "untested"


def test_an_outer_product_of_vectors_is_named_and_the_advice_passes(shared):
    def bfgs(grad, x0):
        H, g = np.eye(len(x0)), grad(x0)
        for _ in range(25):
            if np.linalg.norm(g) > 1e-9:
                x0 = x0 + (s := -H @ g)
                V = np.eye(len(x0)) - s @ (y := grad(x0) - g).T / (s.T @ y)
                H, g = V @ H @ V.T + s @ s.T / (s.T @ y), g + y
        return x0

    row = verify(bfgs, shared("tridiagonal")).iloc[0]
    assert row.cause == "shape" and "--arg x0=@column" in row.detail
    assert verify(bfgs, shared("tridiagonal"), args={"x0": "@column"}).verdict[0] == "verified"


def test_a_step_that_leaves_the_large_entries_alone_does_not_cost_the_verdict():
    def solve(grad, x0):
        x = x0 - 0.1 * np.sign(grad(x0)) * [1, 1, 0]
        for k in range(9):
            x = x + [0, 0, 1e-3 * np.cos(k)] + 0 * grad(x)
        return x

    p = problem(fun=lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + (x[2] - 1e-3) ** 2, x0=[0.0, 0.0, 0.0])
    assert verify(solve, p).verdict[0] == "inaccurate"


def test_one_that_gives_up_in_a_line_search_is_not_short_of_iterations(shared):
    def solve(f, grad, x0):
        x = descend(grad, x0, steps=4)
        d, least = grad(x), f(x)
        return next((x + d / 2**k for k in range(12) if f(x + d / 2**k) < least), x)

    assert verify(solve, shared("tridiagonal")).cause[0] == "stuck"
