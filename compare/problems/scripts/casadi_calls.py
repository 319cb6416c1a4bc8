"""Listens to the solvers of nlpsol, qpsol and conic, and to Opti. The script's own solver still runs."""

from contextlib import ExitStack, suppress
from typing import Any
from unittest import mock

import casadi as ca
import numpy as np

from twinopt.models import ModelError
from twinopt.models.nlp import Nlp
from twinopt.models.reading.read import read
from twinopt.models.reading.read_casadi import opti_values

from .solves import Recorder, Solve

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
            _note_ending(found, solver.stats())
        return result

    for name in ("nlpsol", "qpsol", "conic"):
        stack.enter_context(mock.patch.object(ca, name, making(getattr(ca, name))))
    stack.enter_context(mock.patch.object(ca.Function, "__call__", solve))
    for name in ("solve", "solve_limited"):
        stack.enter_context(mock.patch.object(ca.Opti, name, _listening(getattr(ca.Opti, name), recorder)))


def _note_ending(solve: Solve, stats: dict[str, Any]) -> None:
    solve.success, solve.status = bool(stats.get("success")), str(stats.get("return_status", ""))


def _listening(original: Any, recorder: Recorder) -> Any:
    def solve(opti: Any) -> Any:
        found = recorder.begin("Opti", lambda: read(opti), opti)
        try:
            return original(opti)
        finally:
            with suppress(RuntimeError):
                if found and found.nlp:
                    found.x = opti_values(opti, opti.debug)
                    _note_ending(found, opti.stats())

    return solve


def _read_call(solver: Any, model: Any, given: dict[str, Any], discrete: Any) -> Nlp:
    if "lba" in solver.name_in():
        model, given = _conic_as_nlp(solver, given)
    elif not isinstance(model, dict):  # an NlpBuilder, a Function or generated code
        oracle = solver.oracle()
        if not oracle.is_a("SXFunction") and not oracle.is_a("MXFunction"):
            raise ModelError("its model is compiled code, which has no expressions to read")
        x, p = oracle.mx_in()
        model = dict(zip("xpfg", (x, p, *oracle(x, p)), strict=True))
    limits = {key: given.get(key, default) for key, default in _DEFAULTS.items()}
    numbers = {key: ca.DM(value).full() if ca.DM(value).numel() else _DEFAULTS[key] for key, value in limits.items()}
    return read({"f": 0, **model}, discrete=discrete, **numbers)


def _conic_as_nlp(solver: Any, given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Minimize ½xᵀHx + gᵀx subject to lba ≤ Ax ≤ uba."""
    if solver.nnz_in("q") or solver.nnz_in("p"):
        raise ModelError("cones are not supported")
    H, g, A = (ca.DM(solver.sparsity_in(name), 1) * ca.DM(given.get(name, 0)) for name in "hga")
    x = ca.SX.sym("x", g.numel())
    limits = {"lbg": given.get("lba", -np.inf), "ubg": given.get("uba", np.inf)}
    return {"x": x, "f": ca.bilin(H, x) / 2 + ca.dot(g, x), "g": A @ x}, given | limits
