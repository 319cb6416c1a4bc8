"""Models whose rows are a sparse linear part plus an expression, as Pyomo and .nl files give them."""

from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np

from ..nlp import Nlp, assemble


def total(*terms: Any) -> Any:
    """The sum of numbers and scalar expressions."""
    return reduce(partial(ca.SX.binary, ca.OP_ADD), terms, 0.0)


def assemble_rows(z: Any, expressions: list[Any], terms: list[tuple[int, int, float]], **given: Any) -> Nlp:
    """Row i is expressions[i] plus its `terms` (i, j, coefficient). Row 0 is the objective, in the user's sense."""
    A = _matrix(terms, len(expressions), z.numel())
    numbers = all(isinstance(e, float) for e in expressions[1:])
    f, g = ca.SX(expressions[0]), ca.SX(ca.DM(expressions[1:]) if numbers else ca.vcat(expressions[1:]))
    if A.nnz() > 5000:  # one matrix product differentiates much faster than its scalar terms
        objective, rest = ca.Function("objective", [z], [f]), ca.Function("rest", [z], [g])
        given["quadratic"] = numbers and ca.is_quadratic(f, z)
        z = ca.MX.sym("z", z.numel())
        f, g = objective(z), ca.evalf(g) if numbers else rest(z)
    f, g = f + A[0, :] @ z, ca.reshape(g, -1, 1) + A[1:, :] @ z if g.numel() else None
    return assemble(z, given["sense"] * f, g, **given)


def _matrix(terms: list[tuple[int, int, float]], rows: int, columns: int) -> Any:
    """Terms in one place are added. Without SciPy, whose import would double the time of a short Pyomo script."""
    i, j, coefficients = np.array(terms, dtype=float).reshape(-1, 3).T
    if ((i < 0) | (i >= rows) | (j < 0) | (j >= columns)).any():
        raise ValueError("a term lies outside the matrix")
    places, place_of = np.unique((j * rows + i).astype(np.int64), return_inverse=True)
    starts = np.searchsorted(places, rows * np.arange(columns + 1))
    pattern = ca.Sparsity(rows, columns, starts.tolist(), (places % rows).tolist())
    return ca.DM(pattern, np.bincount(place_of, coefficients, places.size).tolist())
