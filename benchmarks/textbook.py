"""Solvers as a textbook gives them, each of which can be made with one bug."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

# The bug, the methods that can have it, and its cause.
BUGS = {
    "sign": ("steepest-descent", "uphill"),
    "long step": ("steepest-descent", "diverged"),
    "few iterations": ("steepest-descent cg-pr+ bfgs", "budget"),
    "loose tolerance": ("cg-pr+ bfgs lbfgs", "stopped-early"),
    "x not updated": ("steepest-descent bfgs", "stuck"),
    "returns the start": ("bfgs newton", "wrong-point"),
    "division by zero": ("cg-fr bfgs", "non-finite"),
    "bounds ignored": ("bfgs", "ignores-limits"),
    "beta inverted": ("cg-fr", "off-formula"),
    "norms not squared": ("cg-fr cg-pr+", "off-formula"),
    "update transposed": ("bfgs", "off-formula"),
    "term dropped": ("bfgs", "off-formula"),
    "loops in one order": ("lbfgs", "off-formula"),
    "diagonal only": ("newton", "off-formula"),
    "inverse forgotten": ("newton", "off-formula"),
    "Hessian of the start": ("newton", "off-formula"),
    "direction for step": ("bfgs lbfgs", "off-formula"),
    "y negated": ("bfgs lbfgs", "off-formula"),
    "DFP": ("bfgs", "off-formula"),
    "beta negated": ("cg-fr cg-pr+", "off-formula"),
    "old gradient for direction": ("cg-fr cg-pr+", "off-formula"),
    "stops on the decrease": ("steepest-descent cg-pr+", "stopped-early"),
    "Armijo constant 1e4": ("steepest-descent bfgs", "stuck"),
}
METHODS = ("steepest-descent", "cg-fr", "cg-pr+", "bfgs", "lbfgs", "newton")
SAFEGUARDS = ("damped", "scaled", "reset")  # of a right BFGS
SEARCHES = ("armijo", "wolfe", "brent")


def _step(search: str, fun: Any, jac: Any, x: Any, g: Any, d: Any) -> float:
    if search == "wolfe" and (t := scipy.optimize.line_search(fun, jac, x, d, g, c2=0.4)[0]):
        return float(t)
    t, f = 1.0, fun(x)
    while not fun(x + t * d) <= f + (1e4 if search == "1e4" else 1e-4) * t * (g @ d) and t > 1e-30:
        t /= 2
    if search == "brent":
        better = scipy.optimize.minimize_scalar(lambda s: fun(x + s * d), bounds=(0, 2 * t), options={"xatol": t / 100})
        return float(better.x) if better.fun < fun(x + t * d) else t
    return t


def _updated(H: Any, s: Any, y: Any, bug: str) -> Any:
    if bug == "DFP":
        return H - np.outer(H @ y, H @ y) / (y @ H @ y) + np.outer(s, s) / (s @ y)
    V = np.eye(s.size) - np.outer(s, y) / (s @ y)
    V = V.T if bug == "update transposed" else V
    return V @ H @ V.T + np.outer(s, s) / (s @ y) * (0.0 if bug == "term dropped" else 1.0)


def _two_loops(pairs: list[Any], g: Any, bug: str) -> Any:
    q, alphas = -g, []
    for s, y in reversed(pairs):
        alphas.insert(0, s @ q / (s @ y))
        q = q - alphas[0] * y
    q = q * (pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1]) if pairs else 1.0)
    for (s, y), alpha in list(zip(pairs, alphas, strict=True))[:: -1 if bug == "loops in one order" else 1]:
        q = q + (alpha - y @ q / (s @ y)) * s
    return q


def _beta(method: str, g: Any, old: Any, bug: str) -> float:
    beta = g @ g / (old @ old) if method == "cg-fr" else max(0.0, g @ (g - old) / (old @ old))
    return float(np.float64(beta) ** {"beta inverted": -1, "norms not squared": 0.5}.get(bug, 1))


def _newton(B: Any, g: Any, bug: str) -> Any:
    B = np.diag(np.diag(B)) if bug == "diagonal only" else B
    B = B + max(0.0, 1e-8 - 2 * np.linalg.eigvalsh(B)[0]) * np.eye(g.size)
    return -B @ g if bug == "inverse forgotten" else -np.linalg.solve(B, g)


def make(method: str, search: str, bug: str = "", iterations: int = 300) -> Callable[..., Any]:
    """`bug` may also name a safeguard."""

    def solve(fun: Any, x0: Any, jac: Any, hess: Any, bounds: Any) -> dict[str, Any]:
        x, g, H, pairs = x0, jac(x0), np.eye(x0.size), list[Any]()
        d, small = -g, (0.2 if bug == "loose tolerance" else 1e-11) * np.abs(g).max()
        long = 30 / np.abs(np.linalg.eigvalsh(hess(x0))).max() if bug == "long step" else 0.0
        for k in range(3 if bug == "few iterations" else iterations):
            if np.abs(g).max() <= small:
                break
            if method == "newton":
                d = _newton(hess(x0 if bug == "Hessian of the start" else x), g, bug)
            elif method != "cg-fr" and method != "cg-pr+":
                d = -H @ g if method == "bfgs" else _two_loops(pairs[-5:], g, bug)
            if not g @ d < 0:
                d = -g
            if bug == "division by zero" and k >= 2:
                d = d * 0 / 0
            t = long or _step("1e4" if bug == "Armijo constant 1e4" else search, fun, jac, x, g, d)
            s = t * d * (-1 if bug == "sign" else 1)
            if bug == "stops on the decrease" and k and fun(x) - fun(x + s) < 1e-2 * (fun(x0) - fun(x)):
                return {"x": x + s, "success": True}
            x, old = x if bug == "x not updated" else x + s, g
            g = jac(x)
            s, y = d if bug == "direction for step" else s, old - g if bug == "y negated" else g - old
            if bug == "damped" and s @ y < 0.2 * (sBs := -t * s @ old):
                theta = 0.8 * sBs / (sBs - s @ y)
                y = theta * y - (1 - theta) * t * old
            elif (bug == "scaled" and k == 0 and s @ y > 0) or (bug == "reset" and s @ y <= 0):
                H = np.eye(x.size) * (s @ y / (y @ y) if bug == "scaled" else 1.0)
            if method.startswith("cg"):
                beta = _beta(method, g, old, bug) * (-1 if bug == "beta negated" else 1)
                d = -g + beta * (-old if bug == "old gradient for direction" else d)
            elif method != "steepest-descent" and s @ y > 0:
                H, pairs = _updated(H, s, y, bug), [*pairs, (s, y)]
        if bug == "bounds ignored":
            x = np.clip(x, bounds.lb, bounds.ub)
        return {"x": x0 if bug == "returns the start" else x, "success": bool(np.abs(g).max() <= small)}

    solve.__name__ = f"{method} {search} {bug}"
    return solve
