"""Evaluations are counted outside the solver."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ..problems.form import Form


class Counter:
    """A form's functions as SciPy's arguments. `trace` pairs each objective with the evaluations up to it."""

    def __init__(self, form: Form) -> None:
        self.form, self.counts = form, dict.fromkeys(("f_evals", "grad_evals", "hess_evals"), 0)
        self.callbacks, self._trace = 0, array("d")

    def arguments(self) -> dict[str, Any]:
        form = self.form
        return {
            "fun": self._fun,
            "x0": form.x0.copy(),
            "jac": self._counted(form.jac, "grad_evals"),
            "hess": self._counted(form.hess, "hess_evals"),
            "hessp": self._counted(form.hessp, "hess_evals"),
            "bounds": form.bounds,
            "constraints": [dict(c) for c in form.constraints],
            "callback": self._callback,
        }

    def _fun(self, x: Any) -> float:
        self.counts["f_evals"] += 1
        f = self.form.fun(np.asarray(x, dtype=float))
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
        if not self.form.constraints:
            trace[:, 1] = np.fmin.accumulate(trace[:, 1])
        if len(trace) <= 80:
            return trace
        return np.asarray(trace[np.unique(np.geomspace(1, len(trace), 100).round().astype(int)) - 1])
