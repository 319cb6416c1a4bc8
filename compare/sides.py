"""One side of a pair, in the shapes that SciPy's minimizers take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from twinopt.handwritten.linalg import DENSE_LIMIT

Array: TypeAlias = NDArray[Any]


class Bounds(list[tuple[float, float]]):
    """(low, high) for each variable; also as the arrays `lb` and `ub`."""

    def __init__(self, lb: Array, ub: Array) -> None:
        super().__init__(zip(lb.tolist(), ub.tolist(), strict=True))
        self.lb, self.ub = lb.copy(), ub.copy()


@dataclass
class Side:
    """What is minimized. `source` is the object that does the work."""

    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    hessp: Callable[[Array, Array], Array]
    hess: Callable[[Array], Any]
    x0: Array
    lower: Array
    upper: Array
    constraints: Sequence[dict[str, Any]]
    inner_product: Any = None
    source: Any = None

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def bounds(self) -> Bounds | None:
        return Bounds(self.lower, self.upper) if self.bounded else None

    @property
    def functions(self) -> "_Functions":
        """The side in the form whose scales can be measured."""
        equal = self.slacks(self.x0)[1]
        limits = np.zeros(equal.size), np.where(equal, 0.0, np.inf)
        return _Functions(self, self.x0, self.lower, self.upper, *limits)

    def take_branch(self, x: Array, z: Array) -> None:
        """Where the state equations have several solutions for the controls x, go on from that in z."""
        if hasattr(self.source, "lift") and z.size:
            self.source.lift(x, near=z)

    def slacks(self, x: Array) -> tuple[Array, Array]:
        """The constraints' values, which should be ≥ 0, and True where they should be 0."""
        parts = [np.atleast_1d(c["fun"](x)) for c in self.constraints]
        equal = [np.full(part.size, c["type"] == "eq") for part, c in zip(parts, self.constraints, strict=True)]
        return np.concatenate([np.zeros(0), *parts]), np.concatenate([np.zeros(0, bool), *equal])

    def slack_jacobian(self, x: Array) -> Any:
        parts = [sparse.csr_array(c["jac"](x)) for c in self.constraints]
        return sparse.vstack([sparse.csr_array((0, x.size)), *parts], format="csr")


@dataclass
class _Functions:
    side: Side
    x0: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array

    def f(self, z: Array) -> float:
        return self.side.fun(z)

    def g(self, z: Array) -> Array:
        return self.side.slacks(z)[0]

    def gradient(self, z: Array) -> Array:
        return self.side.jac(z)

    def jacobian(self, z: Array) -> Any:
        return self.side.slack_jacobian(z)


def densified(matrix: Any) -> Any:
    """A Hessian as users get it: an array up to the limit of the dense methods, and sparse beyond."""
    return matrix.toarray() if sparse.issparse(matrix) and matrix.shape[0] <= DENSE_LIMIT else matrix


def by_hand(problem: Any) -> Side:
    """The side of a hand-written problem."""
    lower, upper = (np.full(problem.x0.size, limit) for limit in problem.limits or (-np.inf, np.inf))
    functions = problem.fun, problem.jac, problem.hessp, problem.hess
    return Side(*functions, problem.x0, lower, upper, problem.constraints, problem.inner_product, problem)


def symbolic(nlp: Any) -> Side:
    """The side of a model, as a function of its controls."""
    from twinopt.models.reduced import Reduced

    model = Reduced(nlp)
    constraints = [_Rows(model, kind, *rows).as_dict() for kind, rows in row_groups(model).items() if rows[0].size]
    x0, lower, upper = (values[model.controls] for values in (nlp.x0, nlp.lbx, nlp.ubx))
    return Side(model.fun, model.jac, model.hessp, model.hess, x0, lower, upper, constraints, None, model)


def row_groups(model: Any) -> dict[str, tuple[Array, Array, Array]]:
    """For "eq" and "ineq": which of a reduced model's constraints, with what sign and limit."""
    lower, upper = (side[model.others] for side in model.nlp.limits)
    equal, low, high = map(
        np.flatnonzero, (lower == upper, (lower < upper) & (lower > -np.inf), (lower < upper) & (upper < np.inf))
    )
    return {
        "eq": (equal, np.ones(equal.size), lower[equal]),
        "ineq": (np.r_[low, high], np.r_[np.ones(low.size), -np.ones(high.size)], np.r_[lower[low], upper[high]]),
    }


@dataclass
class _Rows:
    model: Any
    kind: str
    rows: Array
    sign: Array
    limit: Array

    def fun(self, x: Array) -> Array:
        return np.asarray(self.sign * (self.model.constraints(x)[self.rows] - self.limit))

    def jac(self, x: Array) -> Any:
        J = sparse.diags_array(self.sign) @ self.model.constraint_jacobian(x)[self.rows]
        return J.toarray() if sparse.issparse(J) and J.shape[0] * J.shape[1] <= 1e6 else J

    def as_dict(self) -> dict[str, Any]:
        return {"type": self.kind, "fun": self.fun, "jac": self.jac}
