"""twinopt gradient. The user's function runs in a worker, since it may hang or crash."""

import itertools
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import userfiles
from ..errors import UsageError
from ..gradient import GradientCheck, check_gradient
from ..pairs import Problem
from ..running.settings import Settings
from ..running.work import Failure
from ..sides import Array
from ..solutions import read_solution
from .shared import one_problem, print_json


def _job(p: Problem, path: Path, name: str, x: Array) -> GradientCheck:
    jac = userfiles.load(path, name)
    if p._sense > 0:
        return check_gradient(p.fun, jac, x, problem=p)
    return check_gradient(
        p.fun, lambda y: -np.asarray(jac(y), dtype=float), x, problem=p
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
    x = read_solution(at, p.x0.size, p._names).x if at else p.x0
    if plot and plot.exists():
        raise UsageError(f"{plot} exists and would be overwritten; choose another name")
    with Settings(timeout=timeout).work() as work:
        found = work.call(_job, p, *userfiles.split(spec), x, timeout=timeout)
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
