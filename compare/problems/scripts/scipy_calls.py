"""Listens to scipy.optimize.minimize."""

import inspect
from contextlib import ExitStack, suppress
from typing import Any
from unittest import mock

import numpy as np
import scipy.optimize

from twinopt.handwritten.inputs import read_bounds

from ...taylor.check import check_claim
from ...taylor.claim import Claim
from ...taylor.result import GradientCheck
from ...usercode.isolation import isolated
from ..functions import bound, traced_model
from .solves import Recorder, Solve


def listen(recorder: Recorder, stack: ExitStack) -> None:
    original = scipy.optimize.minimize

    def minimize(*arguments: Any, **named: Any) -> Any:
        given = inspect.signature(original).bind(*arguments, **named).arguments
        fun, jac = bound(given["fun"], given.get("jac"), given.get("args", ()), ())
        limits = given.get("bounds"), given.get("constraints") or ()

        def model() -> Any:  # in a fork, lest the symbols and the further calls end up in the script's own logs
            return isolated(lambda: traced_model(fun, given["fun"], given["x0"], *limits), "its objective", False)

        found = recorder.begin("SciPy", model)
        if found and jac:
            recorder.busy = True
            with suppress(ValueError):
                found.gradient = isolated(lambda: _gradient(found, fun, jac, given), "its gradient", False)
            recorder.busy = False
        result = original(*arguments, **named)
        if found:
            found.x, found.success = np.array(result.x, dtype=float).ravel(), bool(result.success)
            found.status = str(result.get("message", ""))
        return result

    stack.enter_context(mock.patch.object(scipy.optimize, "minimize", minimize))


def _gradient(solve: Solve, fun: Any, jac: Any, given: dict[str, Any]) -> GradientCheck:
    x = np.array(given["x0"], dtype=float).ravel()
    box = read_bounds(given.get("bounds"), x.size) or (np.full(x.size, -np.inf), np.full(x.size, np.inf))
    return check_claim(Claim(fun, jac, *box, solve.nlp.gradient if solve.nlp else None), x)
