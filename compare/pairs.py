"""A problem is a pair: a symbolic model, and the functions that solvers get."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from twinopt.models import Reference

from .baseline import Baseline, earn
from .catalogue.entry import Curve, by_index
from .errors import unknown
from .sides import Array, Bounds, Side, densified, symbolic

T = TypeVar("T")


class Problem(ABC):
    """What `problem` returns. `fun` is always to be minimized, and `jac` is its Euclidean gradient.

    `bounds` (None without any) and `constraints` have the shapes that scipy.optimize.minimize takes.
    `inner_product` is the W of the problem's natural inner product uᵀWv, or None.
    """

    name: str
    parameters: dict[str, Any]
    _models: tuple[str, ...]  # the first gives the reference
    _alike: ClassVar[bool]
    _title = _formula = ""
    _flat = True
    _sense = 1.0
    _file: Path | None = None  # where a user's model was read from

    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        self.name, self.parameters = name, parameters
        self._memo: dict[Any, Any] = {}

    def __repr__(self) -> str:
        return f"problem({self.name!r}{''.join(f', {key}={value!r}' for key, value in self.parameters.items())})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_side"} | {"_memo": {}}

    def fun(self, x: Any) -> float:
        return self._side.fun(np.asarray(x, dtype=float))

    def jac(self, x: Any) -> Array:
        return self._side.jac(np.asarray(x, dtype=float))

    def hessp(self, x: Any, v: Any) -> Array:
        return self._side.hessp(np.asarray(x, dtype=float), np.asarray(v, dtype=float))

    def hess(self, x: Any) -> Any:
        return densified(self._side.hess(np.asarray(x, dtype=float)))

    @property
    def x0(self) -> Array:
        return self._side.x0.copy()

    @property
    def bounds(self) -> Bounds | None:
        return self._side.bounds

    @property
    def constraints(self) -> list[dict[str, Any]]:
        return [dict(c) for c in self._side.constraints]

    @property
    def inner_product(self) -> Any:
        return self._side.inner_product

    def reference(self, model: str | None = None, engine: str | None = None, starts: int | None = None) -> Reference:
        """The confirmed optimum, computed once. `model` is casadi or pyomo, and `engine` cyipopt or casadi.

        `starts` is the number of IPOPT's starts. Later verdicts use the reference that was computed last.
        """
        from twinopt.models.search import Effort

        return copy.deepcopy(self._baseline(model, engine, Effort(starts, interruptible=True)).reference)

    # The rest is what the package itself needs of a problem.

    def _once(self, key: Any, make: Callable[[], T]) -> T:
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]  # type: ignore[no-any-return]

    def _baseline(self, model: str | None = None, engine: str | None = None, effort: Any = None) -> Baseline:
        from twinopt.models.engines import choose
        from twinopt.models.search import Effort

        chosen, engine = model or self._models[0], choose(engine)
        if chosen not in self._models:
            raise unknown(f"model of {self.name}", chosen, self._models)
        key, effort = ("baseline", chosen, engine), effort or Effort()
        if effort.starts is not None and self._memo.get(("starts", *key)) != effort.starts:
            self._memo[key], self._memo["starts", *key] = earn(self, chosen, engine, effort), effort.starts
        return self._once(key, lambda: earn(self, chosen, engine, effort))

    def _symbolic(self, model: str | None = None) -> Side:
        chosen = model or self._models[0]
        return self._once(("symbolic", chosen), lambda: symbolic(self._nlp(chosen)))

    @cached_property
    def _side(self) -> Side:
        return self._fresh()

    @abstractmethod
    def _fresh(self) -> Side:
        """The solvers' side, with nothing remembered from earlier calls."""

    @abstractmethod
    def _nlp(self, model: str) -> Any:
        """The model, in full space."""

    @abstractmethod
    def _exact(self) -> Side:
        """The side that points are measured with."""

    @abstractmethod
    def _differences(self, model: str, best: Array, sizes: Array) -> dict[str, dict[str, float]]:
        """How far each other form is from this model."""

    @abstractmethod
    def _key(self) -> str | None:
        """What identifies the problem in a cache; None if nothing does."""

    @abstractmethod
    def _default_methods(self) -> Sequence[str]:
        """The methods that suit it."""

    @property
    def _names(self) -> list[str]:
        """The variables' names, if they have any."""
        return []

    def _constraint_name(self, row: int) -> str:
        return f"constraint {row}"

    @property
    def _quadratic(self) -> bool:
        return False

    def _options(self, method: str, side: Side) -> dict[str, Any]:
        """The options for one of our methods."""
        return {}

    def _explain(self, part: str, best: Array) -> str:
        """More on a part in which the forms disagree."""
        return ""

    def _view(self, x: Array) -> list[Curve]:
        return by_index({}, None, x)
