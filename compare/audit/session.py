"""Judges a script's solves in a worker, where a function that hangs or crashes costs only its own finding."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from ..errors import UsageError, summary
from ..files.records import Record
from ..usercode.isolation import Lost, Worker
from ..usercode.scripts.copies import Frozen
from ..usercode.scripts.run import ScriptRun
from ..usercode.scripts.solves import Solve
from ..usercode.shelter import sheltered
from ..usercode.watching import Watcher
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


def audit_loops(run: ScriptRun, folder: str, orders: Orders, scratch: str, report: bool) -> Iterator[Entry]:
    """A loop whose objective is unclear is asked about only where there is nothing else to judge."""
    if run.loops is None:
        return
    questions, judged = [], bool(run.solves)
    with Worker() as worker:
        steps = partial(_loops, run.loops, folder, orders, scratch, report)
        try:
            for entry, asks in worker.stream(steps, "judging its own loop", 2 * orders.seconds + _SETTING_UP):
                questions += [entry.text] if asks else []
                judged |= not asks
                yield from [] if asks else [entry]
        except Lost as error:
            verdict = Verdict.TIMEOUT if error.late else Verdict.NO_REFERENCE
            yield Entry(False, f"not judged: {error}", asdict(Judgement(verdict, str(error))))
    if questions and not judged:
        raise UsageError("\n".join([*questions[:3], *([f"The script ended on {run.failure}"] if run.failure else [])]))


def _loops(
    loops: "Frozen[Watcher]", folder: str, orders: Orders, scratch: str, report: bool
) -> Iterator[tuple[Entry, bool]]:
    from .loops import judge_loops  # for the start-up time

    os.environ["MPLBACKEND"] = "Agg"
    with sheltered(folder, tempfile.mkdtemp(dir=scratch)):
        for found in judge_loops(loops.thaw(), orders.tolerances, orders.engine, orders.seconds, report):
            yield Entry(found.ok, str(found), found.as_record(), *found.section()), found.asks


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
