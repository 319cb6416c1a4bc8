"""Control problems whose state solves one system of equations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..curves import Curve
from .entry import Entry, Parameter, always, symmetric

_SMOOTH = ("steepest-descent", "cg-hz", "lbfgs", "newton-cg")
_BOUNDED = ("projected-gradient", "projected-cg", "lbfgs", "newton-cg")


def _view(across: str, length: float) -> Callable[..., list[Curve]]:
    def curves(data: Mapping[str, Any], hand: Any, u: Any) -> list[Curve]:
        t = np.linspace(0, length, u.size)
        target = data.get("measured", data.get("target"))
        return [Curve(across, "state", t, hand.state(u), target), Curve(across, "control", t, u)]

    return curves


def _ode(name: str, title: str, methods: tuple[str, ...], **more: Parameter) -> Entry:
    return Entry(
        name,
        "ode_tracking",
        title,
        r"\tfrac h2\sum_k (y_k-y_{d,k})^2+\nu u_k^2,\qquad y_{k+1}=y_k+h\,(y_k+u_k),\quad y_0=1"
        + (r",\quad |u|\le\mathtt{limit}" if more else ""),
        lambda n, nu, limit=None: {"nu": nu, "target": 2.0 * (2 * np.arange(n + 1) >= n), "limits": symmetric(limit)},
        methods,
        {"n": Parameter(100, 2, 1_000_000), "nu": Parameter(1e-3, 1e-12, 1e6), **more},
        gtol=lambda n, nu, **rest: 1e-5 * nu / n,
        view=_view("time", 1.0),
        mesh={"n": 50},
        quadratic=always,
    )


def _plateau(n: int, nu: float) -> dict[str, Any]:
    i = np.arange(1, n + 1)
    return {"nu": nu, "target": np.select([i < round(n / 3), i <= round(2 * n / 3)], [1.0, 2.0], 0.0)}


def _halves(left: Callable[[Any], Any], right: Callable[[Any], Any]) -> Callable[[int, float], Any]:
    return lambda n, dx: np.r_[left(np.linspace(dx, 6 - dx, n // 2)), right(np.linspace(6, 12 - dx, n - n // 2))]


_RAMP = _halves(np.zeros_like, lambda x: 12 - x)
_KINK = _halves(lambda x: x**3 - 18 * x, lambda x: 144 - x**2)


def _steps(n: int, dx: float) -> Any:
    return np.array([0.0, 12.0, -12.0, 0.0])[4 * np.arange(n) // n]


def _cubic(n: int, dx: float) -> Any:
    x = np.linspace(dx, 12 - dx, n)
    return (x**3 - 12 * x**2) / 100


def _semilinear(suffix: str, title: str, target: Callable[[int, float], Any], *more: str, **changed: float) -> Entry:
    v = {"n": 200, "alpha": 99.0, "lam": 0.1, "a": 5.0, "d": 0.5} | changed
    return Entry(
        f"semilinear{suffix}",
        "semilinear",
        f"Semilinear elliptic control: {title}",
        r"\tfrac\alpha2\lVert y-y_s\rVert^2+\tfrac\lambda2\lVert u\rVert^2,\qquad -y''+ay+d\,y^3=u\ \text{ on }(0,12)",
        lambda n, **rest: {"target": target(n, 12 / (n + 2)), "dx": 12 / (n + 2), **rest},
        (*more, "cg-fr-pr", "cg-hz", "lbfgs", "newton-cg"),
        {
            "n": Parameter(v["n"], 4, 2_000_000),
            "alpha": Parameter(v["alpha"], 1e-12),
            "lam": Parameter(v["lam"], 1e-12),
            "a": Parameter(v["a"]),
            "d": Parameter(v["d"]),
            "state_solver": Parameter("banded", choices=("banded", "cg")),
        },
        maxiter=2000,
        gtol=lambda lam, **rest: 2e-5 * lam,
        view=_view("position", 12.0),
        mesh={"n": 24},
        quadratic=lambda d, **rest: d == 0,
    )


def _rod(name: str, title: str, condition: str, methods: tuple[str, ...], largest: int, **data: Any) -> Entry:
    fixed = {"length": 0.3, "conductance": 2.37, "cooling": 3.0, "weight": 1e-4, "limits": None, "cap": None} | data
    return Entry(
        name,
        "rod",
        title,
        r"\tfrac12\sum_{j=1}^5 (T(s_j)-m_j)^2+\tfrac{10^{-4}}2u^TEu,\qquad KT=Eu" + condition,
        lambda n: {"n": n, "measured": np.array([8.30154695, 8.85813068, 8.88639378, 8.53255696, 7.90457138]), **fixed},
        methods,
        {"n": Parameter(100, 2, largest)},
        gtol=lambda n: 1e-9 / n,
        view=_view("position", 0.3),
        mesh={"n": 40},
        quadratic=always,
    )


ENTRIES = [
    _ode("ode-tracking", "Tracking a step with an unstable ODE", (*_SMOOTH, "cg-fr", "linear-cg", "kkt-direct")),
    _ode("ode-tracking-box", "Tracking a step with a bounded control", _BOUNDED, limit=Parameter(10.0, 1e-6)),
    Entry(
        "bilinear-elliptic",
        "bilinear_elliptic",
        "A control that multiplies the state: several minima",
        r"\tfrac12\lVert y-y_d\rVert^2+\tfrac\nu2\lVert u\rVert^2,\qquad -y''+uy=1,\quad y(0)=0,\quad y(1)=1",
        _plateau,
        ("steepest-descent", "cg-hz", "bfgs", "lbfgs", "newton", "newton-cg"),
        {"n": Parameter(200, 6, 5000), "nu": Parameter(1e-8, 1e-12, 1e6)},
        gtol=lambda n, nu: 1e-3 * nu,
        view=_view("position", 1.0),
        mesh={"n": 50},
    ),
    _semilinear("", "a ramp", _RAMP, "steepest-descent"),
    _semilinear("-linear", "without the cubic term", _RAMP, "linear-cg", "kkt-direct", d=0.0),
    _semilinear("-poisson", "Poisson's equation", _RAMP, "linear-cg", "kkt-direct", a=0.0, d=0.0),
    _semilinear("-steps", "a target with steps", _steps, n=1000, lam=0.01),
    _semilinear("-kink", "a large target with a kink", _KINK, n=1000, lam=0.01),
    _semilinear("-cubic", "a smooth target", _cubic, n=500, lam=1.0),
    _semilinear("-cheap", "a cheap control", _cubic, n=500, alpha=99.9, lam=0.01),
    _semilinear("-cheapest", "a nearly free control", _cubic, n=500, alpha=99.99999, lam=1e-5),
    _rod("rod", "Heating a rod to match five sensors", "", (*_SMOOTH, "linear-cg", "kkt-direct"), 20_000),
    _rod("rod-box", "The rod with bounded heating", r",\quad 120\le u\le190", _BOUNDED, 20_000, limits=(120.0, 190.0)),
    _rod(
        "rod-capped",
        "The rod with a cap on its temperature",
        r",\quad T\le8.8",
        ("sqp", "augmented-lagrangian", "sumt"),
        4000,
        cap=8.8,
    ),
]
