"""SciPy's three kinds of constraint, brought to one form: c(x) = 0 in some rows, c(x) ≤ 0 in the others."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .differences import central_differences
from .errors import InputError, unknown
from .inputs import Box
from .linalg import Array, Matrix, as_shape, max_norm


class _Block:
    """low ≤ fun(x) ≤ high, as the rows sign·(fun(x)[rows] − limit)."""

    def __init__(self, given: Any, name: str, x0: Array, box: Box | None) -> None:
        self.name, self.box = name, box
        self.fun, self.jac, low, high = functions_of(given, name, x0.size)
        self.m = np.size(self.fun(x0.copy()))
        low, high = as_shape(low, f"{name}.lb", (self.m,)), as_shape(high, f"{name}.ub", (self.m,))
        if not (low <= high).all():
            raise InputError(f"{name} has a lower limit above its upper limit")
        upper, lower = np.flatnonzero(high < np.inf), np.flatnonzero((low > -np.inf) & (low < high))
        self.rows = np.concatenate([upper, lower])
        self.sign = np.concatenate([np.ones(upper.size), -np.ones(lower.size)])
        self.limit = np.concatenate([high[upper], low[lower]])
        self.equal = (low == high)[self.rows]
        self.keep_feasible = bool(np.any(getattr(given, "keep_feasible", False)))

    def values(self, x: Array) -> Array:
        return np.asarray(self.sign * (np.asarray(self.fun(x.copy()), dtype=float).ravel()[self.rows] - self.limit))

    def jacobian(self, x: Array) -> Matrix:
        J = self.jac(x.copy()) if self.jac else central_differences(lambda y: np.ravel(self.fun(y)), x, self.box)
        J = sparse.csr_array(J) if sparse.issparse(J) else np.array(J, dtype=float, ndmin=2)
        if J.shape != (self.m, x.size):
            raise InputError(f"the jac of {self.name} returned shape {J.shape}, expected {(self.m, x.size)}")
        return J[self.rows] * self.sign[:, None]


def functions_of(
    given: Any, name: str, n: int
) -> tuple[Callable[[Array], Any], Callable[[Array], Any] | None, Any, Any]:
    """fun, jac and the limits of a constraint in any of SciPy's shapes."""
    if isinstance(given, Mapping):
        kind, args = str(given.get("type")).lower(), given.get("args", ())
        if kind not in ("eq", "ineq"):
            raise unknown(f"type of {name}", given.get("type"), ["eq", "ineq"])
        if not callable(given.get("fun")):
            raise InputError(f"{name} needs a callable 'fun'")
        jac = (lambda x: given["jac"](x, *args)) if callable(given.get("jac")) else None
        return (lambda x: given["fun"](x, *args)), jac, 0.0, 0.0 if kind == "eq" else np.inf
    if hasattr(given, "A"):
        if given.A.shape[1] != n:
            raise InputError(f"{name} has {given.A.shape[1]} columns for an x0 of length {n}")
        return (lambda x: given.A @ x), (lambda x: given.A), given.lb, given.ub
    if hasattr(given, "fun"):
        return given.fun, given.jac if callable(given.jac) else None, given.lb, given.ub
    raise InputError(f"{name} must be a dict with 'type' and 'fun', a LinearConstraint or a NonlinearConstraint")


class Constraints:
    """All the constraints. `equal` marks the rows with c(x) = 0."""

    def __init__(self, blocks: list[_Block]) -> None:
        self._blocks = blocks
        self.equal = np.concatenate([block.equal for block in blocks])
        self.keep_feasible = any(block.keep_feasible for block in blocks)
        self._blocks_with_rows = [block for block in blocks if block.rows.size]

    def values(self, x: Array) -> Array:
        """c(x)."""
        return np.concatenate([block.values(x) for block in self._blocks_with_rows])

    def jacobian(self, x: Array) -> Matrix:
        """c′(x), sparse if a part of it is."""
        parts = [block.jacobian(x) for block in self._blocks_with_rows]
        if len(parts) == 1 and not sparse.issparse(parts[0]):
            return parts[0]
        if any(sparse.issparse(part) for part in parts):
            return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
        return np.vstack(parts)

    def in_users_rows(self, lam: Array) -> Array:
        """Multipliers of these rows, as those of the entries of the user's functions."""
        parts = np.split(lam, np.cumsum([block.rows.size for block in self._blocks])[:-1])
        pairs = zip(self._blocks, parts, strict=True)
        return np.concatenate([np.bincount(block.rows, block.sign * part, block.m) for block, part in pairs])

    def excess(self, c: Array) -> Array:
        """c in the equalities, max(0, c) in the inequalities."""
        return np.where(self.equal, c, np.maximum(c, 0.0))

    def violation(self, x: Array) -> float:
        """The largest amount by which a constraint is broken."""
        return max_norm(self.excess(self.values(x)))


def list_constraints(given: Any) -> list[Any]:
    """None, one constraint, or any iterable of them, as a list. This uses up a generator, so pass the list on."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    return list(given) if several else [given] if given else []


def read_constraints(given: Any, x0: Array, box: Box | None) -> Constraints | None:
    """None if there are no rows."""
    blocks = [_Block(item, f"constraints[{i}]", x0, box) for i, item in enumerate(list_constraints(given))]
    return Constraints(blocks) if any(block.rows.size for block in blocks) else None
