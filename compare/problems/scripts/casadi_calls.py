"""Listens to nlpsol's and qpsol's solvers, and to Opti. The script's own solver still runs."""

from contextlib import ExitStack, suppress
from typing import Any
from unittest import mock

import casadi as ca
import numpy as np

from twinopt.models import ModelError
from twinopt.models.nlp import Nlp
from twinopt.models.read import read
from twinopt.models.read_casadi import opti_values

from .solves import Recorder

_DEFAULTS = {"x0": 0.0, "p": 0.0, "lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}


def listen(recorder: Recorder, stack: ExitStack) -> None:
    made: dict[int, tuple[Any, str, Any, Any]] = {}  # each solver is kept, so that no other takes its hash
    call = ca.Function.__call__

    def making(original: Any) -> Any:
        def make(name: str, plugin: str, model: Any, *options: Any) -> Any:
            solver = original(name, plugin, model, *options)
            made[hash(solver)] = solver, plugin, model, options[0].get("discrete", False) if options else False
            return solver

        return make

    def solve(solver: Any, *arguments: Any, **named: Any) -> Any:
        given = dict(zip(solver.name_in(), arguments, strict=False)) | named if hash(solver) in made else None
        if given is None or any(isinstance(value, ca.SX | ca.MX) for value in given.values()):
            return call(solver, *arguments, **named)
        _, plugin, model, discrete = made[hash(solver)]
        found = recorder.begin(f"CasADi's {plugin}", lambda: _read_call(solver, model, given, discrete), model)
        result = call(solver, *arguments, **named)
        if found:
            found.x = (result[0] if arguments else result["x"]).full().ravel(order="F")
            found.success = bool(solver.stats().get("success"))
        return result

    for name in ("nlpsol", "qpsol"):
        stack.enter_context(mock.patch.object(ca, name, making(getattr(ca, name))))
    stack.enter_context(mock.patch.object(ca.Function, "__call__", solve))
    for name in ("solve", "solve_limited"):
        stack.enter_context(mock.patch.object(ca.Opti, name, _listening(getattr(ca.Opti, name), recorder)))


def _listening(original: Any, recorder: Recorder) -> Any:
    def solve(opti: Any) -> Any:
        found = recorder.begin("Opti", lambda: read(opti), opti)
        try:
            return original(opti)
        finally:
            with suppress(RuntimeError):
                if found and found.nlp:
                    found.x, found.success = opti_values(opti, opti.debug), bool(opti.stats()["success"])

    return solve


def _read_call(solver: Any, model: Any, given: dict[str, Any], discrete: Any) -> Nlp:
    if not isinstance(model, dict):  # an NlpBuilder, a Function or generated code
        oracle = solver.oracle()
        if not oracle.is_a("SXFunction") and not oracle.is_a("MXFunction"):
            raise ModelError("its model is compiled code, which has no expressions to read")
        x, p = oracle.mx_in()
        model = dict(zip("xpfg", (x, p, *oracle(x, p)), strict=True))
    limits = {key: given.get(key, default) for key, default in _DEFAULTS.items()}
    numbers = {key: ca.DM(value).full() if ca.DM(value).numel() else _DEFAULTS[key] for key, value in limits.items()}
    return read({"f": 0, **model}, discrete=discrete, **numbers)
