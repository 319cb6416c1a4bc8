"""How well `verify` names bugs that we planted in textbook solvers, on models that we did not write.

python benchmarks/solver_corpus.py FOLDER [SEED] takes the .nl files with 2 to 12 variables and no constraints. Each
gets five bugs and five right solvers, by the seed. A bug is left out where it changes neither the path nor the end.
An alarm is `off-formula` for a right solver, or any cause for one whose point passes. `untested` is neither an alarm
nor a catch, and is counted apart.
"""

import csv
import random
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
from textbook import BUGS, METHODS, SAFEGUARDS, SEARCHES, make
from threadpoolctl import threadpool_limits

from twinopt.compare import judge, problem, verify
from twinopt.handwritten import minimize

LIBRARIES = [(minimize, name, name) for name in ("cg-hz", "cg-dy", "cg-pr+", "bfgs", "lbfgs", "newton")]
LIBRARIES += [
    (scipy.optimize.minimize, *names) for names in (("CG", "cg-pr+"), ("BFGS", "bfgs"), ("L-BFGS-B", "lbfgs"))
]


def library(function: Any, method: str, fun: Any, x0: Any, jac: Any, hess: Any) -> Any:
    return function(
        fun, x0, jac=jac, method=method, options={"maxiter": 300}, **({"hess": hess} if method == "newton" else {})
    )


def matters(p: Any, method: str, search: str, bug: str) -> bool:
    """A wrong formula matters if it changes the first ten iterates, and any other bug if it moves the end to where
    no minimum is."""
    given = p.fun, p.x0, p.jac, p.hess, p.bounds
    if BUGS[bug][1] != "off-formula":
        right, wrong = (make(method, search, planted)(*given)["x"] for planted in ("", bug))
        return not (np.array_equal(right, wrong) or judge(p, wrong).ok)
    right, wrong = (make(method, search, planted, 10)(*given)["x"] for planted in ("", bug))
    return not np.allclose(right, wrong, rtol=1e-6, atol=0)


def try_model(p: Any, chance: random.Random, count: Counter[str]) -> None:
    bugs = ["bounds ignored"] if p.bounds else chance.sample(sorted(BUGS.keys() - {"bounds ignored"}), 5)
    for bug in bugs:
        methods, cause = BUGS[bug]
        method, search = chance.choice(methods.split()), chance.choice(SEARCHES)
        try:
            if not matters(p, method, search, bug):
                continue
        except (np.linalg.LinAlgError, ValueError):
            pass  # the solver raises, which matters
        row = verify(make(method, search, bug), p, expect=method).iloc[0]
        count.update(bugs=1, caught=row.cause not in ("", "untested"), named=row.cause == cause)
        if row.cause != cause:
            print(f"{p.name}: {method}, {search}, {bug}: {row.cause or 'MISSED'} ({row.verdict})", flush=True)
    right = [(make(method, chance.choice(SEARCHES)), method) for method in chance.sample(METHODS, 2)]
    right += [(make("bfgs", chance.choice(SEARCHES), chance.choice(SAFEGUARDS)), "bfgs")]
    right += [(partial(library, function, name), own) for function, name, own in chance.sample(LIBRARIES, 2)]
    for solver, method in [] if p.bounds else right:
        row = verify(solver, p, expect=method).iloc[0]
        alarm = row.cause == "off-formula" or (
            row.cause not in ("", "untested") and row.verdict in ("verified", "value-only")
        )
        count.update(right=1, alarms=alarm, untested=row.cause == "untested", follows=row.follows == method)
        if alarm:
            print(f"{p.name}: ALARM: {getattr(solver, 'args', [0, row.method])[1]}: {row.detail[-100:]}", flush=True)


def main(folder: Path, seed: int) -> None:
    with open(folder / "optima.csv", newline="") as file:
        names = [r["name"] for r in csv.DictReader(file) if r["constraints"] == "0" and 2 <= int(r["variables"]) <= 12]
    count = Counter[str]()
    for name in names:
        p = problem(folder / f"{name}.nl")
        if p.jac(p.x0).any() and p.reference(starts=4).success:  # from a stationary start no solver moves
            try_model(p, random.Random(f"{seed} {name}"), count)
    bugs = count["bugs"]
    print(f"{len(names)} models, {bugs} bugs: {count['caught'] / bugs:.1%} caught, {count['named'] / bugs:.1%} named")
    print(f"{count['right']} right solves: {count['alarms']} alarms, {count['untested']} untested")
    print(f"Their method was recognized in {count['follows']}")


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
