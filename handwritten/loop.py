"""The one loop of all unconstrained and bounded methods: update, record, test."""

import math
from collections.abc import Callable

from .linalg import Array
from .objective import Objective, Point
from .result import Iterate, Result, Status
from .settings import Settings
from .stopping import Stopping

Update = Callable[[Point], Point | Status]


class Record:
    """Keeps the history, calls the callback and writes the result."""

    def __init__(self, objective: Objective, settings: Settings) -> None:
        self.objective, self.settings = objective, settings
        self.history: list[Iterate] = []

    def add(self, k: int, p: Point, gradient_norm: float) -> Status | None:
        """Note iterate k. STOPPED if the callback asks for it, and MAX_ITERATIONS once maxfun is spent."""
        if self.settings.history or self.settings.callback:
            entry = Iterate(p.x, p.f, gradient_norm, self.objective.nfev, self.objective.njev, k)
            if self.settings.history:
                self.history.append(entry)
            if self.settings.callback and k:
                try:
                    self.settings.callback(entry)
                except StopIteration:
                    return Status.STOPPED
        spent = self.settings.maxfun is not None and self.objective.nfev >= self.settings.maxfun
        return Status.MAX_ITERATIONS if spent else None

    def result(self, k: int, p: Point, status: Status) -> Result:
        """The result at p, after k updates."""
        o = self.objective
        return Result(p.x.copy(), p.f, p.g, status, k, o.nfev, o.njev, o.nhev, self.history)


def iterate(objective: Objective, x0: Array, settings: Settings, update: Update, patience: int = 100) -> Result:
    """Apply `update` from x0 until a rule stops it, or `patience` updates in a row gain nothing."""
    k, p = 0, objective.point(x0)
    stopping, record = Stopping(objective, p, settings, patience), Record(objective, settings)
    status = stopping.check(k, None, p)
    record.add(k, p, stopping.gradient_norm)
    seen_before = p.f
    while status is None:
        seen_before = objective.best[0]
        new = update(p)
        if isinstance(new, Status):
            status = stopping.give_up(new, p)
            break
        k += 1
        status = stopping.check(k, p, new)
        if math.isfinite(new.f):
            p = new
        stopped = record.add(k, p, stopping.gradient_norm)
        status = status or stopped
    f, x = objective.best
    # A line search that ends above a trial point of an earlier one has crawled, as it does along a kink.
    searches = settings.safeguard and settings.step in (None, "wolfe", "exact")
    crawled = status is Status.MAX_ITERATIONS and searches and seen_before < p.f
    if (crawled or status in (Status.LINE_SEARCH_FAILED, Status.STALLED)) and x is not None and f < p.f:
        p = Point(x, f, objective.gradient(x))
    return record.result(k, p, status)
