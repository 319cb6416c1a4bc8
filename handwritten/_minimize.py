"""The one entry point to all methods."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .constraints import read_constraints
from .errors import InputError, unknown
from .inputs import read_bounds, read_inner_product, read_start
from .linalg import Array
from .objective import Function, Objective
from .registry import find
from .result import Iterate, Result
from .settings import Settings

_SHARED = frozenset(field.name for field in fields(Settings)) - {"callback"}


def minimize(
    fun: Function,
    x0: Any,
    args: Any = (),
    method: str | None = None,
    jac: Function | bool | str | None = None,
    hess: Function | None = None,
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
    lbfgs, or to augmented-lagrangian where there are constraints. `tol` sets gtol.

    Options go in `options` or as keywords: those of `Settings`, those in the method's docstring, and
    `inner_product`: the W of ⟨u, v⟩ = uᵀWv as a number, a vector of weights, a matrix or a function g ↦ W⁻¹g.

    `result.success` is true only if a stopping rule was met. Bad arguments raise ValueError.
    """
    given = {**({} if tol is None else {"gtol": tol}), **(options or {}), **more_options}
    for name, function in (("fun", fun), ("hess", hess), ("hessp", hessp), ("callback", callback)):
        if not callable(function) and (function is not None or name == "fun"):
            raise InputError(f"{name} must be a function, not {type(function).__name__}")
    if not callable(jac) and not (isinstance(jac, bool | str | None) and jac in (True, False, None, *_SCHEMES)):
        raise InputError(f"jac must be a function, True or None, not {type(jac).__name__}")
    x = read_start(x0)
    args = args if isinstance(args, tuple) else (args,)
    value, gradient = _bind(fun, args), _bind(jac, args) if callable(jac) else None
    if jac is True:
        value, gradient = _split(value)
    objective = Objective(
        value,
        gradient,
        x.size,
        read_inner_product(given.pop("inner_product", None), x.size),
        read_bounds(bounds, x.size),
        hess and _bind(hess, args),
        hessp and _bind(hessp, args),
    )
    x = objective.project(x)
    with np.errstate(all="ignore"):  # Trial steps may overflow; the methods look at the values themselves.
        objective.constraints = read_constraints(constraints, x, objective.box)
        chosen = find(method if method is not None else "augmented-lagrangian" if objective.constraints else "lbfgs")
        chosen.check(objective)
        for name in given.keys() - _SHARED - chosen.options:
            raise unknown(f"{chosen.name} option", name, _SHARED | chosen.options | {"inner_product"})
        settings = Settings(callback=_listener(callback), **{k: v for k, v in given.items() if k in _SHARED})
        return chosen.solve(objective, x, settings, **{k: v for k, v in given.items() if k not in _SHARED})


_SCHEMES = ("2-point", "3-point")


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


def _listener(callback: Function | None) -> Callable[[Iterate], Any] | None:
    """SciPy's two kinds of callback: callback(x) and callback(intermediate_result)."""
    if callback is None:
        return None
    try:
        wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:
        wants_result = False
    if wants_result:
        return lambda iterate: callback(intermediate_result=iterate._replace(x=iterate.x.copy()))
    return lambda iterate: callback(iterate.x.copy())
