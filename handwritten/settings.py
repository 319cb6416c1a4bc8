"""The options that all methods share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .errors import InputError
from .result import Iterate

DEFAULT_MAXITER = 10_000


@dataclass(frozen=True)
class Settings:
    """Options of the loop, the stopping rules and the step rules. None leaves the choice to the method.

    maxiter     10 000 updates (100 subproblems for a constrained method)
    maxfun      no limit; checked after each update
    gtol, norm  stop at ‖∇f‖ ≤ gtol, in the norm inf or 2; with bounds ∇f is the projected gradient
    ftol        stop at |fₖ − fₖ₊₁| ≤ ftol·max(1, |fₖ|); off by default
    xtol        stop at ‖xₖ₊₁ − xₖ‖ ≤ xtol·max(1, ‖xₖ‖); off by default
    step        the step rule's name; c1 and c2 are its decrease and curvature constants
    first_step  the first trial step of every search; max_step is the largest
    min_step    a backtracking search takes the first step below this, even where f rises
    safeguard   restart along −∇f where the direction does not descend
    history     keep every iterate in result.history
    """

    maxiter: int | None = None
    gtol: float | None = None
    norm: float = math.inf
    ftol: float | None = None
    xtol: float | None = None
    step: str | None = None
    c1: float = 1e-4
    c2: float | None = None
    first_step: float | None = None
    max_step: float = math.inf
    min_step: float = 0.0
    safeguard: bool = True
    history: bool = False
    callback: Callable[[Iterate], Any] | None = None
    maxfun: int | None = None

    def __post_init__(self) -> None:
        for name in ("maxiter", "maxfun", "gtol", "ftol", "xtol", "min_step"):
            require(name, getattr(self, name), lambda v: 0 <= v < math.inf, "a finite number ≥ 0")
        for name in ("first_step", "max_step"):
            require(name, getattr(self, name), lambda v: v > 0, "a number > 0")
        require("c1", self.c1, lambda v: 0 < v < 1, "between 0 and 1")
        require("c2", self.c2, lambda v: self.c1 < v < 1, "between c1 and 1")
        require("norm", self.norm, lambda v: v in (2, math.inf), "2 or inf")

    def with_default_c2(self, c2: float) -> "Settings":
        """With a method's own c₂, unless one was given. It is kept above c₁, so nothing needs checking again."""
        settings = object.__new__(Settings)
        vars(settings).update(vars(self), c2=self.c2 or max(c2, self.c1**0.5))
        return settings


def require(name: str, value: Any, holds: Callable[[Any], bool], wanted: str) -> None:
    """Refuse an option that is given but is not the number wanted."""
    if value is not None and not (isinstance(value, (float, Real)) and holds(value)):
        raise InputError(f"option {name} must be {wanted}, not {value!r}")
