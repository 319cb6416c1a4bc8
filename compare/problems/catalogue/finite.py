"""Problems without a state: finite-dimensional ones and the calculus of variations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twinopt.handwritten.settings import DEFAULT_MAXITER

from ..curves import Curve
from .entry import Entry, Parameter, always

_CG = ("cg-fr", "cg-frr", "cg-pr", "cg-pr+", "cg-fr-pr", "cg-dy", "cg-hz")
_CONSTRAINED = ("sqp", "sumt", "barrier-log", "barrier-inverse", "augmented-lagrangian")
_ROSENBROCK = r"\sum_{i=1}^{n-1} 100\,(x_{i+1}-x_i^2)^2+(1-x_i)^2"


def _tolstykh(variant: int, formula: str, *more: str) -> Entry:
    return Entry(
        f"tolstykh-{variant}",
        "tolstykh",
        f"Tolstykh's badly conditioned quadratic {variant}",
        formula,
        lambda n: {"variant": variant, "start": -1.6 + 0.8 * 0.5 ** np.arange(n)},
        ("rddm-opt", "rddm-h", "rddm-fr", "newton", "discrete-newton", *more),
        {"n": Parameter(10, 2, 300 if variant == 1 else 10_000)},
        gtol=lambda n: 1e-8 / n,
        quadratic=always,
    )


def _weighted(n: int, condition: float) -> dict[str, Any]:
    """W's eigenvalues are spread evenly on a log scale, and its eigenvectors are those of the sine transform."""
    i = np.arange(1, n + 1)
    V = np.sqrt(2 / (n + 1)) * np.sin(np.pi * np.outer(i, i) / (n + 1))
    W = V * np.geomspace(1, condition, n) @ V
    return {"W": (W + W.T) / 2, "b": i / n}


def _curve(data: Mapping[str, Any], hand: Any, x: Any) -> list[Curve]:
    return [Curve("x", "y", hand.grid[1:-1], x)]


ENTRIES = [
    Entry(
        "tridiagonal",
        "tridiagonal",
        "A quadratic with the second-difference matrix",
        r"\tfrac12 x^TAx-\sum_i x_i,\qquad A=\mathrm{tridiag}(-1,2,-1)",
        dict,
        ("steepest-descent", "linear-cg", "kkt-direct", "cg-hz", "bfgs", "lbfgs", "newton"),
        {"n": Parameter(5, 1, 100_000)},
        quadratic=always,
    ),
    Entry(
        "rosenbrock",
        "rosenbrock",
        "Rosenbrock's valley",
        _ROSENBROCK,
        lambda n: {"start": np.zeros(n)},
        ("steepest-descent", *_CG, "bfgs", "lbfgs", "newton", "discrete-newton", "newton-cg"),
        {"n": Parameter(5, 2, 100_000)},
        maxiter=DEFAULT_MAXITER,
    ),
    Entry(
        "rosenbrock-far",
        "rosenbrock",
        "Rosenbrock's valley from (100, 50)",
        r"100\,(x_2-x_1^2)^2+(1-x_1)^2",
        lambda: {"start": np.array([100.0, 50.0])},
        (*_CG, "bfgs", "lbfgs", "newton", "newton-cg"),
    ),
    Entry(
        "rosenbrock-box",
        "rosenbrock",
        "Rosenbrock's valley in a box",
        _ROSENBROCK + r",\qquad -1\le x\le 0.8",
        lambda n: {"start": np.zeros(n), "limits": (-1.0, 0.8)},
        ("projected-gradient", "projected-cg", "lbfgs", "newton-cg"),
        {"n": Parameter(5, 2, 100_000)},
    ),
    Entry(
        "polygon",
        "polygon",
        "The nearest point of a polygon",
        r"(x_1-6)^2+(x_2-7)^2,\qquad 3x_1+2x_2\ge5,\quad x_2-x_1\le3,\quad x_1+x_2\le7,"
        r"\quad \tfrac23x_1-x_2\le\tfrac43",
        dict,
        _CONSTRAINED,
        quadratic=always,
    ),
    Entry(
        "half-plane",
        "half_plane",
        "A parabolic trough on a half-plane",
        r"2x_1^2+9x_2,\qquad x_1+x_2\ge4",
        dict,
        _CONSTRAINED,
        quadratic=always,
    ),
    _tolstykh(1, r"\sum_{i=1}^n 10^{i-1}(u_i-1)^2", "cg-hz", "bfgs"),
    _tolstykh(2, r"(u_2-1)^2+\sum_{i=2}^n i\,(u_{i-1}+u_i-2)^2", "linear-cg", "bfgs", "lbfgs"),
    _tolstykh(3, r"(u_1+u_n-2)^2+\sum_{i=2}^n (u_{i-1}-i\,u_i+i-1)^2", "linear-cg", "bfgs", "lbfgs"),
    Entry(
        "weighted-quadratic",
        "weighted_quadratic",
        "A quadratic that is round in its own inner product",
        r"(u+b)^TWu,\qquad b_i=i/n,\qquad \mathrm{cond}\,W=\mathtt{condition}",
        _weighted,
        ("steepest-descent", "linear-cg", "kkt-direct", "bfgs", "newton"),
        {"n": Parameter(10, 2, 300), "condition": Parameter(1e4, 1, 1e8)},
        quadratic=always,
    ),
    Entry(
        "variational",
        "exponential",
        "A quadratic functional, by the midpoint rule",
        r"\int_1^2 \tfrac12\,(y^2+y'^2)\,dx,\qquad y(1)=1,\quad y(2)=4",
        dict,
        ("steepest-descent", "linear-cg", "kkt-direct", "cg-hz", "lbfgs", "newton"),
        {"n": Parameter(20, 2, 100_000)},
        view=_curve,
        mesh={"n": 20},
        quadratic=always,
    ),
    Entry(
        "catenary",
        "catenary",
        "The hanging chain, by the midpoint rule",
        r"\int_0^1 y\sqrt{1+y'^2}\,dx,\qquad y(0)=1,\quad y(1)=\cosh 1",
        dict,
        ("steepest-descent", "cg-hz", "bfgs", "lbfgs", "newton", "newton-cg"),
        {"n": Parameter(50, 2, 100_000)},
        view=_curve,
        mesh={"n": 20},
    ),
]
