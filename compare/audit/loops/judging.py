"""From the watched runs to findings."""

import io
import time
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import asdict, replace

import numpy as np

from twinopt.handwritten.linalg import max_norm

from ...errors import UsageError, unknown
from ...usercode.scripts.origins import Site
from ...usercode.scripts.solves import Solve
from ...usercode.watching.records import Run, Watcher
from ...usercode.watching.replay import restore_globals
from ...verdicts.judge import judge
from ...verdicts.promises import Tolerances
from ...verdicts.result import Judgement, Verdict
from ..examination import Orders, near_miss
from ..findings import Finding
from .called import called_in
from .explanation import explain
from .finding import LoopFinding
from .gradient import check_gradient
from .problem import Problem, problem_of
from .roles import Names, Roles, Support, Unclear, find_roles
from .state import State
from .statement import statement
from .uncalled import not_called_in

_SENSES = {"min": 1, "max": -1}  # before a colon in --objective
_SETTLED = 1e-3  # of the way from the start: a last step this short is no longer going anywhere


def judge_loops(
    watcher: Watcher, tol: Tolerances, engine: str | None, seconds: float, report: bool = False
) -> Iterator[LoopFinding]:
    """A finding for each run of a loop that solves a problem. `report` adds its comparison with IPOPT."""
    sense, _, objective = (watcher.objective or "").rpartition(":")
    if sense and sense not in _SENSES:
        raise unknown("sense in --objective", sense, _SENSES)
    names, begun = Names(objective or None, watcher.gradient), time.monotonic()
    found = list[tuple[Run, Roles | Unclear]]()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        for run in watcher.runs:
            found += _solves(run, names, watcher.uses_library)
    if watcher.failure and not found and not watcher.uses_library:
        raise UsageError(f"its loops could not be watched: {watcher.failure}")
    if any(names) and not any(isinstance(roles, Roles) for _, roles in found):
        _refuse(watcher, names, [str(why) for _, why in found])
    judged = any(isinstance(roles, Roles) for _, roles in found)
    for number, (run, roles) in enumerate(found, 1):
        if any(names) and judged and isinstance(roles, Unclear):
            continue
        solve = Solve(Site(run.loop.file, run.loop.line), "own loop", "", number, run.number)
        point = Finding(solve, watcher.started[run.loop.file, run.loop.line], Judgement(Verdict.UNDECIDED, ""))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            try:
                if isinstance(roles, Unclear):
                    raise roles
                restore_globals(run)
                orders = Orders(tol, engine, max(0.0, seconds - (time.monotonic() - begun)))
                finding = _judged(point, problem_of(roles, orders, _SENSES.get(sense, 0), watcher.words), names, report)
            except Unclear as question:
                what = f": {question}" if str(question) else ". Write that as a function, and name it with --objective"
                point.judgement = Judgement(Verdict.NO_REFERENCE, f"it is unclear what this loop minimizes{what}")
                finding = LoopFinding(point, asks=True)
            except ValueError as error:
                point.judgement = Judgement(Verdict.NO_REFERENCE, str(error))
                finding = LoopFinding(point)
        yield finding


def _solves(run: Run, names: Names, uses_library: bool) -> list[tuple[Run, Roles | Unclear]]:
    """The run itself if it carries its x from pass to pass. Otherwise it only repeats the solves within it."""
    state = State(run)
    own: list[tuple[Run, Roles | Unclear]] = []
    if state.moving:
        restore_globals(run)
        called = called_in(state)
        try:
            roles = find_roles([*called, *not_called_in(state, called)], state, names)
        except Unclear as question:
            own = [(run, question)]
            if any(one.carried and one.series and not one.series.iterates and one.changes is None for one in called):
                return own  # what lies within is a line search
        else:
            anchor = roles.view.anchor
            guessed = roles.support is Support.TREND or not roles.objective
            own = [] if uses_library and guessed and not any(names) else [(run, roles)]
            if anchor.carried:
                return own
    inner = [one for part in run.inner if part.passes.count > 1 for one in _solves(part, names, uses_library)]
    solved = [(part, roles) for part, roles in inner if isinstance(roles, Roles) and roles.support > Support.TREND]
    mine = next((roles for _, roles in own if isinstance(roles, Roles)), None)
    if mine and not any(isinstance(roles, Roles) and roles.view.n == mine.view.n for _, roles in solved):
        return own
    return inner if any(isinstance(roles, Roles) for _, roles in inner) else own or inner


def _refuse(watcher: Watcher, names: Names, reasons: list[str]) -> None:
    known = set[str]()
    for run in watcher.runs:
        known |= {*run.defined, *run.loop.changed}
        known.update(*(series.names for series in (*run.functions.values(), *run.after.values())))
    if not watcher.runs:
        raise UsageError("--objective and --gradient are for a loop of the script's own, and it ran none")
    for name in ",".join(filter(None, names)).split(","):
        if name not in known:
            raise unknown("function of the script's loops", name, sorted(known))
    raise UsageError(f"no loop could be judged: {next(filter(None, reasons), 'none has variables that they take')}")


def _judged(point: Finding, problem: Problem, names: Names, report: bool) -> LoopFinding:
    roles, orders, x = problem.roles, problem.orders, problem.end
    best = problem.reference.public
    judged = judge(problem.pair, x, engine=orders.engine, **asdict(orders.tolerances))
    if problem.is_solved and not judged.ok:
        point.miss = near_miss(judged, x, best.x, problem.pair.names)
    point.gradient, remark = check_gradient(problem, judged.ok, bool(names.gradient))
    point.remarks += [remark] if remark else []
    gradient = roles.gradient.name if roles.gradient and (point.gradient is not None or not roles.objective) else None
    objective = roles.objective.name if roles.objective else None
    finding = LoopFinding(point, list(statement(problem, gradient)), objective, gradient)
    if point.wrong_gradient:
        finding.cause = "gradient"
    elif problem.is_solved and judged.verdict != Verdict.UNDECIDED:
        found = explain(problem, judged)
        finding.cause, finding.sentence, finding.follows = found.cause, found.sentence, found.follows
        point.remarks += [found.remark] if found.remark else []
    if doubt := _doubt(problem, judged, point):
        judged = replace(judged, verdict=Verdict.UNDECIDED, reason=doubt, ok=False)
        point.miss, finding.cause, finding.sentence = None, "", ""
    least = best.objective if judged.verdict == Verdict.ERROR else judged.reference_objective
    judged.objective, judged.reference_objective = problem.sense * judged.objective, problem.sense * least
    point.judgement, point.maximizes = judged, problem.sense < 0
    point.miss = point.miss and point.miss._replace(objective=problem.sense * point.miss.objective)
    point.measure = "objective" if roles.objective else "gradient's integral"
    if report and problem.is_solved:
        from . import comparison  # for the start-up time

        finding.table, finding.panels = comparison.table(problem, point.judgement), comparison.panels(problem)
    return finding


def _doubt(problem: Problem, judged: Judgement, point: Finding) -> str:
    """Why the verdict may be one on another problem than the script's."""
    view, unknown_limits = problem.roles.view, problem.limits.unknown
    if problem.doubt:
        name = view.anchor.name
        return f"it climbs {name}, which has a minimum too. Say which is meant: --objective max:{name} or min:{name}"
    if judged.ok or not unknown_limits or point.wrong_gradient or not np.isfinite(problem.end).all():
        return ""
    before = view.course.passes[-3:][0].x
    settled = max_norm(problem.end - before) <= _SETTLED * max_norm(problem.end - view.start)
    if (settled and not point.miss) or "projects" in unknown_limits:
        return f"{unknown_limits}, so it may keep to constraints that twinopt cannot see. State them, and use verify"
    return ""
