"""What `p.fun` and `p.jac` of a model cost, over the model's own evaluation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from timing import medians, report

from twinopt.compare import problem
from twinopt.models.reading.read import read


def _repeat(function: Callable[[Any], Any], x: Any) -> None:
    for _ in range(200):
        function(x)


def model_calls() -> None:
    """Rosenbrock's function is as cheap as a model can be, so that is the worst case."""
    for n in (2, 1000):
        v, x = ca.SX.sym("v", n), np.linspace(0.5, 1.5, n)
        model = {"x": v, "f": 100 * ca.sumsqr(v[1:] - v[:-1] ** 2) + ca.sumsqr(1 - v[:-1])}
        p, own = problem(model), read(model)
        for name, ours, bare in (("fun", p.fun, own.f), ("jac", p.jac, own.gradient)):
            times = medians({"p": partial(partial, _repeat, ours, x), "own": partial(partial, _repeat, bare, x)}, 99)
            report(f"n={n}: p.{name} / the model's own evaluation", times["p"] / times["own"], 1.5)
