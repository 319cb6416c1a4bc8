"""How a solver is called, from the names of its arguments, and where the point is in what it returns."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ..errors import UsageError, unknown
from ..problems.points import read_point

ARGUMENTS = ("fun", "x0", "jac", "hess", "hessp", "bounds", "constraints", "callback")
SUPPLIED: dict[str, Any] = {"args": (), "tol": 1e-8, "maxiter": 10_000}  # where the function has no default
_NAMES = {  # in lower case, and without underscores
    "fun": "f fn func function obj objective objfun objfunc objectivefunction cost costfunction costfun loss fx",
    "x0": "x xstart start xinit xinitial initial init initialx initialguess initialpoint startpoint startingpoint "
    "guess u0 w0 theta0 theta xk",
    "jac": "grad gradient g df dfdx dfx fprime gradf fgrad gradfun gradfunc gradientf derivative deriv der nablaf "
    "gradfn jacobian gradientfunction",
    "hess": "hessian hessf fhess d2f ddf hessfun hessfunc hessianf",
    "hessp": "hvp hessvec",
    "tol": "tolerance eps epsilon gtol precision accuracy",
    "maxiter": "maxiters maxit maxiterations niter niters numiter numiters numiterations iterations iters nmax kmax "
    "maxsteps nsteps niterations itmax",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_ROLES |= {role: role for role in (*ARGUMENTS, *SUPPLIED)}
Call = tuple[tuple[str, str], ...]  # (the function's parameter, what it gets)


def call_of(function: Any, name: str, given: Mapping[str, Any]) -> Call:
    """`given` holds the arguments that the user supplies. With **kwargs the function gets all of ours."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise UsageError(f"the solver {name} must be a function, not a {type(function).__name__}") from None
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    for key in () if open_ended else given.keys() - {p.name for p in named}:
        raise unknown(f"argument of {name}", key, [p.name for p in named])
    roles = {p.name: _role(p, {q.name for q in named}) for p in named if p.name not in given}
    call = {key: role for key, role in roles.items() if role}
    unclear = [p.name for p in named if p.default is p.empty and p.name not in given and p.name not in call]
    unclear += [key for key, role in call.items() if list(call.values()).count(role) > 1]
    if unclear:
        raise UsageError(_wrapper(name, [p.name for p in named if p.default is p.empty], call, unclear))
    rest = [role for role in ARGUMENTS if open_ended and role not in (*call.values(), *given)]
    return (*call.items(), *((role, role) for role in rest))


def _role(parameter: inspect.Parameter, all_names: set[str]) -> str | None:
    """One with a default keeps it, unless it has our own name or stands for a function that is left out."""
    if parameter.name in ARGUMENTS:
        return parameter.name
    role = _ROLES.get(parameter.name.lower().replace("_", ""))
    if parameter.default is parameter.empty:
        return role
    return role if role in ARGUMENTS and role not in all_names and parameter.default is None else None


def _wrapper(name: str, needed: Sequence[str], call: Mapping[str, str], unclear: Sequence[str]) -> str:
    values = ", ".join(f"{key}={'...' if key in unclear else SUPPLIED.get(call[key], call[key])}" for key in needed)
    return (
        f"the solver {name} needs the argument {unclear[0]!r}, and twinopt does not guess what it is. Give a value as "
        f"--arg {unclear[0]}=VALUE, or fill in and verify this: def wrapped(fun, x0, jac): return {name}({values})"
    )


def described(name: str, call: Call, given: Mapping[str, Any]) -> str:
    values = [f"{key}={SUPPLIED.get(role, role)}" for key, role in call]
    return f"{name}({', '.join([*values, *(f'{key}={value!r}' for key, value in given.items())])})"


def normalized(result: Any, n: int, last: Array | None) -> Any:
    """A result with x, from tuples such as (x, f, ok) or (f, x), and from lists of iterates.

    `last` is the point that was evaluated last, by which x is told from a gradient of the same length.
    """
    if isinstance(result, Mapping) and "x" not in result:
        parts, claim = list(result.values()), result.get("success", result.get("converged"))
    elif isinstance(result, tuple | list | np.ndarray) and not hasattr(result, "x") and not _is_vector(result, n):
        parts = [result] if _points(result, n) else list(result)
        flags = [part for part in parts if isinstance(part, bool | np.bool_)]
        claim = flags[0] if len(flags) == 1 else None
    else:
        return result
    points = [point for part in parts for point in _points(part, n)]
    if not points:
        return result
    distances = [np.inf if last is None else np.nan_to_num(np.abs(x - last).max(), nan=np.inf) for x in points]
    if last is None and any(not np.array_equal(x, points[0]) for x in points):
        raise UsageError("the solver returns several vectors that could be the point; return a dict with 'x'")
    return {"x": points[int(np.argmin(distances))], "success": claim}


def _is_vector(value: Any, n: int) -> bool:
    try:
        return read_point(value, n).size == n
    except UsageError:
        return False


def _points(value: Any, n: int) -> list[Array]:
    """The vector that this is, or the last of the iterates that it holds, by rows or by columns."""
    if isinstance(value, bool | np.bool_ | int | Mapping):
        return []
    if _is_vector(value, n):
        return [read_point(value, n)]
    try:
        table = np.array(value, dtype=float)
    except (TypeError, ValueError):
        return []
    if table.ndim == 3 or (n == 1 and table.ndim == 1 and not isinstance(value, tuple)):
        table = table.reshape(len(table), -1)
    if table.ndim != 2 or not table.size or (isinstance(value, tuple) and len(value) <= 3):
        return []
    return [table[-1]] if table.shape[1] == n else [table[:, -1]] if table.shape[0] == n else []
