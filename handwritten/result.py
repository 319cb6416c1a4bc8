"""What a method returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from .linalg import Array


class Status(StrEnum):
    """Why a method stopped. Only CONVERGED is a success, and as in SciPy it alone equals 0."""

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

    def __eq__(self, other: object) -> bool:
        return (self is Status.CONVERGED and other == 0) if isinstance(other, int) else str(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(str(self))

    @property
    def message(self) -> str:
        """What happened, and what to do next."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The stopping rule was met.",
    Status.MAX_ITERATIONS: "The iterations or evaluations ran out. Raise maxiter, or try a faster method.",
    Status.LINE_SEARCH_FAILED: "The line search found no acceptable step. The gradient may be wrong (try "
    "check_gradient, check_jacobian), the objective not smooth, or gtol below the rounding error.",
    Status.STALLED: "Neither the objective nor the gradient falls any more. Check the derivatives "
    "(check_gradient, check_jacobian), raise gtol, or scale the problem.",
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
    nit: int = 0

    def __getitem__(self, key: Any) -> Any:
        """By name too, as SciPy's intermediate_result."""
        return self._asdict()[key] if isinstance(key, str) else tuple(self)[key]


@dataclass
class Result:
    """The outcome of `minimize`, with SciPy's attribute names. It can also be read as a dict.

    multipliers, bound_multipliers
        from sqp: λ and μ in ∇f + c′ᵀλ + μ = 0, one λ for each entry of the constraints' functions in their order.
        As in a reference they are ≤ 0 at a lower limit, which "ineq" is, and ≥ 0 at an upper one.
    hess_inv
        from bfgs: its last approximation of the inverse Hessian.
    """

    x: Array
    fun: float
    jac: Array
    status: Status
    nit: int
    nfev: int
    njev: int
    nhev: int
    history: list[Iterate] = field(default_factory=list, repr=False)
    multipliers: Array | None = field(default=None, repr=False)
    bound_multipliers: Array | None = field(default=None, repr=False)
    hess_inv: Array | None = field(default=None, repr=False)

    def keys(self) -> list[str]:
        return [*vars(self), "success", "message", *(["allvecs"] if self.history else [])]

    def items(self) -> list[tuple[str, Any]]:
        return [(key, self[key]) for key in self]

    def get(self, key: str, default: Any = None) -> Any:
        return getattr(self, key) if key in self else default

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, key: str) -> Any:
        if key not in self.keys():
            raise KeyError(key)
        return getattr(self, key)

    @property
    def allvecs(self) -> list[Array]:
        """The points of the history, as SciPy's return_all gives them."""
        return [iterate.x for iterate in self.history]

    @property
    def success(self) -> bool:
        """Whether the stopping rule was met."""
        return self.status is Status.CONVERGED

    @property
    def message(self) -> str:
        """The status as a sentence."""
        return self.status.message
