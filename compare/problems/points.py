"""A point of a problem, from what a user or a solver hands over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from twinopt.handwritten.linalg import Array

from ..errors import UsageError
from ..files.solutions import read_solution
from ..files.solutions.layout import Reading
from .pair import Pair


def read_point(x: Any, n: int) -> Array:
    """A copy of the n numbers in x, or in its `.x`."""
    values = x["x"] if isinstance(x, dict) and "x" in x else getattr(x, "x", x)
    try:
        if values is None or isinstance(values, str) or np.iscomplexobj(values):
            raise TypeError
        point = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise UsageError(f"a point must be a vector of real numbers or have .x, not be a {type(x).__name__}") from None
    if point.size != n or point.squeeze().ndim > 1:
        raise UsageError(
            f"the point has {' × '.join(map(str, point.shape)) or 1} entries, and the problem {n} variables"
        )
    return point.ravel()


def point_in_file(pair: Pair, path: Path) -> Reading:
    """The same from a solution file. Pyomo writes its .nl files in an order of its own, which a .sol file has too."""
    return read_solution(path, pair.n, pair.names, nl_order=pair.models != ("pyomo",))


def native_point(pair: Pair, result: Any) -> Array:
    """The same from a result as its library returns it: an OptiSol, a solved Pyomo model, values by name, a matrix."""
    full = _library_values(result)
    if full is not None:
        whole = not pair.alike and full.size == pair.reduced.nlp.n
        return read_point(full[pair.reduced.controls] if whole else full, pair.n)
    if isinstance(result, Mapping) and pair.names and (len(result) > 1 or "x" not in result) and "lam_x" not in result:
        by_name = _by_name(pair, result)
        if by_name is not None or "x" not in result:
            return read_point(by_name if by_name is not None else _missing(pair, result), pair.n)
    values = result.full() if hasattr(result, "full") else result
    cells = np.asarray(values if isinstance(values, np.ndarray | list) else None, dtype=object)
    if cells.ndim == 2 and cells.size == pair.n:
        return read_point(np.ravel(values, order=pair.order), pair.n)
    return read_point(result, pair.n)


def _library_values(result: Any) -> Array | None:
    """Their readers are imported here, for the start-up time."""
    if type(result).__name__ in ("OptiSol", "Opti"):
        from twinopt.models.reading.read_casadi import opti_values

        return (
            opti_values(result.opti, result)
            if type(result).__name__ == "OptiSol"
            else opti_values(result, result.debug)
        )
    if hasattr(result, "component_data_objects"):
        from twinopt.models.reading.read_pyomo import pyomo_values

        return pyomo_values(result)
    return None


def _by_name(pair: Pair, values: Mapping[Any, Any]) -> Array | None:
    """A key is a variable's name, or that of a whole indexed one. None if a variable is left out."""
    x, found = np.zeros(pair.n), np.zeros(pair.n, bool)
    index = {name: i for i, name in enumerate(pair.names)}
    for key, value in values.items():
        name = str(key)
        group = [index[name]] if name in index else [i for other, i in index.items() if belongs(other, name)]
        if group and np.size(value) == len(group):
            x[group], found[group] = np.ravel(np.array(value, dtype=float), order=pair.order), True
    return x if found.all() else None


def _missing(pair: Pair, values: Mapping[Any, Any]) -> NoReturn:
    given, needed = ", ".join(map(str, list(values)[:5])), ", ".join(pair.names[:5])
    raise UsageError(f"the point needs a value for each variable ({needed}, …), and it has {given}")


def belongs(entry: str, name: str) -> bool:
    """Whether a variable is one of those that "u" covers: u[0] or u_0."""
    return entry.startswith(f"{name}[") or (entry.startswith(f"{name}_") and entry[len(name) + 1 :].isdigit())
