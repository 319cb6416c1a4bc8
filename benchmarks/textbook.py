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
}
METHODS = ("steepest-descent", "cg-fr", "cg-pr+", "bfgs", "lbfgs", "newton")
SEARCHES = ("armijo", "wolfe", "brent")


def _step(search: str, fun: Any, jac: Any, x: Any, g: Any, d: Any) -> float:
    if search == "wolfe" and (t := scipy.optimize.line_search(fun, jac, x, d, g, c2=0.4)[0]):
        return float(t)
    t, f = 1.0, fun(x)
    while not fun(x + t * d) <= f + 1e-4 * t * (g @ d) and t > 1e-30:
        t /= 2
    if search == "brent":
        better = scipy.optimize.minimize_scalar(lambda s: fun(x + s * d), bounds=(0, 2 * t), options={"xatol": t / 100})
        return float(better.x) if better.fun < fun(x + t * d) else t
    return t


def _updated(H: Any, s: Any, y: Any, bug: str) -> Any:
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
    return float(1 / beta if bug == "beta inverted" else beta**0.5 if bug == "norms not squared" else beta)


def make(method: str, search: str, bug: str = "", iterations: int = 300) -> Callable[..., Any]:
    def solve(fun: Any, x0: Any, jac: Any, hess: Any, bounds: Any) -> dict[str, Any]:
        x, g, H, pairs = x0, jac(x0), np.eye(x0.size), list[Any]()
        d, small = -g, (0.2 if bug == "loose tolerance" else 1e-11) * np.abs(g).max()
        long = 30 / np.abs(np.linalg.eigvalsh(hess(x0))).max() if bug == "long step" else 0.0
        for k in range(3 if bug == "few iterations" else iterations):
            if np.abs(g).max() <= small:
                break
            if method == "newton":
                B = np.diag(np.diag(hess(x))) if bug == "diagonal only" else hess(x)
                d = -np.linalg.solve(B + max(0.0, 1e-8 - 2 * np.linalg.eigvalsh(B)[0]) * np.eye(x.size), g)
            elif method != "cg-fr" and method != "cg-pr+":
                d = -H @ g if method == "bfgs" else _two_loops(pairs[-5:], g, bug)
            d = d if g @ d < 0 else -g
            if bug == "division by zero" and k >= 2:
                d = d * 0 / 0
            s = (long or _step(search, fun, jac, x, g, d)) * d * (-1 if bug == "sign" else 1)
            x, old = x if bug == "x not updated" else x + s, g
            g = jac(x)
            if method.startswith("cg"):
                d = -g + _beta(method, g, old, bug) * d
            elif method != "steepest-descent" and s @ (g - old) > 0:
                H, pairs = _updated(H, s, g - old, bug), [*pairs, (s, g - old)]
        if bug == "bounds ignored":
            x = np.clip(x, bounds.lb, bounds.ub)
        return {"x": x0 if bug == "returns the start" else x, "success": bool(np.abs(g).max() <= small)}

    solve.__name__ = f"{method} {search} {bug}"
    return solve
