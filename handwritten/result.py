"""What a method returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from .linalg import Array


class Status(StrEnum):
    """Why a method stopped. Only CONVERGED is a success."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max-iterations"
    LINE_SEARCH_FAILED = "line-search-failed"
    STALLED = "stalled"
    NON_FINITE_OBJECTIVE = "non-finite-objective"
    NON_FINITE_GRADIENT = "non-finite-gradient"
    NON_FINITE_HESSIAN = "non-finite-hessian"
    NON_FINITE_CONSTRAINT = "non-finite-constraint"
    UNBOUNDED = "unbounded"
    NOT_CONVEX = "not-convex"
    ZERO_GRADIENT_ENTRY = "zero-gradient-entry"
    NO_INTERIOR_POINT = "no-interior-point"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"

    @property
    def message(self) -> str:
        """What happened, and what to do next."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The stopping rule was met.",
    Status.MAX_ITERATIONS: "The iterations ran out. Raise maxiter, or try lbfgs or newton-cg.",
    Status.LINE_SEARCH_FAILED: "The line search found no acceptable step. The gradient may be wrong (try "
    "check_gradient), the objective not smooth, or gtol below the rounding error.",
    Status.STALLED: "Neither the objective nor the gradient falls any more. Raise gtol, or scale the problem.",
    Status.NON_FINITE_OBJECTIVE: "The objective is NaN or infinite. Start inside its domain, or add bounds.",
    Status.NON_FINITE_GRADIENT: "The gradient is NaN or infinite. Check jac near the returned point.",
    Status.NON_FINITE_HESSIAN: "The Hessian is NaN or infinite. Check hess or hessp at the returned point.",
    Status.NON_FINITE_CONSTRAINT: "A constraint is NaN or infinite. Start inside its domain.",
    Status.UNBOUNDED: "The objective is unbounded below, or falls for ever. Check its sign, or add bounds.",
    Status.NOT_CONVEX: "The Hessian is not positive definite. Use newton with its safeguard, or newton-cg.",
    Status.ZERO_GRADIENT_ENTRY: "RDDM cannot start where an entry of the gradient is zero. Move the start.",
    Status.NO_INTERIOR_POINT: "A barrier needs a strictly feasible (interior) point and none was found. "
    "Give one, or use augmented-lagrangian.",
    Status.INFEASIBLE: "The constraints stay violated. They may contradict each other; else try another start.",
    Status.STOPPED: "The callback raised StopIteration.",
}


class Iterate(NamedTuple):
    """One entry of the history. Entry 0 is the start."""

    x: Array
    fun: float
    gradient_norm: float
    nfev: int
    njev: int


@dataclass
class Result:
    """The outcome of `minimize`, with SciPy's attribute names."""

    x: Array
    fun: float
    jac: Array
    status: Status
    nit: int
    nfev: int
    njev: int
    nhev: int
    history: list[Iterate] = field(default_factory=list, repr=False)

    @property
    def success(self) -> bool:
        """Whether the stopping rule was met."""
        return self.status is Status.CONVERGED

    @property
    def message(self) -> str:
        """The status as a sentence."""
        return self.status.message
