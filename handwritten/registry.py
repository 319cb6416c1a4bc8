"""The methods by name. A file in methods/ adds one with @register."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from .errors import UnsupportedError, unknown
from .objective import Objective
from .result import Result

Solver = TypeVar("Solver", bound=Callable[..., Result])


@dataclass(frozen=True)
class Method:
    """solve(objective, x0, settings, **its own options), and the problems that it takes."""

    name: str
    solve: Callable[..., Result]
    options: frozenset[str]
    bounds: bool
    inequalities: bool
    equalities: bool
    quadratic_only: bool
    dense: bool
    maxiter: int | None

    @property
    def summary(self) -> str:
        """The first line of its docstring."""
        return (self.solve.__doc__ or "").strip().split("\n")[0]

    def check(self, objective: Objective) -> None:
        """Refuse a problem that this method cannot take."""
        c = objective.constraints
        if c is not None and c.equal.any() and not self.equalities:
            raise UnsupportedError(
                f"method {self.name!r} takes no equality constraints; use augmented-lagrangian or sqp"
            )
        if c is not None and not c.equal.all() and not self.inequalities:
            raise UnsupportedError(
                f"method {self.name!r} takes no inequality constraints; use augmented-lagrangian or sqp"
            )
        if c is not None and c.keep_feasible and (self.equalities or not self.inequalities):
            raise UnsupportedError(f"method {self.name!r} cannot honour keep_feasible; use barrier-log, or drop it")
        if objective.box is not None and not self.bounds:
            raise UnsupportedError(f"method {self.name!r} takes no bounds; use lbfgs, newton-cg or projected-cg")


_METHODS: dict[str, Method] = {}


def register(
    name: str,
    *,
    bounds: bool = False,
    inequalities: bool = False,
    equalities: bool = False,
    quadratic_only: bool = False,
    dense: bool = False,
    maxiter: int | None = None,
) -> Callable[[Solver], Solver]:
    """Make a function a method of `minimize`. Its keyword-only arguments become its options.

    A `dense` method keeps an n×n array whatever it is given. `maxiter` is the budget of a method whose iterations
    are too costly for the usual one.
    """

    def add(solve: Solver) -> Solver:
        options = frozenset(p.name for p in inspect.signature(solve).parameters.values() if p.kind is p.KEYWORD_ONLY)
        _METHODS[name] = Method(name, solve, options, bounds, inequalities, equalities, quadratic_only, dense, maxiter)
        return solve

    return add


@cache
def methods() -> dict[str, Method]:
    """Every method, by name."""
    package = importlib.import_module(f"{__package__}.methods")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return _METHODS


def find(name: object) -> Method:
    """The method of this name, in any case."""
    if str(name).lower() not in methods():
        raise unknown("method", name, methods())
    return methods()[str(name).lower()]
