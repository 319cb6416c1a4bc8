"""What the models share. In every one the controls are declared first."""

from collections.abc import Callable, Iterable
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ..nlp import Nlp, assemble
from ..result import Array, Matrix

Limits = tuple[float, float] | None


def from_casadi(
    u: Any,
    y: Any,
    f: Any,
    equations: Any = None,
    *,
    start: Any = 0.0,
    limits: Limits = None,
    cap: float | None = None,
) -> Nlp:
    """Minimize f over the controls u and the states y (or None), subject to equations = 0 and y ≤ cap."""
    z, k = ca.vec(u) if y is None else ca.veccat(u, y), u.numel()
    x0, lbx, ubx = np.zeros(z.numel()), np.full(z.numel(), -np.inf), np.full(z.numel(), np.inf)
    x0[:k], ubx[k:] = start, np.inf if cap is None else cap
    lbx[:k], ubx[:k] = limits or (-np.inf, np.inf)
    return assemble(z, f, equations, x0=x0, lbx=lbx, ubx=ubx, lbg=0.0, ubg=0.0, controls=np.arange(k), alike=True)


class Pyomo:
    """A Pyomo model under construction. `env` is pyomo.environ, imported only here."""

    def __init__(self, start: Array, limits: Limits = None) -> None:
        import pyomo.environ as env

        self.env, self.model = env, env.ConcreteModel()
        self.model.rows = env.ConstraintList()
        self.u = self.variables("u", start, limits)

    def variables(self, name: str, start: Array, limits: Any = None) -> Array:
        """New variables, as an array of the start's shape."""
        values = dict(enumerate(start.ravel().tolist()))
        self.model.add_component(name, self.env.Var(range(start.size), initialize=values))
        out = np.empty(start.size, dtype=object)
        for i, variable in self.model.component(name).items():
            out[i], variable.bounds = variable, limits or (None, None)
        return out.reshape(start.shape)

    def require(self, relations: Iterable[Any]) -> None:
        for relation in relations:
            self.model.rows.add(relation)

    def minimize(self, terms: Iterable[Any]) -> Nlp:
        """The finished model, with the sum of these terms as its objective."""
        from ..reading.read_pyomo import read_pyomo

        self.model.cost = self.env.Objective(expr=self.env.quicksum(terms))
        nlp = read_pyomo(self.model)
        nlp.controls, nlp.alike = np.arange(self.u.size), True
        return nlp


def row_products(A: Matrix) -> Callable[[Any], list[Any]]:
    """v ↦ the rows of Av, for a sparse A and Pyomo's variables or expressions."""
    A = A.tocsr()
    rows = [
        list(zip(A.indices[a:b].tolist(), A.data[a:b].tolist(), strict=True))
        for a, b in zip(A.indptr[:-1], A.indptr[1:], strict=True)
    ]
    return lambda v: [sum(a * v[j] for j, a in row) for row in rows]


def quadratic_terms(A: Matrix, v: Any) -> list[Any]:
    """Terms that add up to ½vᵀAv."""
    return [0.5 * v[i] * row for i, row in enumerate(row_products(A)(v)) if not isinstance(row, int)]


def constant(A: Matrix) -> Any:
    """A SciPy sparse matrix as a CasADi one."""
    A = sparse.csc_matrix(A, dtype=float)
    A.sum_duplicates()
    return ca.DM(A)
