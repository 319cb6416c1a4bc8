"""The start, the bounds and the inner product, from the shapes that SciPy accepts."""

from typing import Any

import numpy as np
from scipy import sparse

from .errors import InputError
from .linalg import Array, Operator, as_sparse, every, positive_solver

Box = tuple[Array, Array]


def read_start(x0: Any) -> Array:
    """A float copy of x0."""
    try:
        if np.iscomplexobj(x0):
            raise TypeError
        x = np.array(x0, dtype=float)
    except (TypeError, ValueError):
        raise InputError("x0 must be a real number or a vector of real numbers") from None
    if x.size == 0 or x.squeeze().ndim > 1:
        raise InputError(f"x0 must be a non-empty vector, not an array of shape {x.shape}")
    if not every(np.isfinite(x)):
        raise InputError("x0 has NaN or infinite entries")
    return x.ravel()


def read_bounds(bounds: Any, n: int) -> Box | None:
    """(lower, upper) from an object with .lb and .ub, or from (low, high) pairs. None if nothing is bounded."""
    if bounds is None:
        return None
    try:
        if hasattr(bounds, "lb"):
            sides: Any = bounds.lb, bounds.ub
        else:
            pairs = [(_limit(low, -np.inf), _limit(high, np.inf)) for low, high in bounds]
            sides = tuple(np.array(pairs, dtype=float).reshape(-1, 2).T)
        lower, upper = (np.full(n, np.asarray(side, dtype=float)) for side in sides)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be {n} (low, high) pairs, or have .lb and .ub of length {n}") from None
    roomy = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not every(roomy):
        i = int(np.argmin(roomy))
        raise InputError(f"bounds[{i}] leaves no room: the lower bound is {lower[i]:g}, the upper {upper[i]:g}")
    return None if every(lower == -np.inf) and every(upper == np.inf) else (lower, upper)


def _limit(given: Any, absent: float) -> float:
    """A number, None, or an array with one of those."""
    value = given if given is None or isinstance(given, float | int) else np.asarray(given).item()
    return absent if value is None else float(value)


def read_inner_product(W: Any, n: int) -> Operator:
    """g ↦ W⁻¹g, which turns the Euclidean gradient into the gradient for ⟨u, v⟩ = uᵀWv."""
    if W is None:
        return lambda g: g
    if callable(W):
        return lambda g: np.array(W(g.copy()), dtype=float).reshape(n)
    if not sparse.issparse(W) and np.ndim(W) < 2:
        weights = np.asarray(W, dtype=float)
        if weights.size not in (1, n) or not (np.isfinite(weights) & (weights > 0)).all():
            raise InputError(f"inner_product must be one positive weight, or {n} of them")
        return lambda g: g / weights
    matrix = as_sparse(W, "inner_product", (n, n))
    symmetric = abs(matrix - matrix.T).max() <= 1e-10 * abs(matrix).max()
    solve = positive_solver(matrix if sparse.issparse(W) else matrix.toarray()) if symmetric else None
    if solve is None:
        raise InputError("inner_product must be symmetric positive definite")
    return solve
