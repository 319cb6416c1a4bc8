"""A problem as scipy.optimize.minimize is given one. Its model is traced from the functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from twinopt.handwritten.constraints import functions_of
from twinopt.handwritten.inputs import read_bounds, read_start
from twinopt.handwritten.linalg import as_shape
from twinopt.models.nlp import Nlp
from twinopt.models.reading.tracing.twin import Part, trace

from ..errors import UsageError, summary
from .user_model import UserPair

Function = Callable[..., Any]


def bound(fun: Function, jac: Any, args: Any, shape: tuple[int, ...]) -> tuple[Function, Function | None]:
    """fun and jac as functions of a vector alone. With jac=True, fun returns both."""
    more = args if isinstance(args, tuple) else (args,)

    def of_vector(function: Function) -> Function:
        return lambda x: function(x.reshape(shape) if len(shape) > 1 else x, *more)

    if jac is True:
        return (lambda x: of_vector(fun)(x)[0]), (lambda x: of_vector(fun)(x)[1])
    return of_vector(fun), of_vector(jac) if callable(jac) else None


def traced_model(fun: Function, source: Any, x0: Any, bounds: Any, constraints: Any) -> Nlp:
    x = read_start(np.ravel(x0))
    lower, upper = read_bounds(bounds, x.size) or (np.full(x.size, -np.inf), np.full(x.size, np.inf))
    parts, lbg, ubg = [Part(getattr(source, "__name__", "fun"), fun, source)], [np.zeros(0)], [np.zeros(0)]
    try:
        fun(np.clip(x, lower, upper))
    except Exception as error:
        raise UsageError(f"{parts[0].name} fails on x0, which has {x.size} entries: {summary(error)}") from error
    for i, given in enumerate(constraints if isinstance(constraints, list | tuple) else [constraints]):
        values, _, low, high = functions_of(given, name := f"constraints[{i}]", x.size)
        shape = (np.size(values(np.clip(x, lower, upper))),)
        parts.append(Part(name, values, given["fun"] if isinstance(given, dict) else getattr(given, "fun", None)))
        lbg.append(as_shape(low, f"{name}.lb", shape))
        ubg.append(as_shape(high, f"{name}.ub", shape))
    return trace(parts, x, lower, upper, np.concatenate(lbg), np.concatenate(ubg))


def from_function(
    fun: Any = None,
    x0: Any = None,
    *,
    args: Any = (),
    jac: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    name: str | None = None,
) -> UserPair:
    if not callable(fun) or x0 is None:
        raise UsageError("a problem needs a catalogue name, a model, or a function fun with its start x0")
    value, gradient = bound(fun, jac, args, np.shape(x0))
    nlp = traced_model(value, fun, x0, bounds, constraints or ())
    more = args if isinstance(args, tuple) else (args,)
    product = None if hessp is None else lambda x, v: hessp(x, v, *more)
    called = name or getattr(fun, "__name__", "model").strip("<>")
    return UserPair(nlp, called, fun=value, jac=gradient, hessp=product)
