"""Models whose rows are a sparse linear part plus an expression, as Pyomo and .nl files give them."""

from functools import partial, reduce
from typing import Any

import casadi as ca
from scipy import sparse

from ..nlp import Nlp, assemble
from ..result import Matrix


def constant(A: Matrix) -> Any:
    """A SciPy sparse matrix as a CasADi one."""
    A = sparse.csc_matrix(A, dtype=float)
    A.sum_duplicates()
    return ca.DM(A)


def total(*terms: Any) -> Any:
    """The sum of numbers and scalar expressions."""
    return reduce(partial(ca.SX.binary, ca.OP_ADD), terms, 0.0)


def assemble_rows(z: Any, expressions: list[Any], terms: list[tuple[int, int, float]], **given: Any) -> Nlp:
    """Row i is expressions[i] plus its `terms` (i, j, coefficient). Row 0 is the objective, in the user's sense."""
    i, j, coefficients = zip(*terms, strict=True) if terms else ((), (), ())
    A = sparse.csr_array((coefficients, (i, j)), shape=(len(expressions), z.numel()), dtype=float)
    numbers = all(isinstance(e, float) for e in expressions[1:])
    f, g = ca.SX(expressions[0]), ca.SX(ca.DM(expressions[1:]) if numbers else ca.vcat(expressions[1:]))
    if A.nnz > 5000:  # one matrix product differentiates much faster than its scalar terms
        objective, rest = ca.Function("objective", [z], [f]), ca.Function("rest", [z], [g])
        given["quadratic"] = numbers and ca.is_quadratic(f, z)
        z = ca.MX.sym("z", z.numel())
        f, g = objective(z), ca.evalf(g) if numbers else rest(z)
    f, g = f + constant(A[:1]) @ z, ca.reshape(g, -1, 1) + constant(A[1:]) @ z if g.numel() else None
    return assemble(z, given["sense"] * f, g, **given)
