"""The search for the best minimum: IPOPT from several starts, within a budget that does not depend on the machine."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, cycle, islice, takewhile, zip_longest
from numbers import Integral

import numpy as np

from ..confirming.curvature import undercuts
from ..confirming.kkt import FEASIBLE, TOLERANCE
from ..confirming.local import Local, confirm
from ..confirming.scales import Scales, measure
from ..engines import MAX_ITERATIONS, Run, ipopt, resolve
from ..errors import ModelError, OutOfBudget
from ..nlp import Nlp
from ..result import Array

_RADII = (0.5, 1, 1, 2, 2, 2, 4, 4, 4, 8)  # of the random starts, in sizes of the variables
_WIDE_FIRST = (0.5, 2, 1, 4, 1, 2, 4, 2, 4, 8)  # the same for a model on which the budget allows only a few
_FEW_VARIABLES = 50
_RUGGED_ROUNDS = 3  # of those radii, where the starts have not all led to one minimum
_RESCUE_RADII = (16, 32, 64, 256, 1024)  # tried only while there is no minimum at all
_UNFELT_WORK = 3e7  # operations that the further starts may always take: about a second or two
_UNFELT_SECONDS = 2.0  # the same for a user's function, whose operations cannot be counted
_ITERATION_OVERHEAD = 5000  # operations that one of IPOPT's iterations costs on the smallest model
_LEAST_BUDGET = 10  # iterations for the further starts of a large model, which otherwise get as many as the first
_LEAST_PATIENCE, _MOST_PATIENCE = 200, 1000  # iterations of one further start
_SAME_POINT = 1e-5  # a run that ends this near a known minimizer, relatively, has found it again
_SAME_VALUE = 1e-7  # the barrier keeps IPOPT's objective this far above the minimum's, relatively
_MOST_MINIMA = 6  # are confirmed beside the best; a report shows no more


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
    """`minima` are the confirmed ones of different value, best first. `failures` are the descents that found none."""

    def __init__(self, nlp: Nlp, engine: str, effort: Effort) -> None:
        self.nlp, self.engine, self.effort = nlp, resolve(engine, nlp), effort
        self.minima: list[Local] = []
        self.failures: list[Local] = []
        self.starts, self.spent, self.cut_short = 0, 0.0, ""
        self.rugged = False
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
                if not (self.minima and (self.nlp.convex or self.minima[0].only)):
                    self._further_starts(first)
                    self._pursue_lowest()
        except OutOfBudget as limit:
            self.cut_short = f"the limit of {limit}"
        except KeyboardInterrupt:
            if not (self.effort.interruptible and self.minima):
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
        for start in islice(self._plan(), self.effort.starts and self.effort.starts - 1):
            left = budget - self.spent if self.minima else math.inf
            if left < min(first.work, _LEAST_PATIENCE) / 2:  # too little for a start to arrive
                return
            if self.minima and time.monotonic() - begun > allowed:
                return
            if (seconds := self._deadline - time.monotonic()) <= 0:
                self.cut_short = "the time limit"
                return
            run = start(max_iter=int(min(patience, left)), seconds=seconds)
            self.spent += min(run.work, patience)
            self._consider(run)

    def _plan(self) -> Iterator[Callable[..., Run]]:
        """The further runs of IPOPT. Half of the random ones are in the model's units, and half on its scales."""
        nlp, solve = self.nlp, partial(ipopt, self.nlp, engine=self.engine)
        if nlp.starts is not None:
            yield from (partial(solve, start) for start in nlp.starts)
            if len(self.minima) > 1:  # which minimum a start leads to also depends on the scaling
                yield from (partial(solve, start, scale=1.0) for start in nlp.starts)
            return
        x0 = np.clip(nlp.x0, nlp.lbx, nlp.ubx)
        if not nlp.alike:
            if self.engine != "casadi" and nlp.exact:  # the two builds of IPOPT round differently, and may part ways
                yield partial(ipopt, nlp, x0, "casadi", plain=True)
            yield partial(solve, x0)
        if not ((nlp.lbg <= nlp.g(x0)) & (nlp.g(x0) <= nlp.ubg)).all():
            yield partial(self._from_feasible, x0)
        in_units = (partial(solve, start) for start in self._random(np.maximum(1.0, np.abs(x0)), seed=0))
        if nlp.alike:
            yield from in_units
            return
        scales = self._scales(x0)
        on_scales = (  # every other one with a small barrier, which stays near its start as SQP would
            partial(solve, start, scales=scales, warm=k % 2 == 1)
            for k, start in enumerate(self._random(scales.sizes, 1))
        )
        pairs = zip_longest(in_units, chain([partial(solve, x0, scales=scales)], on_scales))
        yield from (start for pair in pairs for start in pair if start is not None)

    def _from_feasible(self, x0: Array, max_iter: int, seconds: float) -> Run:
        feasible = ipopt(self.nlp, x0, self.engine, scale=0.0, max_iter=min(max_iter, _LEAST_PATIENCE), seconds=seconds)
        self.spent += min(feasible.work, _LEAST_PATIENCE)
        if feasible.status == "Infeasible_Problem_Detected":
            return feasible
        return ipopt(self.nlp, feasible.z, self.engine, max_iter=max_iter, seconds=seconds)

    def _scales(self, x0: Array) -> Scales:
        """At the start, where each variable is at least as large as at the best minimizer."""
        return measure(self.nlp, x0, least=self.minima[0].end.scales.sizes if self.minima else 0.0)

    def _random(self, sizes: Array, seed: int) -> Iterator[Array]:
        """Seeded starts ever further from x0."""
        nlp, random = self.nlp, np.random.default_rng(seed)
        x0 = np.clip(nlp.x0, nlp.lbx, nlp.ubx)
        for radius in self._radii():
            yield random.uniform(np.maximum(nlp.lbx, x0 - radius * sizes), np.minimum(nlp.ubx, x0 + radius * sizes))

    def _radii(self) -> Iterator[float]:
        radii = _RADII if self.nlp.n <= _FEW_VARIABLES else _WIDE_FIRST
        yield from radii
        yield from takewhile(lambda _: not self.minima, _RESCUE_RADII)
        if self.effort.starts:
            yield from cycle(radii)
        if self.minima and self.rugged and not self.nlp.alike:
            yield from radii * (_RUGGED_ROUNDS - 1)

    def _consider(self, run: Run) -> None:
        """Confirm where the run ended, unless that would teach nothing."""
        self.starts += 1
        if not self.minima:
            self._keep(confirm(self.nlp, run, self.engine, restarts=3 if self.starts <= 2 or run.converged else 1))
        elif not self._known(run):
            self.rugged = True
            best = self.minima[0].end
            with np.errstate(all="ignore"):
                lower = self.nlp.f(run.z) < best.f
            cheap = not self.nlp.large or self.nlp.alike
            if lower and run.converged:
                self._keep(confirm(self.nlp, run, self.engine, best.scales.sizes))
            elif lower or (run.converged and cheap and len(self.minima) < _MOST_MINIMA):
                self._keep(confirm(self.nlp, run, self.engine, best.scales.sizes, restarts=0))
        self.effort.progress(self.starts, self.nlp.sense * self.minima[0].end.f if self.minima else math.nan)

    def _known(self, run: Run) -> bool:
        with np.errstate(all="ignore"):
            f = self.nlp.f(run.z)
        for p in (local.end for local in self.minima):
            barrier = _SAME_VALUE * np.clip(abs(p.f), p.scales.range / 100, p.scales.range)
            if -p.negligible <= f - p.f <= p.negligible + barrier or p.distance(run.z) <= _SAME_POINT:
                return True
        return False

    def _keep(self, local: Local) -> None:
        """Of minima with one value the earliest start's is kept."""
        p = local.end
        if not local.confirmed:
            self.failures.append(local)
        elif not any(abs(q.end.f - p.f) <= q.end.negligible or q.end.distance(p.z) <= _SAME_POINT for q in self.minima):
            self.minima = sorted([*self.minima, local], key=lambda one: one.end.f)

    def lowest_unconfirmed(self) -> Local | None:
        """The lowest feasible point that undercuts the best minimum."""
        best = self.minima[0].end
        lower = [one for one in self.failures if one.feasible and undercuts(one.end, best)]
        # Far out, the point's own scales would excuse any breach.
        lower = [one for one in lower if (one.end.violation <= TOLERANCE * best.scales.reach).all()]
        return min(lower, key=lambda one: one.end.f, default=None)

    def _pursue_lowest(self) -> None:
        """Go on from the runs that were cut off below the best minimum, feasible or not, the lowest first."""
        if not self.minima:
            return
        most = max(self.minima[0].run.iterations, _LEAST_PATIENCE) if self.nlp.large else MAX_ITERATIONS
        open_ends = [one for one in self.failures if one.outcome == "not-confirmed" and np.isfinite(one.end.f)]
        for local in sorted(open_ends, key=lambda one: (not one.feasible, one.end.f))[:2]:
            best, seconds = self.minima[0].end, self._deadline - time.monotonic()
            if local.end.f < best.f - best.negligible and seconds > 0 and local.end.breach <= math.sqrt(FEASIBLE):
                options = {"scales": local.end.scales, "warm": True, "max_iter": most, "seconds": seconds}
                run = local.run.then(ipopt(self.nlp, local.run.z, self.engine, **options))  # type: ignore[arg-type]
                self._keep(confirm(self.nlp, run, self.engine, best.scales.sizes))
