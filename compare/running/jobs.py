"""What a worker does: earn a reference, run a solver, judge its point."""

import pickle
import time
import uuid
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np

from twinopt.handwritten.errors import UnsupportedError

from ..baseline import Baseline
from ..judging import pass_verdict, read_point
from ..pairs import Problem
from ..scales import Tolerances
from ..sides import Array, densified
from ..stored import Record
from ..thinning import rounded, thinned
from .counting import Counter
from .solvers import Solver
from .work import Failure

_RECENT: OrderedDict[str, Problem] = OrderedDict()


class Handle:
    """A problem on its way to a worker, which keeps the last few with their models built."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._token, self._packed = problem, uuid.uuid4().hex, b""

    def __reduce__(self) -> tuple[Any, ...]:
        self._packed = self._packed or cloudpickle.dumps(self.problem)
        return _arrive, (self._token, self._packed)


def _arrive(token: str, packed: bytes) -> Handle:
    if token not in _RECENT:
        _RECENT[token] = pickle.loads(packed)
    while len(_RECENT) > 2:
        _RECENT.popitem(last=False)
    return Handle(_RECENT[token])


def reference(handle: Handle, model: str, engine: str) -> Record:
    p = handle.problem
    baseline = p._baseline(model, engine)
    found = baseline.reference
    views = [{"objective": f, "curves": curves(p, x)} for f, x in found.minima[:6]]
    return {"baseline": baseline.as_record(), "minima": views}


def solve(handle: Handle, solver: Solver) -> Record | Failure:
    """The solver's point, its claim and its cost. It gets a problem that remembers nothing of other solves."""
    p = handle.problem
    side = p._fresh()
    if solver.kind != "twinopt":
        side.hess = lambda x, hess=side.hess: densified(hess(x))  # type: ignore[misc]
    call, counter = solver.prepare(p, side), Counter(side)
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
    return counter.counts | {
        "x": read_point(result, side.x0.size),
        "iterations": int(float(nit))
        if isinstance(nit, Real) and np.isfinite(float(nit))
        else counter.callbacks or None,
        "seconds": seconds,
        "status": " ".join(str(status).split())[:120],
        "success": bool(claim),
        "trace": counter.trace(),
        "files": solver.files_read(),
    }


def _part(result: Any, name: str) -> Any:
    return result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)


def judge(handle: Handle, record: Record, x: Any, trace: Array, tolerances: Tolerances, engine: str) -> Record:
    """The verdict's columns, and what the figures need."""
    p, baseline, point = handle.problem, Baseline.from_record(record), np.array(x, dtype=float)
    found = asdict(pass_verdict(p, baseline, point, tolerances, engine))
    size = baseline.minimum.objective_size if baseline.minimum else np.nan
    errors = np.abs(trace[:, 1] - p._sense * baseline.reference.objective) / size
    if p._side.constraints:  # an infeasible iterate can pass the optimal value, so show the worst still to come
        errors = np.fmax.accumulate(errors[::-1])[::-1]
    shown: Record = {"trace": [trace[:, 0].astype(int), rounded(errors, 3)], "curves": []}
    if np.isfinite(point).all():
        shown["curves"] = [curve["values"] for curve in curves(p, point)]
        shown["deviation"] = _deviation(point, baseline.reference.x)
    found["detail"] = found.pop("reason")
    return found | shown


def curves(p: Problem, x: Array) -> list[Record]:
    """The panels of a solution's figure, with at most 200 points each."""
    with np.errstate(all="ignore"):
        return [
            {
                key: thinned(value, 200, 6) if isinstance(value, np.ndarray) else value
                for key, value in curve._asdict().items()
            }
            for curve in p._view(x)
        ]


def _deviation(x: Array, best: Array) -> list[Any]:
    """Indices, and |x − x*| there: the largest in each of at most 100 runs of entries."""
    starts = np.unique(np.linspace(0, x.size, 100, endpoint=False).astype(int))
    return [starts.tolist(), rounded(np.maximum.reduceat(np.abs(x - best), starts), 2)]
