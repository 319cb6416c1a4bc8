"""Judges a script's solves in a worker, where a function that hangs or crashes costs only its own finding."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..errors import UsageError, summary
from ..files.records import Record
from ..usercode.isolation import Lost, Worker
from ..usercode.scripts.run import ScriptRun
from ..usercode.scripts.solves import Solve
from ..usercode.shelter import sheltered
from ..verdicts.result import Judgement, Verdict
from .examination import Examination, Orders
from .fidelity import NotJudged
from .findings import Finding
from .remedies import try_remedies
from .words import describe

_SETTING_UP = 30.0  # seconds that a step may take beyond twice --timeout, which is what its search may take


@dataclass
class Entry:
    """A finding as it is shown. `section` and `figures` are its part of the report, if one is written."""

    ok: bool
    text: str
    record: Record
    section: str = ""
    figures: dict[str, list[dict[str, Any]]] = field(default_factory=dict)


def audit(run: ScriptRun, orders: Orders, scratch: str, report: bool) -> Iterator[Entry]:
    with Worker() as worker:
        for solve in run.solves:
            calls, entry = run.calls[solve.file, solve.line], None
            steps = partial(_steps, solve, calls, orders, scratch, report)
            try:
                for step in worker.stream(steps, "judging it", 2 * orders.seconds + _SETTING_UP):
                    entry = step
            except UsageError as error:
                verdict = Verdict.TIMEOUT if isinstance(error, Lost) and error.late else Verdict.NO_REFERENCE
                entry = entry or _entry(Finding(solve, calls, Judgement(verdict, str(error))))
            assert entry is not None
            yield entry


def _entry(found: Finding) -> Entry:
    return Entry(found.ok, describe(found), found.as_record())


def _steps(solve: Solve, calls: int, orders: Orders, scratch: str, report: bool) -> Iterator[Entry]:
    """The entry after each step, so that the verdict stands if a later one is lost."""
    os.environ["MPLBACKEND"] = "Agg"
    with sheltered(solve.folder, tempfile.mkdtemp(dir=scratch)), warnings.catch_warnings(action="ignore"):
        try:
            examined = Examination(solve, orders)
            found = examined.finding(calls)
        except NotJudged as refusal:
            yield _entry(Finding(solve, calls, refusal.judgement))
            return
        except Exception as error:
            raise UsageError(f"judging it failed with {summary(error)}") from error
        yield _entry(found if found.ok else replace(found, tried="the trials did not come to an end"))
        found.remedy, found.tried = try_remedies(examined, found)
        yield (entry := _entry(found))
        if report:
            from .report import section  # for the start-up time: it imports pandas

            entry.section, entry.figures = section(examined, found)
            yield entry
