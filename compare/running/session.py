"""A whole run: plan it, fill in its rows, store them as they finish, and render the report."""

import time
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from twinopt.models.engines import describe

from ..errors import UsageError
from ..files import code, provenance, records
from ..files.records import Record
from ..problems.pair import Pair
from ..solvers.names import find
from ..solvers.solver import Solver
from ..solvers.user import SolverFile, UserFile, UserFunction, arguments_of, inspect_file
from . import table
from .cache import Cache
from .folder import Folder
from .plan import Task, listed, plan_run, plan_verify
from .publish import RUN, publish
from .runner import Runner
from .settings import Settings
from .work import Failure, Work

Progress = Callable[[int, int, str], None]  # so many of so many steps are done, the last being this one


def compare(
    problems: list[Pair],
    methods: Any,
    settings: Settings,
    out: str | Path | None,
    *,
    solver: Any = None,
    named: bool = True,
    progress: Progress = lambda done, total, last: None,
) -> Record:
    """The run as it is stored. With a `solver` of the user's, the methods stand beside it."""
    asked = [_function(method) if callable(method) else find(method) for method in listed(methods)]
    folder = None if out is None else Folder(out)
    tasks = plan_run(problems, asked) if solver is None else []
    if folder:
        folder.reserve(["README.md", "results.csv", RUN])
    with settings.work() as work:
        if solver is not None:
            tasks = plan_verify(problems, _user_solver(solver, work, settings), asked, named)
        run = provenance_of(settings) | fill(tasks, work, settings, folder, progress, "results.csv")
        if folder:
            folder.write({RUN: records.encode("run", run)})
            publish(folder, work, progress)
    return run


def provenance_of(settings: Settings) -> Record:
    used = {"engine": describe(settings.engine), "timeout": settings.timeout} | asdict(settings.tolerances)
    return {"date": date.today().isoformat(), "versions": provenance.versions(), "settings": used}


def fill(
    tasks: list[Task], work: Work, settings: Settings, folder: Folder | None, progress: Progress, csv: str | None = None
) -> Record:
    """Run the tasks. The cache gets each row at once, and the CSV file within a fraction of a second."""
    cache, total = Cache(folder.cache if folder else None, settings.cache), sum(len(task.solvers) for task in tasks)
    runners, count, written, written_at = list[Runner](), 0, 0, 0.0

    def done(row: table.Row) -> None:
        nonlocal count
        count, row["failed"] = count + 1, table.fails(row)
        progress(count, total, f"{row['label']}: {row['method']}")

    def rows() -> list[table.Row]:
        return [row for runner in runners for row in runner.finished_rows()]

    def flush(after: float = 0.2) -> None:
        nonlocal written, written_at
        if folder and csv and count > written and time.monotonic() - written_at >= after:
            folder.write({csv: table.as_csv(rows())})
            written, written_at = count, time.monotonic()

    try:
        runners.extend(Runner(task, work, cache, settings, done) for task in tasks)
        work.drain(flush)
    finally:
        flush(after=0)
    return {"problems": [runner.description() for runner in runners], "rows": rows()}


def _function(given: Any) -> Solver:
    name = getattr(getattr(given, "func", given), "__name__", type(given).__name__).strip("<>")
    return UserFunction(name, arguments_of(given, name), given)


def _user_solver(given: Any, work: Work, settings: Settings) -> Solver:
    if not isinstance(given, str):
        return _function(given)
    path, name = code.split(given)
    file = SolverFile(path, name, code.sources(path))
    takes = work.call(inspect_file, file, timeout=settings.timeout and max(settings.timeout, 20.0))
    if isinstance(takes, Failure):
        raise UsageError(f"{path.name}:{name} cannot be used: {takes.detail}")
    return UserFile(name, takes, file)
