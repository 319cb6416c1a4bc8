"""A catalogue entry with its parameters set."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from twinopt.handwritten.registry import find as find_method

from . import catalogue
from .agreement import differences
from .catalogue.entry import Curve, Entry
from .pairs import Problem
from .sides import Array, Side, by_hand

PYOMO_LIMIT = 3000  # beyond this many variables, a CasADi reference compares the Pyomo form on a coarse mesh


class CatalogueProblem(Problem):
    """Each side builds itself from the same plain data."""

    _models, _alike = ("casadi", "pyomo"), True

    def __init__(self, name: str, /, **parameters: Any) -> None:
        entry = catalogue.find(name)
        super().__init__(name, entry.read(parameters))
        self._title, self._formula, self._flat = entry.title, entry.formula, entry.flat

    @property
    def _entry(self) -> Entry:
        return catalogue.find(self.name)

    def _data(self) -> dict[str, Any]:
        return self._entry.data(**self.parameters)

    def _with(self, **changes: Any) -> "CatalogueProblem":
        return CatalogueProblem(self.name, **(self.parameters | changes))

    def _fresh(self) -> Side:
        module = importlib.import_module(f"twinopt.handwritten.problems.{self._entry.module}")
        return by_hand(module.build(**self._data()))

    def _nlp(self, model: str) -> Any:
        module = importlib.import_module(f"twinopt.models.problems.{self._entry.module}")
        return self._once(("nlp", model), lambda: getattr(module, model)(**self._data()))

    def _exact(self) -> Side:
        return self._fresh()  # which the reference has compared with the models

    def _differences(self, model: str, best: Array, sizes: Array) -> dict[str, dict[str, float]]:
        exact = self._symbolic(model)
        found = {"the hand-written form": differences(exact, self._fresh(), best, sizes)}
        if model == "pyomo":
            return found | {"the CasADi form": differences(exact, self._symbolic("casadi"), best, sizes)}
        if self._nlp(model).n <= PYOMO_LIMIT:
            return found | {"the Pyomo form": differences(exact, self._symbolic("pyomo"), best, sizes)}
        coarse = self._with(**(self._entry.mesh or {"n": 100}))
        sides, size = (coarse._symbolic("casadi"), coarse._symbolic("pyomo")), np.full(coarse.x0.size, sizes[0])
        return found | {"the Pyomo form (on a coarse mesh)": differences(*sides, coarse.x0, size)}

    def _key(self) -> str:
        return repr(self)

    def _default_methods(self) -> Sequence[str]:
        return self._entry.methods

    @property
    def _quadratic(self) -> bool:
        return self._entry.quadratic(**self.parameters)

    def _options(self, method: str, side: Side) -> dict[str, Any]:
        entry, options = self._entry, dict[str, Any](inner_product=side.inner_product)
        if not side.constraints:
            options["maxiter"] = entry.maxiter
        if entry.gtol is not None and not side.constraints:
            slope = np.abs(side.jac(np.clip(side.x0, side.lower, side.upper))).max()
            options["gtol"] = min(entry.gtol(**self.parameters), 1e-7 * slope)
        if "solve" in find_method(method).options and hasattr(side.source, "solve_kkt"):
            options["solve"] = side.source.solve_kkt
        return options | dict(entry.options.get(method, {}))

    def _view(self, x: Array) -> list[Curve]:
        return self._entry.view(self._once("data", self._data), self._side.source, x)
