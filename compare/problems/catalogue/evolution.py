"""Control problems that step through time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..curves import Curve
from .entry import Entry, Parameter, always, symmetric

_QUADRATIC = ("linear-cg", "cg-hz", "lbfgs", "newton-cg", "newton")
_LQ = r"\tfrac12\int_0^T (x-x_d)^TQ(x-x_d)+u^TRu\;dt,\qquad E\dot x=Ax+Bu+w"


def _controls(horizon: float, steps: int, u: Any) -> list[Curve]:
    t, U = (np.arange(steps) + 0.5) * horizon / steps, u.reshape(steps, -1).T
    return [Curve("time", f"control {i + 1}" if len(U) > 1 else "control", t, row) for i, row in enumerate(U)]


def _heat_data(n: int, steps: int, limit: float | None = None) -> dict[str, Any]:
    s, t = np.linspace(0, 1, n + 1), np.linspace(0, 1, steps + 1)
    shapes = {
        "heaters": np.exp(-(((s[:, None] - [0.25, 0.75]) / 0.1) ** 2)),
        "initial": np.cos(np.pi * s),
        "target": np.outer(np.sin(np.pi * t), s),
    }
    return {
        "nodes": s,
        "diffusion": 0.05,
        "velocity": 0.3,
        "sink": -0.5,
        "weight": 1e-3,
        "limits": symmetric(limit),
    } | shapes


def _heat_view(data: Mapping[str, Any], hand: Any, u: Any) -> list[Curve]:
    steps = len(data["target"]) - 1
    state = Curve(
        "position", "state at half time", data["nodes"], hand.state(u)[steps // 2], data["target"][steps // 2]
    )
    return [state, *_controls(1.0, steps, u)]


def _heat(name: str, title: str, methods: tuple[str, ...], **more: Parameter) -> Entry:
    return Entry(
        name,
        "heat",
        title,
        _LQ + (r",\quad |u|\le\mathtt{limit}" if more else ""),
        _heat_data,
        methods,
        {"n": Parameter(50, 2, 10_000), "steps": Parameter(100, 2, 20_000), **more},
        gtol=lambda steps, **rest: 1e-8 / steps,
        view=_heat_view,
        mesh={"n": 10, "steps": 20},
        max_size=2e6,
        quadratic=always,
    )


def _graded(inner: list[float], cells: int, edge: float, outer: int) -> Any:
    """Equal cells between the inner breaks, and cells that grow quadratically from there to ±edge."""
    middle = np.interp(np.arange(cells * (len(inner) - 1) + 1) / cells, range(len(inner)), inner)
    s = np.linspace(0, 1, outer + 1)[1:]
    tail = inner[-1] + (edge - inner[-1]) * (0.1 * s + 0.9 * s**2)
    return np.r_[-tail[::-1], middle, tail]


def _wafer_data(n: int, steps: int) -> dict[str, Any]:
    """The mesh has about n nodes, and its lines follow the edges of the slit and the heaters."""
    L, W, H, level = 0.026, 0.005, 7e-4, max(1, round(np.sqrt(n / 78)))
    x = _graded([-L / 2, -L / 4, 0, L / 4, L / 2], level, 0.104, round(1.5 * level))
    outer = max(1, round((n / x.size - 6 * level - 1) / 2))
    zeta = _graded([-1.5 * W, -W / 2, W / 2, 1.5 * W], 2 * level, 0.114, outer)
    patches = np.array([[-L, L, -W, W], [-L, L, W, 3 * W], [-L / 2, L / 2, -3 * W, -W]]) / 2
    material = {"capacity": 2329 * 705 * H, "conductance": 149 * H, "resistance": 9e-4, "speed": 0.33}
    return {"x": x, "zeta": zeta, "patches": patches, "weight": 1e8, "horizon": 0.038 / 0.33, "steps": steps} | material


def _wafer_view(data: Mapping[str, Any], hand: Any, u: Any) -> list[Curve]:
    T = hand.state(u)[-1].reshape(data["x"].size, -1)[data["x"].size // 2]
    state = Curve("ζ along x = 0", "final temperature", data["zeta"], T)
    return [state, *_controls(data["horizon"], data["steps"], u)]


def _wafer_plane(data: Mapping[str, Any], hand: Any, u: Any) -> dict[str, Any]:
    T = hand.state(u)[-1].reshape(data["x"].size, -1)
    i, j = (np.abs(data[axis]) <= 0.045 for axis in ("x", "zeta"))  # round the slit
    field = {"x": data["zeta"][j], "y": data["x"][i], "values": T[i][:, j].round(6), "unit": "K"}
    return {"x": "ζ", "y": "x", "title": "the reference's final temperature", "field": field}


def _oscillator_view(data: Mapping[str, Any], hand: Any, u: Any) -> list[Curve]:
    t, x = np.linspace(0, data["horizon"], data["steps"] + 1), hand.state(u)
    states = [Curve("time", f"state {i + 1}", t, x[:, i], 0 * t) for i in range(2)]
    return [*states, *_controls(data["horizon"], data["steps"], u)]


def _wall_data(n: int, steps: int) -> dict[str, Any]:
    """In kJ, m, s and K."""
    true = 500 + 100 * np.sin(2 * np.pi * np.arange(1, steps + 1) / steps)
    material = {"capacity": 460 * 7800 / 1e3, "conductivity": 45 / 1e3, "thickness": 0.02}
    return {"n": n, "horizon": 100.0, "q": 400.0, "true": true, "start": 400.0} | material


def _wave_data(n: int, steps: int, nu: float) -> dict[str, Any]:
    t = (np.arange(steps) + 0.5) * 3 / steps
    return {"n": n, "horizon": 3.0, "nu": nu, "true": np.sin(np.pi * np.minimum(t, 2)) ** 3}


def _trace_view(data: Mapping[str, Any], hand: Any, u: Any) -> list[Curve]:
    t = np.linspace(0, data["horizon"], u.size + 1)
    trace = Curve("time", "state at the far end", t, hand.state(u)[:, 0], hand.state(data["true"])[:, 0])
    return [trace, Curve("time", "control", t[1:], u, data["true"])]


ENTRIES = [
    _heat("heat-lq", "Two heaters against convection and diffusion", (*_QUADRATIC, "kkt-direct")),
    _heat(
        "heat-lq-box",
        "The two heaters, bounded",
        ("projected-gradient", "projected-cg", "lbfgs", "newton-cg"),
        limit=Parameter(3.0, 1e-6),
    ),
    Entry(
        "wafer",
        "wafer",
        "Cooling a moving wafer under a slit of light",
        r"\tfrac12\int_0^T 10^8\!\int_{\text{slit}}T^2+|u|^2\,dt,\qquad "
        r"\rho cH\,(T_t-vT_\zeta)=kH\Delta T-T/R_t+B_d+B_1u_1+B_2u_2",
        _wafer_data,
        _QUADRATIC,
        {"n": Parameter(200, 80, 40_000), "steps": Parameter(12, 2, 1000)},
        gtol=lambda n, steps: 1e-7 / steps,
        view=_wafer_view,
        plane=_wafer_plane,
        mesh={"n": 80, "steps": 8},
        max_size=1e7,
        quadratic=always,
    ),
    Entry(
        "van-der-pol",
        "van_der_pol",
        "Bringing the Van der Pol oscillator to rest",
        r"\tfrac12\int_0^{10}|x|^2+u^2\,dt+5\,|x(10)|^2,\qquad \dot x_1=(1-x_2^2)\,x_1-x_2+u,\quad \dot x_2=x_1",
        lambda steps: {"steps": steps, "horizon": 10.0, "initial": (0.0, 1.0), "terminal": 5.0},
        ("cg-hz", "bfgs", "lbfgs", "newton-cg"),
        {"steps": Parameter(200, 20, 100_000)},
        maxiter=2000,
        gtol=lambda steps: 1e-5 / steps,
        view=_oscillator_view,
        mesh={"steps": 50},
    ),
    Entry(
        "wall",
        "wall",
        "The heat flow into a wall, from its far side: ill-posed",
        r"\int_0^{100} (T-T^*)^2\big|_{x_0}dt,\qquad C\rho\,T_t=\kappa T_{xx},\quad "
        r"\kappa T_x|_{x_0}=q,\quad \kappa T_x|_{x_1}=u",
        _wall_data,
        ("linear-cg", "bfgs", "lbfgs", "rddm-fr", "kkt-direct"),
        {"n": Parameter(40, 2, 2000), "steps": Parameter(100, 2, 20_000)},
        maxiter=1000,
        options={"rddm-h": {"b3": 1.0}, "rddm-fr": {"b3": 1.0}},
        view=_trace_view,
        flat=True,
        mesh={"n": 10, "steps": 20},
        max_size=2e6,
        quadratic=always,
    ),
    Entry(
        "wave",
        "wave",
        "The force on a string, from its far end: ill-posed, lightly regularized",
        r"\tfrac12\int_0^3 (w-w^*)^2\big|_{s=0}+\nu u^2\,dt,\qquad w_{tt}=w_{ss},\quad w_s|_0=0,\quad w_s|_1=u",
        _wave_data,
        ("linear-cg", "cg-hz", "bfgs", "lbfgs", "newton"),
        {"n": Parameter(20, 2, 1000), "steps": Parameter(60, 2, 20_000), "nu": Parameter(1e-6, 1e-9, 1e6)},
        maxiter=1000,
        gtol=lambda n, steps, nu: 1e-5 * nu / steps,
        view=_trace_view,
        flat=True,
        mesh={"n": 8, "steps": 24},
        max_size=1e6,
        quadratic=always,
    ),
]
