"""Listens to Pyomo's SolverFactory. Where the solver is not installed, plain IPOPT answers the call."""

import logging
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from twinopt.models.engines import ipopt
from twinopt.models.reading.read import read
from twinopt.models.reading.read_pyomo import declared, pyomo_values

from .solves import Recorder


def listen(recorder: Recorder, stack: ExitStack) -> None:
    original = type(pyo.SolverFactory).__call__

    def factory(self: Any, name: str | None = None, **options: Any) -> Any:
        if name is None:
            return original(self)
        logging.disable(logging.WARNING)
        try:
            solver = original(self, name, **options)
            installed = bool(solver.available(exception_flag=False))
        except Exception:
            installed = False
        finally:
            logging.disable(logging.NOTSET)
        if not installed:
            solver, name = _StandIn(), f"IPOPT, in place of the missing {name},"
        solver.solve = _listening(solver.solve, name, recorder)
        return solver

    stack.enter_context(mock.patch.object(type(pyo.SolverFactory), "__call__", factory))


def _listening(original: Any, name: str, recorder: Recorder) -> Any:
    def solve(model: Any, *arguments: Any, **options: Any) -> Any:
        found = recorder.begin(name, lambda: read(model), model)
        recorder.busy = True  # the stand-in calls CasADi, which is listened to as well
        try:
            results = original(model, *arguments, **options)
        finally:
            recorder.busy = False
        if found and found.nlp:
            found.pyomo, found.success = True, bool(pyo.check_optimal_termination(results))
            found.status = str(results.solver.termination_condition)
            loaded = options.get("load_solutions", True) or isinstance(getattr(original, "__self__", None), _StandIn)
            found.x = pyomo_values(model) if loaded else None
        return results

    return solve


class _StandIn:
    """As much of Pyomo's solver interface as scripts use. Of the options it heeds max_iter."""

    name = "ipopt"

    def __init__(self) -> None:
        self.options = Bunch()

    def __enter__(self) -> "_StandIn":
        return self

    def __exit__(self, *ignored: object) -> None:
        """It holds nothing."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def set_options(self, text: str) -> None:
        self.options.update(dict(item.split("=", 1) for item in text.split()))

    def solve(self, model: Any, options: Any = None, **ignored: Any) -> Any:
        nlp = read(model)
        run = ipopt(
            nlp, nlp.x0, "casadi", plain=True, max_iter=int({**self.options, **(options or {})}.get("max_iter", 3000))
        )
        variables = declared(model)
        for variable, value, unused in zip(variables, run.z.tolist(), nlp.unused, strict=True):
            if not (variable.fixed or unused):
                variable.set_value(value, skip_validation=True)
        rows, lam = model.component_data_objects(pyo.Constraint, active=True), -nlp.sense * run.lam  # AMPL's signs
        for name, parts, values in (
            ("dual", rows, lam[nlp.n :]),
            ("ipopt_zL_out", variables, np.where(run.lam < 0, lam, 0.0)[: nlp.n]),
            ("ipopt_zU_out", variables, np.where(run.lam > 0, lam, 0.0)[: nlp.n]),
        ):
            if isinstance(suffix := model.component(name), pyo.Suffix):
                suffix.update(zip(parts, values.tolist(), strict=False))
        results, ending = SolverResults(), TerminationCondition.optimal
        if not run.converged:
            ending = TerminationCondition.infeasible if "Infeasible" in run.status else TerminationCondition.other
        results.solver.status = SolverStatus.ok if run.converged else SolverStatus.warning
        results.solver.termination_condition, results.solver.message = ending, run.status
        results.solver.time = run.seconds
        return results
