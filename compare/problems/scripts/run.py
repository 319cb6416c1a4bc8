"""Runs a user's file with its solvers listened to."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from twinopt.models.nlp import Nlp
from twinopt.models.reading.read import is_model, read

from ...errors import UsageError
from ...usercode import code
from ...usercode.isolation import isolated
from . import casadi_calls, scipy_calls
from .solves import Recorder, Solve


class ScriptRun(NamedTuple):
    """`calls` counts the solves by file and line. `failure` is what ended the script early, if anything did.

    `model` is the one that it defines, where it solves none.
    """

    solves: list[Solve]
    calls: Counter[tuple[str, int]]
    failure: str
    model: Nlp | None


@contextmanager
def listening(path: Path, only: int | None = None) -> Iterator[Recorder]:
    recorder = Recorder(only)
    with ExitStack() as stack:
        casadi_calls.listen(recorder, stack)
        scipy_calls.listen(recorder, stack)
        if any(b"pyomo" in source for source in code.sources(path).values()):
            from . import pyomo_calls  # for the start-up time: it imports Pyomo

            pyomo_calls.listen(recorder, stack)
        stack.enter_context(mock.patch.object(sys, "argv", [str(path)]))
        yield recorder


def run_script(path: Path, only: int | None = None, solves_only: bool = False) -> ScriptRun:
    """As `python script.py` would from its own folder, in a process of its own and without showing plots."""

    def work() -> ScriptRun:
        os.environ["MPLBACKEND"] = "Agg"
        if "matplotlib" in sys.modules:
            sys.modules["matplotlib"].use("Agg")
        with chdir(path.parent), listening(path, only) as recorder:
            names, failure = code.run(path, "__main__")
            model = None if recorder.calls or failure or solves_only else _defined_model(path, names)
        return ScriptRun(recorder.solves, recorder.calls, failure, model)

    if not path.is_file():
        raise UsageError(f"there is no file {path.name} in {path.parent}")
    return isolated(work, path.name)


def _defined_model(path: Path, names: dict[str, object]) -> Nlp | None:
    """As for `pyomo solve`, an abstract model gets the .dat file of the same name."""
    models = list({id(value): value for value in names.values() if is_model(value)}.values())
    if len(models) != 1:
        return None
    model: Any = models[0]
    if hasattr(model, "create_instance") and not model.is_constructed() and path.with_suffix(".dat").is_file():
        model = model.create_instance(str(path.with_suffix(".dat")))
    return read(model)
