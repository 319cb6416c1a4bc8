"""The search for the best minimum: IPOPT from several starts, within a budget that does not depend on the machine."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from numbers import Integral

import numpy as np

from ..confirming.kkt import FEASIBLE
from ..confirming.local import confirm
from ..engines import MAX_ITERATIONS, Run, ipopt, quickest, resolve
from ..errors import ModelError, OutOfBudget
from ..nlp import Nlp
from ..result import Array
from .findings import Findings
from .scouting import after_scouting
from .scouts import worth_scouting
from .starts import Start, own_starts, random_starts

_UNFELT_WORK = 3e7  # operations that the further starts may always take: about a second or two
_UNFELT_SECONDS = 2.0  # the same for a user's function, whose operations cannot be counted
_WHEN_CLEAR = 0.25  # of those seconds, in which scouts that agree take as many starts as IPOPT would in all
_ITERATION_OVERHEAD = 5000  # operations that one of IPOPT's iterations costs on the smallest model
_LEAST_BUDGET = 10  # iterations for the further starts of a large model, which otherwise get as many as the first
_LEAST_PATIENCE, _MOST_PATIENCE = 200, 1000  # iterations of one further start
_OVERTIME = 2  # times its budget, while the findings are in doubt


@dataclass(frozen=True)
class Effort:
    """How long to search.

    starts         their number, the model's own among them; by default as many as the budget allows
    seconds        after which no further start is begun, and a running one is ended
    interruptible  Ctrl-C ends the search and keeps the best minimum, if there is one
    near           a point to begin from, in place of the model's start
    progress       gets the number of starts so far, and the best objective
    """

    starts: int | None = None
    seconds: float | None = None
    interruptible: bool = False
    near: Array | None = None
    progress: Callable[[int, float], None] = lambda starts, best: None

    def __post_init__(self) -> None:
        if self.starts is not None and not (isinstance(self.starts, Integral) and self.starts >= 1):
            raise ModelError(f"starts must be a whole number of at least 1, not {self.starts!r}")


class Search:
    """The first run is on `engine`. `found` has the outcome, and `cut_short` what ended the search early."""

    def __init__(self, nlp: Nlp, engine: str, effort: Effort) -> None:
        self.nlp, self.engine, self.effort = nlp, resolve(engine, nlp), effort
        self.found = Findings(nlp, quickest(engine, nlp))
        self.spent, self.cut_short = 0.0, ""
        self._begun = time.monotonic()
        self._deadline = self._begun + (effort.seconds or math.inf)

    def run(self) -> None:
        try:
            with self.nlp.budget(self.effort.seconds):
                if self.effort.near is None:
                    first = ipopt(self.nlp, self.nlp.x0, self.engine, plain=not self.nlp.alike)
                else:
                    first = ipopt(self.nlp, self.effort.near, self.engine, warm=True)
                self._consider(first)
                if not self.found.settled:
                    self._further_starts(first)
                    self._pursue_lowest()
        except OutOfBudget as limit:
            self.cut_short = f"the limit of {limit}"
        except KeyboardInterrupt:
            if not (self.effort.interruptible and self.found.minima):
                raise
            self.cut_short = "Ctrl-C"

    def _further_starts(self, first: Run) -> None:
        unfelt = _LEAST_BUDGET if self.nlp.large else _UNFELT_WORK / (self.nlp.operations + _ITERATION_OVERHEAD)
        budget = max(first.work, unfelt)
        if self.effort.starts is not None or self.nlp.starts:
            budget = math.inf
        patience = _MOST_PATIENCE if self.nlp.starts else min(max(_LEAST_PATIENCE, first.iterations), _MOST_PATIENCE)
        begun = time.monotonic()
        allowed = math.inf if self.nlp.exact or budget == math.inf else max(_UNFELT_SECONDS, begun - self._begun)

        def in_time() -> bool:
            share = _WHEN_CLEAR if worth_scouting(self.nlp) and self.found.clear else 1.0
            return not self.found.minima or time.monotonic() - begun <= share * allowed

        for start in self._plan(in_time):
            left = budget * (_OVERTIME if self.found.in_doubt else 1) - self.spent
            if start.below or not self.found.minima:
                left = math.inf
            elif left < min(first.work, _LEAST_PATIENCE) / 2 or not in_time():  # too little for a start to arrive
                return
            if (seconds := self._deadline - time.monotonic()) <= 0:
                self.cut_short = "the time limit"
                return
            run = self._run(start, int(min(patience, left)), seconds)
            self.spent += min(run.work, patience)
            self._consider(run)
            if self.found.settled:
                return

    def _plan(self, in_time: Callable[[], bool]) -> Iterator[Start]:
        """The starts from which IPOPT is to run."""
        wanted = self.effort.starts
        own, others = own_starts(self.nlp, self.found, self.engine), random_starts(self.nlp, self.found, bool(wanted))
        if wanted:
            return islice(chain(own, others), wanted - 1)
        others = takewhile(lambda _: in_time(), others)
        starts = after_scouting(self.found, own, others) if worth_scouting(self.nlp) else chain(own, others)
        return (start for start in starts if not (start.extra and self.found.unanimous))

    def _run(self, start: Start, max_iter: int, seconds: float) -> Run:
        nlp, z, engine = self.nlp, start.z, self.found.engine
        if start.second_build:
            return ipopt(nlp, z, "casadi", plain=True, max_iter=max_iter, seconds=seconds)
        if start.feasible_first:
            feasible = ipopt(nlp, z, engine, scale=0.0, max_iter=min(max_iter, _LEAST_PATIENCE), seconds=seconds)
            self.spent += min(feasible.work, _LEAST_PATIENCE)
            if feasible.status == "Infeasible_Problem_Detected":
                return feasible
            z = feasible.z
        return ipopt(
            nlp, z, engine, scales=start.scales, scale=start.scale, warm=start.warm, max_iter=max_iter, seconds=seconds
        )

    def _consider(self, run: Run) -> None:
        self.found.consider(run)
        self.effort.progress(self.found.starts, self.nlp.sense * self.found.best.f if self.found.minima else math.nan)

    def _pursue_lowest(self) -> None:
        """Go on from the runs that were cut off below the best minimum, feasible or not, the lowest first."""
        found = self.found
        if not found.minima:
            return
        most = max(found.minima[0].run.iterations, _LEAST_PATIENCE) if self.nlp.large else MAX_ITERATIONS
        open_ends = [one for one in found.failures if one.outcome == "not-confirmed" and np.isfinite(one.end.f)]
        for local in sorted(open_ends, key=lambda one: (not one.feasible, one.end.f))[:2]:
            best, seconds = found.best, self._deadline - time.monotonic()
            if local.end.f < best.f - best.negligible and seconds > 0 and local.end.breach <= math.sqrt(FEASIBLE):
                further = ipopt(
                    self.nlp,
                    local.run.z,
                    found.engine,
                    scales=local.end.scales,
                    warm=True,
                    max_iter=most,
                    seconds=seconds,
                )
                found.keep(confirm(self.nlp, local.run.then(further), found.engine, best.scales.sizes))
