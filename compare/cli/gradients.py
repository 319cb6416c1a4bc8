"""twinopt gradient. The user's function runs in a worker, since it may hang or crash."""

import itertools
from dataclasses import asdict
from pathlib import Path

import numpy as np

from twinopt.handwritten.linalg import Array

from ..derivatives.gradient import check_gradient
from ..errors import UsageError
from ..files import code
from ..files.solutions import read_solution
from ..problems.pair import Pair
from ..running.settings import Settings
from ..running.work import Failure
from ..taylor.result import GradientCheck
from .shared import one_problem, print_json


def _job(p: Pair, path: Path, name: str, x: Array) -> GradientCheck:
    jac = code.load(path, name)
    if p.sense > 0:
        return check_gradient(p.form.fun, jac, x, problem=p)
    return check_gradient(
        p.form.fun, lambda y: -np.asarray(jac(y), dtype=float), x, problem=p
    )  # jac is in the model's own sense


def check(
    source: str,
    assignments: list[str] | None,
    spec: str,
    at: Path | None,
    plot: Path | None,
    json: bool,
    timeout: float,
) -> int:
    p = one_problem(source, assignments)
    x = read_solution(at, p.n, p.names).x if at else p.form.x0
    if plot and plot.exists():
        raise UsageError(f"{plot} exists and would be overwritten; choose another name")
    with Settings(timeout=timeout).work() as work:
        found = work.call(_job, p, *code.split(spec), x, timeout=timeout)
    if isinstance(found, Failure):
        raise UsageError(f"{spec} cannot be checked: {found.detail}")
    if found.cause == "other" and plot is None:
        names = (Path(f"gradient-error{f'-{k}' if k > 1 else ''}.png") for k in itertools.count(1))
        plot = next(name for name in names if not name.exists())
    if plot := plot if found.cause else None:
        found.plot(plot)
    if json:
        print_json({key: value for key, value in asdict(found).items() if not key.startswith("_")} | {"plot": plot})
    else:
        print(f"{found.cause}: {found}" if found.cause else found)
        if plot:
            print(f"The error over the index is plotted in {plot}")
    return 0 if found.ok else 1
