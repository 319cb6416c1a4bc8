"""A catalogue entry: the plain data that both sides get, and how to run and show the problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from ...errors import UsageError, unknown
from ..curves import Curve, by_index


class Parameter(NamedTuple):
    """Its default gives its type. `high` of a size is the stated limit."""

    default: float | str
    low: float = 0.0
    high: float = 1e12
    choices: tuple[str, ...] = ()

    def read(self, name: str, value: Any) -> float | str:
        if self.choices:
            if value not in self.choices:
                raise unknown(f"value of {name}", value, self.choices)
            return str(value)
        whole = isinstance(self.default, int)
        fits = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not (fits and self.low <= value <= self.high and (not whole or value == int(value))):
            kind, high = ("a whole number", f"{int(self.high):,}") if whole else ("a number", f"{self.high:g}")
            raise UsageError(f"parameter {name} must be {kind} from {self.low:g} to the limit {high}, not {value!r}")
        return int(value) if whole else float(value)


@dataclass(frozen=True)
class Entry:
    """`module` names the problem's file on both sides, and data(**parameters) is handed to each.

    gtol       the stopping tolerance, from the parameters, where the methods' default is not tight enough
    options    further options, by method
    plane      the panel with a field over a plane, where the state is one
    flat       the objective barely depends on some variables, so value-only is a fair verdict
    mesh       the parameters that refine the discretization, with coarse values for them
    max_size   the limit for their product
    """

    name: str
    module: str
    title: str
    formula: str
    data: Callable[..., dict[str, Any]]
    methods: tuple[str, ...]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    maxiter: int = 5000
    gtol: Callable[..., float] | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    view: Callable[[Mapping[str, Any], Any, Any], list[Curve]] = by_index
    plane: Callable[[Mapping[str, Any], Any, Any], dict[str, Any]] | None = None
    flat: bool = False
    mesh: Mapping[str, int] = field(default_factory=dict)
    max_size: float = math.inf
    quadratic: Callable[..., bool] = lambda **parameters: False

    def read(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """All the parameters, checked."""
        for name in given.keys() - self.parameters.keys():
            raise unknown(f"parameter of {self.name}", name, self.parameters)
        values = {name: p.read(name, given.get(name, p.default)) for name, p in self.parameters.items()}
        if math.prod(int(values[name]) for name in self.mesh) > self.max_size:
            raise UsageError(f"{' × '.join(self.mesh)} of {self.name} exceeds the limit of {self.max_size:,.0f}")
        return values


def always(**parameters: Any) -> bool:
    return True


def symmetric(limit: float | None) -> tuple[float, float] | None:
    return None if limit is None else (-limit, limit)
