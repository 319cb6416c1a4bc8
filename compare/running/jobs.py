"""What a worker does: earn a reference, run a solver, judge its point."""

import pickle
import time
import uuid
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any, cast

import cloudpickle
import numpy as np

from twinopt.handwritten.errors import UnsupportedError
from twinopt.handwritten.linalg import Array

from ..errors import summary
from ..files.records import Record
from ..files.thinning import rounded, thinned
from ..problems.form import densified
from ..problems.pair import Pair
from ..problems.points import read_point
from ..problems.reference import ScaledReference, reference_of
from ..solvers.counting import Counter
from ..solvers.diagnosis import Run, diagnose
from ..solvers.signatures import normalized
from ..solvers.solver import Solver
from ..solvers.trace import Trace
from ..verdicts.judge import pass_verdict
from ..verdicts.promises import Tolerances
from .deadline import OutOfTime, deadline, users_line
from .table import Row
from .work import Failure

_RECENT: OrderedDict[str, Pair] = OrderedDict()


class Handle:
    """A problem on its way to a worker, which keeps the last few with their models built."""

    def __init__(self, problem: Pair) -> None:
        self.problem, self._token, self._packed = problem, uuid.uuid4().hex, b""

    def __reduce__(self) -> tuple[object, ...]:
        self._packed = self._packed or cloudpickle.dumps(self.problem)
        return _arrive, (self._token, self._packed)


def _arrive(token: str, packed: bytes) -> Handle:
    if token not in _RECENT:
        _RECENT[token] = pickle.loads(packed)
    while len(_RECENT) > 2:
        _RECENT.popitem(last=False)
    _RECENT[token].forget()
    return Handle(_RECENT[token])


def reference(
    handle: Handle, model: str, engine: str, starts: int | None = None, seconds: float | None = None
) -> Record:
    p = handle.problem
    scaled = reference_of(p, model, engine, starts=starts, seconds=seconds)
    found = scaled.public
    views = [{"objective": f, "curves": curves(p, x)} for f, x in found.minima[:6]]
    return {"reference": scaled.as_record(), "minima": views, "field": p.field(found.x) if found.success else None}


@dataclass
class Attempt:
    """A solver's point, with its claim and its cost. `files` are those of the user's that it depended on."""

    x: Array
    row: Row
    trace: Array = field(default_factory=lambda: np.zeros((0, 2)))
    files: dict[str, str | None] = field(default_factory=dict)
    visits: Trace | None = None
    expect: str | None = None
    failure: Failure | None = None  # then x is the best point so far
    path: list[Array] = field(default_factory=list)


def solve(handle: Handle, solver: Solver, seconds_allowed: float | None = None) -> Attempt | Failure:
    """The solver gets a problem that remembers nothing of other solves."""
    p = handle.problem
    form = p.fresh_form()
    if solver.kind != "twinopt":
        form.hess = lambda x, hess=form.hess: densified(hess(x))  # type: ignore[misc]
    call, counter = solver.prepare(p, form), Counter(form, traced=solver.kind == "user")
    arguments, begun = counter.arguments(), time.perf_counter()
    try:
        with np.errstate(all="ignore"), deadline(seconds_allowed):
            result = call(arguments)
    except UnsupportedError as error:
        return Failure("unsupported", str(error))
    except OutOfTime as error:
        why = f"it was stopped at the time limit of {seconds_allowed:g} s{users_line(error)}"
        return _cut_off(counter, Failure("timeout", why), begun)
    except (Exception, SystemExit) as error:
        return _cut_off(counter, Failure("error", summary(error) + users_line(error)), begun)
    seconds, result = time.perf_counter() - begun, normalized(result, p.n, counter.last)
    nit, claim = _part(result, "nit"), _part(result, "success")
    status = _part(result, "message") if solver.kind == "scipy" else _part(result, "status")
    if not isinstance(status, str):
        status = _part(result, "message") or ("no-claim" if claim is None else "success" if claim else "failure")
    counted = isinstance(nit, Real) and np.isfinite(float(nit))
    row = cast(Row, counter.counts) | Row(
        iterations=int(nit) if counted else counter.callbacks or None,
        seconds=seconds,
        status=" ".join(str(status).split())[:120],
        success=bool(claim),
    )
    return Attempt(
        read_point(result, form.x0.size),
        row,
        counter.trace(),
        solver.files_read(),
        counter.visits,
        solver.expect,
        path=counter.path,
    )


def _cut_off(counter: Counter, failure: Failure, begun: float) -> Attempt | Failure:
    """What is kept of a solve that did not return."""
    visits = counter.visits
    if visits is None or not visits.recent:
        return failure
    row = cast(Row, counter.counts) | Row(seconds=time.perf_counter() - begun, status=failure.kind, success=False)
    return Attempt((visits.best or visits.recent[-1]).x, row, counter.trace(), visits=visits, failure=failure)


def _part(result: Any, name: str) -> Any:
    return result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)


def judge(handle: Handle, record: Record, attempt: Attempt, tolerances: Tolerances, engine: str) -> Row:
    """The verdict's columns, and what the figures need."""
    p, reference, x, trace = handle.problem, ScaledReference.from_record(record), attempt.x, attempt.trace
    figures = asdict(pass_verdict(p, reference, x, tolerances, engine))
    figures["detail"] = figures.pop("reason")
    size = reference.minimum.objective_size if reference.minimum else np.nan
    with np.errstate(all="ignore"):
        errors = np.abs(trace[:, 1] - p.sense * reference.public.objective) / size
    if p.form.constraints:  # an infeasible iterate can pass the optimal value, so show the worst still to come
        errors = np.fmax.accumulate(errors[::-1])[::-1]
    if attempt.visits is not None and not trace.size and reference.minimum is not None:  # it never asked for f
        seen = [*attempt.visits.head[:40], *attempt.visits.tail[-20:]]
        with np.errstate(all="ignore"):
            trace = np.array(sorted({visit.at + 1: p.form.fun(visit.x) for visit in seen}.items())).reshape(-1, 2)
            errors = np.abs(trace[:, 1] - reference.best.f) / size
    row = cast(Row, figures) | Row(trace=(trace[:, 0].astype(int).tolist(), rounded(errors, 3)), curves=[])
    if np.isfinite(x).all():
        row["curves"] = [curve["values"] for curve in curves(p, x)]
        row["deviation"] = _deviation(x, reference.public.x)
    if attempt.failure is not None:
        detail = f"{attempt.failure.detail}; its best point so far has the objective {figures['objective']:.8g}"
        row |= Row(verdict=attempt.failure.kind, detail=detail, ok=False)
    if p.n == 2 and attempt.path:
        row["path"] = [rounded(np.array(along), 6) for along in zip(*attempt.path, x, strict=True)]
    return row | _diagnosed(p, reference, attempt, row, tolerances)


def _diagnosed(p: Pair, reference: ScaledReference, attempt: Attempt, row: Row, tolerances: Tolerances) -> Row:
    """The cause and the method, for a user's solver."""
    if attempt.visits is None or reference.minimum is None:
        return Row()
    with np.errstate(all="ignore"):
        x = attempt.visits.recent[-1].x if attempt.failure else attempt.x
        run = Run(
            p.exact_form(),
            attempt.visits,
            reference.best,
            tolerances,
            x,
            attempt.row["success"],
            row["stationarity"] or 0.0,
        )
        found = diagnose(run, row["ok"], attempt.expect)
    detail = f"{row['detail']}. {found.sentence.removesuffix('.')}" if found.cause else row["detail"]
    named = Row(cause=found.cause, follows=found.follows, conduct=found.conduct, fault_at=found.at)
    return named | Row(detail=detail, ok=row["ok"] and not found.cause)


def curves(p: Pair, x: Array) -> list[Record]:
    """The panels of a solution's figure, with at most 200 points each."""
    with np.errstate(all="ignore"):
        return [
            {
                key: thinned(value, 200, 6) if isinstance(value, np.ndarray) else value
                for key, value in curve._asdict().items()
            }
            for curve in p.view(x)
        ]


def _deviation(x: Array, best: Array) -> tuple[list[int], list[float]]:
    """Indices, and |x − x*| there: the largest in each of at most 100 runs of entries."""
    starts = np.unique(np.linspace(0, x.size, 100, endpoint=False).astype(int))
    return starts.tolist(), rounded(np.maximum.reduceat(np.abs(x - best), starts), 2)
