"""The one entry point to all methods."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .constraints import read_constraints
from .errors import InputError, unknown
from .inputs import read_bounds, read_inner_product, read_start
from .linalg import SQP_ROWS, SQP_VARIABLES, Array
from .objective import Function, Objective
from .registry import find
from .result import Result
from .scipy_calls import SCHEMES, complex_step, is_approximated, listener, own_method, own_options
from .settings import Settings

_SHARED = frozenset(field.name for field in fields(Settings)) - {"callback"}
_DEFAULTS = Settings()


def minimize(
    fun: Function,
    x0: Any,
    args: Any = (),
    method: str | None = None,
    jac: Function | bool | str | None = None,
    hess: Function | str | None = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Result:
    """Minimize fun from x0. The arguments have the shapes that scipy.optimize.minimize takes.

    `jac` is the Euclidean gradient (True: fun returns both; None: central differences). `method` defaults to
    lbfgs, or where there are constraints to sqp (augmented-lagrangian beyond dense size). SciPy's names of methods
    stand for ours of the same family. `tol` sets gtol.

    Options go in `options` or as keywords: those of `Settings`, those in the method's docstring, and
    `inner_product`: the W of ⟨u, v⟩ = uᵀWv as a number, a vector of weights, a matrix or a function g ↦ W⁻¹g.

    `result.success` is true only if a stopping rule was met. Bad arguments raise ValueError.
    """
    given = own_options({**({} if tol is None else {"gtol": tol}), **(options or {}), **more_options})
    method, hess, shown = own_method(method), None if is_approximated(hess) else hess, given.pop("disp", False)
    for name, function in (("fun", fun), ("hess", hess), ("hessp", hessp), ("callback", callback)):
        if not callable(function) and (function is not None or name == "fun"):
            raise InputError(f"{name} must be a function, not {type(function).__name__}")
    if not callable(jac) and not (isinstance(jac, bool | str | None) and jac in (True, False, None, *SCHEMES)):
        raise InputError(f"jac must be a function, True or None, not {type(jac).__name__}")
    x = read_start(x0)
    args = args if isinstance(args, tuple) else (args,)
    value, gradient = _bind(fun, args), _bind(jac, args) if callable(jac) else None
    if jac is True:
        value, gradient = _split(value)
    elif isinstance(jac, str) and jac == "cs":
        gradient = complex_step(value)
    objective = Objective(
        value,
        gradient,
        x.size,
        read_inner_product(given.pop("inner_product", None), x.size),
        read_bounds(bounds, x.size),
        _bind(hess, args) if callable(hess) else None,
        hessp and _bind(hessp, args),
    )
    x = objective.project(x)
    with np.errstate(all="ignore"):  # Trial steps may overflow; the methods look at the values themselves.
        objective.constraints = read_constraints(constraints, x, objective.box)
        chosen = find(method if method is not None else _default(objective))
        chosen.check(objective)
        for name in given.keys() - _SHARED - chosen.options:
            raise unknown(f"{chosen.name} option", name, _SHARED | chosen.options | {"inner_product"})
        shared = {name: value for name, value in given.items() if name in _SHARED}
        settings = Settings(callback=listener(callback), **shared) if shared or callback else _DEFAULTS
        result = chosen.solve(objective, x, settings, **{k: v for k, v in given.items() if k not in _SHARED})
    if shown:
        print(f"{chosen.name}: {result.message} f = {result.fun:.10g}, {result.nit} iterations, {result.nfev} values.")
    return result


def _default(objective: Objective) -> str:
    if objective.constraints is None:
        return "lbfgs"
    dense = objective.n <= SQP_VARIABLES and objective.constraints.equal.size <= SQP_ROWS
    return "sqp" if dense else "augmented-lagrangian"


def _bind(function: Function, args: tuple[Any, ...]) -> Function:
    return (lambda *vectors: function(*vectors, *args)) if args else function


def _split(both: Function) -> tuple[Function, Function]:
    """fun and jac from a function that returns the two, called once per point."""
    last: dict[bytes, Any] = {}

    def pair(x: Array) -> Any:
        key = x.tobytes()
        if key not in last:
            last.clear()
            last[key] = both(x)
        if not isinstance(last[key], tuple | list) or len(last[key]) != 2:
            raise InputError("with jac=True, fun must return (value, gradient)")
        return last[key]

    return (lambda x: pair(x)[0]), (lambda x: pair(x)[1])
