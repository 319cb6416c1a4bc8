"""Evaluations are counted outside the solver."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from ..sides import Array, Side


class Counter:
    """A side's functions as SciPy's arguments. `trace` pairs each objective with the evaluations up to it."""

    def __init__(self, side: Side) -> None:
        self.side, self.counts = side, dict.fromkeys(("f_evals", "grad_evals", "hess_evals"), 0)
        self.callbacks, self._trace = 0, array("d")

    def arguments(self) -> dict[str, Any]:
        side = self.side
        return {
            "fun": self._fun,
            "x0": side.x0.copy(),
            "jac": self._counted(side.jac, "grad_evals"),
            "hess": self._counted(side.hess, "hess_evals"),
            "hessp": self._counted(side.hessp, "hess_evals"),
            "bounds": side.bounds,
            "constraints": [dict(c) for c in side.constraints],
            "callback": self._callback,
        }

    def _fun(self, x: Any) -> float:
        self.counts["f_evals"] += 1
        f = self.side.fun(np.asarray(x, dtype=float))
        self._trace.extend((sum(self.counts.values()), f))
        return f

    def _counted(self, function: Callable[..., Any], name: str) -> Callable[..., Any]:
        def counted(*vectors: Any) -> Any:
            self.counts[name] += 1
            return function(*[np.asarray(v, dtype=float) for v in vectors])

        return counted

    def _callback(self, *ignored: Any, **named: Any) -> None:
        self.callbacks += 1

    def trace(self) -> Array:
        """Rows (evaluations, objective). Without constraints the objective is the lowest so far."""
        trace: Array = np.array(self._trace).reshape(-1, 2)
        if not self.side.constraints:
            trace[:, 1] = np.fmin.accumulate(trace[:, 1])
        if len(trace) <= 80:
            return trace
        return np.asarray(trace[np.unique(np.geomspace(1, len(trace), 100).round().astype(int)) - 1])
