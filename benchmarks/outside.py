"""Our methods against SciPy's, with the same callables, on models that we did not write.

python benchmarks/outside.py FOLDER takes the folder's .nl files with up to 50 variables and constraints, and those with
constraints up to 100 variables for the share that is solved. A model is solved where the point is feasible and has
the value in optima.csv or plain IPOPT's, to 1e-6. Ratios are geometric means over the models that both sides solve.
"""

import csv
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize
from solver_points import plain_ipopt, scipy_arguments
from threadpoolctl import threadpool_limits
from timing import report
from trial import breach

from twinopt.handwritten import minimize
from twinopt.models.reading.read import read

SMALL, MEDIUM = 50, 100
REPEATS = 7
# Ours, SciPy's with its options, the kind of model, and the target for the time.
ROWS: list[tuple[str | None, str, dict[str, float], str, float]] = [
    ("cg-pr+", "CG", {"gtol": 1e-8}, "free", 0.4),
    ("bfgs", "BFGS", {"gtol": 1e-8}, "free", 0.4),
    ("lbfgs", "L-BFGS-B", {"gtol": 1e-8, "ftol": 0}, "free", 0.75),
    ("lbfgs", "L-BFGS-B", {"gtol": 1e-8, "ftol": 0}, "bounds", 0.9),
    (None, "SLSQP", {"ftol": 1e-12, "maxiter": 1000}, "constraints", 2),
]


def attempts(sides: list[Any], nlp: Any, best: float) -> list[tuple[float, int] | None]:
    """Each side's least time and its evaluations; None if it does not solve the model. The sides take turns."""
    evaluations = [_evaluations(solve, nlp, best) for solve in sides]  # which also warms them up
    times: list[list[float]] = [[] for _ in sides]
    while all(evaluations) and len(times[0]) < REPEATS and sum(map(sum, times)) < 1:
        for solve, own in zip(sides, times, strict=True):
            begun = time.perf_counter()
            solve()
            own.append(time.perf_counter() - begun)
    return [(min(own, default=0.0), count) if count else None for own, count in zip(times, evaluations, strict=True)]


def _evaluations(solve: Any, nlp: Any, best: float) -> int | None:
    try:
        found = solve()
    except ValueError:
        return None
    solved = nlp.f(found.x) <= best + 1e-6 * max(1.0, abs(best)) and breach(nlp, found.x) <= 1e-6
    return found.nfev + found.njev if solved else None


def models(folder: Path) -> dict[str, list[tuple[str, Any, float]]]:
    found: dict[str, list[tuple[str, Any, float]]] = {"free": [], "bounds": [], "constraints": []}
    with open(folder / "optima.csv", newline="") as file:
        for row in csv.DictReader(file):
            n, m = int(row["variables"]), int(row["constraints"])
            if n <= (MEDIUM if m else SMALL) and m <= 2 * MEDIUM:
                nlp = read(folder / f"{row['name']}.nl")
                x, converged = plain_ipopt(nlp)
                best = max(nlp.sense * float(row["best_known"]), nlp.f(x) if converged else -np.inf)
                kind = "constraints" if m else "bounds" if "bounds" in scipy_arguments(nlp) else "free"
                found[kind].append((row["name"], nlp, best))
    return found


def main(folder: Path, only: list[str]) -> None:
    kinds = models(folder)
    for ours, peer, options, kind, target in (row for row in ROWS if not only or row[1] in only):
        results = {}
        for name, nlp, best in kinds[kind]:
            given = scipy_arguments(nlp)
            sides = partial(minimize, method=ours), partial(scipy.optimize.minimize, method=peer, options=options)
            results[name] = attempts([partial(side, **given) for side in sides], nlp, best), max(nlp.n, nlp.m)
        both = [(a, b) for (a, b), size in results.values() if a and b and size <= SMALL]
        solved = [sum(bool(pair[k]) for pair, _ in results.values()) for k in (0, 1)]
        evaluations = geometric_mean(a[1] / b[1] for a, b in both)
        lost = " ".join(name for name, ((a, b), _) in results.items() if b and not a)
        detail = f"evaluations {evaluations:.2f}; solved {solved[0]} and {solved[1]} of {len(results)}; lost: {lost}"
        report(f"{ours or 'sqp'} / {peer}, {kind}", geometric_mean(a[0] / b[0] for a, b in both), target, detail=detail)


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        main(Path(sys.argv[1]), sys.argv[2:])
