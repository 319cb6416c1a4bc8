"""Performance profiles after Dolan and Moré, and data profiles after Moré and Wild."""

import numpy as np

from twinopt.handwritten.linalg import Array

from ..files.records import Record
from ..running.plan import Task, choose_problems
from ..solvers.names import find
from .blocks import Block, figure, method_line, panel, table, text

METHODS = ("cg-hz", "cg-pr+", "bfgs", "lbfgs", "newton-cg", "scipy:CG", "scipy:BFGS", "scipy:L-BFGS-B")


def tasks() -> list[Task]:
    """The problems without bounds or constraints, which all of these methods take."""
    free = [p for p in choose_problems(None) if not (p.form.bounded or p.form.constraints)]
    return [Task(p, p.name, p.name, [find(name) for name in METHODS]) for p in free]


def _costs(rows: list[Record], columns: tuple[str, ...]) -> Array:
    """One row per problem and one column per method; infinite unless the solve is verified."""
    costs = [sum(row[c] for c in columns) if row["verdict"] == "verified" else np.inf for row in rows]
    return np.reshape(costs, (-1, len(METHODS)))


def shares(ratios: Array, across: str, title: str) -> Block:
    """For each method, the share of the problems whose ratio is at most x."""
    finite, lines = ratios[np.isfinite(ratios)], []
    for method, column in zip(METHODS, ratios.T, strict=True):
        x = np.r_[finite.min(initial=1.0), np.sort(column[np.isfinite(column)]), 1.5 * finite.max(initial=1.0)]
        lines.append(method_line(method, [np.mean(column <= limit) for limit in x], x, "steps"))
    return panel(across, "share of problems verified", lines, "x", title)


def page(rows: list[Record]) -> list[Block]:
    evaluations, seconds = _costs(rows, ("f_evals", "grad_evals", "hess_evals")), _costs(rows, ("seconds",))
    sizes = np.array([row["n"] for row in rows[:: len(METHODS)]])[:, None]
    with np.errstate(invalid="ignore"):
        ratios = [costs / costs.min(axis=1, keepdims=True) for costs in (evaluations, seconds)]
    summary = []
    for k, method in enumerate(METHODS):
        own = rows[k :: len(METHODS)]
        missed = ", ".join(row["problem"] for row in own if row["verdict"] != "verified")
        wins = [int((ratio[:, k] == 1).sum()) for ratio in ratios]
        summary.append(
            (method, int(np.isfinite(seconds[:, k]).sum()), *wins, sum(row["false_success"] for row in own), missed)
        )
    return [
        text(
            f"The {len(sizes)} problems without bounds or constraints. All methods get the same functions, gradient "
            "tolerance and budget; ours also get the problem's inner product, for which SciPy has no argument. A "
            "solve counts only if it is verified. Evaluations are those of the objective, the gradient and Hessian "
            "products together. Times come from one run each, so they are rough."
        ),
        table(("method", "verified", "fewest evaluations", "fastest", "false successes", "not verified on"), summary),
        figure(
            "Performance profiles (Dolan and Moré, Benchmarking optimization software with performance profiles).",
            shares(ratios[0], "evaluations / the best method's", "Evaluations"),
            shares(ratios[1], "time / the best method's", "Time"),
        ),
        figure(
            "Data profile (Moré and Wild, Benchmarking derivative-free optimization algorithms).",
            shares(evaluations / (sizes + 1), "evaluations / (n + 1)", ""),
        ),
    ]
