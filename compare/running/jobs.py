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

from ..files.records import Record
from ..files.thinning import rounded, thinned
from ..problems.form import densified
from ..problems.pair import Pair
from ..problems.points import read_point
from ..problems.reference import ScaledReference, reference_of
from ..solvers.counting import Counter
from ..solvers.solver import Solver
from ..verdicts.judge import pass_verdict
from ..verdicts.promises import Tolerances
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


def reference(handle: Handle, model: str, engine: str) -> Record:
    p = handle.problem
    scaled = reference_of(p, model, engine)
    found = scaled.public
    views = [{"objective": f, "curves": curves(p, x)} for f, x in found.minima[:6]]
    return {"reference": scaled.as_record(), "minima": views}


@dataclass
class Attempt:
    """A solver's point, with its claim and its cost. `files` are those of the user's that it depended on."""

    x: Array
    row: Row
    trace: Array = field(default_factory=lambda: np.zeros((0, 2)))
    files: dict[str, str | None] = field(default_factory=dict)


def solve(handle: Handle, solver: Solver) -> Attempt | Failure:
    """The solver gets a problem that remembers nothing of other solves."""
    p = handle.problem
    form = p.fresh_form()
    if solver.kind != "twinopt":
        form.hess = lambda x, hess=form.hess: densified(hess(x))  # type: ignore[misc]
    call, counter = solver.prepare(p, form), Counter(form)
    arguments, begun = counter.arguments(), time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            result = call(arguments)
    except UnsupportedError as error:
        return Failure("unsupported", str(error))
    seconds, nit, claim = time.perf_counter() - begun, _part(result, "nit"), _part(result, "success")
    status = _part(result, "message") if solver.kind == "scipy" else _part(result, "status")
    if not isinstance(status, str):
        status = _part(result, "message") or ("no-claim" if claim is None else "success" if claim else "failure")
    counted = isinstance(nit, Real) and np.isfinite(float(nit))
    row = Row(
        f_evals=counter.counts["f_evals"],
        grad_evals=counter.counts["grad_evals"],
        hess_evals=counter.counts["hess_evals"],
        iterations=int(nit) if counted else counter.callbacks or None,
        seconds=seconds,
        status=" ".join(str(status).split())[:120],
        success=bool(claim),
    )
    return Attempt(read_point(result, form.x0.size), row, counter.trace(), solver.files_read())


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
    row = cast(Row, figures) | Row(trace=(trace[:, 0].astype(int).tolist(), rounded(errors, 3)), curves=[])
    if np.isfinite(x).all():
        row["curves"] = [curve["values"] for curve in curves(p, x)]
        row["deviation"] = _deviation(x, reference.public.x)
    return row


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
