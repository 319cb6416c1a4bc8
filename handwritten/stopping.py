"""When to stop: the rules that mean success, and the signs that going on is useless."""

import math

import numpy as np

from .linalg import Array, dot, max_norm, norm
from .objective import Objective, Point
from .result import Status
from .settings import DEFAULT_MAXITER, Settings

DEFAULT_GTOL, DIFFERENCED_GTOL = 1e-8, 1e-6  # the second is what central differences can resolve
FAR = 1e20  # an iterate this many times larger than the start has run away
_NUDGE = 1e-3  # of a variable's own size: one that has converged has far more than these three digits
_VISIBLE = 1e-12  # of f: a smaller decrease may be rounding


def small_change(old: Point, new: Point, s: Settings) -> bool:
    """The rules on the relative decrease and the relative step."""
    if s.ftol and abs(old.f - new.f) <= s.ftol * max(1.0, abs(old.f)):
        return True
    size = norm if s.norm == 2 else max_norm
    return bool(s.xtol and size(new.x - old.x) <= s.xtol * max(1.0, size(old.x)))


def lags(objective: Objective, x0: Array, p: Point, g: Array) -> bool:
    """Whether a variable has not converged, although g, the gradient that should vanish, is small.

    A norm of g mixes the variables' units, so a stiff variable can hide a soft one. This takes the variable that
    promises most for a move by its own size, nudges it, and sees whether f falls as promised at no loss of feasibility.
    """
    nudges = _NUDGE * np.maximum(np.abs(p.x), np.where(x0 == 0, 1.0, np.abs(x0)))
    i = int(np.argmax(np.abs(g) * nudges))
    promised = abs(g[i]) * nudges[i]
    if not promised > _VISIBLE * abs(p.f):
        return False
    x, c = p.x.copy(), objective.constraints
    x[i] -= math.copysign(nudges[i], g[i])
    x = objective.project(x)
    return (c is None or c.violation(x) <= c.violation(p.x)) and objective.value(x) < p.f - promised / 2


class Stopping:
    """Watches the iterates, and gives the status to stop with.

    Without a gtol the rule is ‖∇f‖ ≤ 10⁻⁸·min(1, ‖∇f₀‖), so that a tiny objective does not stop at its start;
    ‖∇f‖ ≤ 10⁻⁸ will do once no step makes progress. With differenced gradients 10⁻⁶ replaces 10⁻⁸.
    Neither holds while a variable lags.
    """

    def __init__(self, objective: Objective, start: Point, settings: Settings, patience: int) -> None:
        self.objective, self.settings, self.start, self.patience = objective, settings, start, patience
        self.norm = norm if settings.norm == 2 else max_norm
        self.size = max(1.0, max_norm(start.x))
        self.gradient_norm = self.norm(objective.projected(start.x, start.g))
        self.enough = (DEFAULT_GTOL if objective.jac else DIFFERENCED_GTOL) if settings.gtol is None else settings.gtol
        self.gtol = self.enough * min(1.0, self.gradient_norm) if settings.gtol is None else self.enough
        self._best_f, self._best_norm, self._progress_at = start.f, self.gradient_norm, 0
        self._milestone, self._milestone_at = start, 16

    def check(self, k: int, old: Point | None, new: Point) -> Status | None:
        """The status after update k, from `old` to `new`; None to go on."""
        s = self.settings
        if not math.isfinite(new.f):
            return Status.UNBOUNDED if new.f == -math.inf and k else Status.NON_FINITE_OBJECTIVE
        g = self.objective.projected(new.x, new.g)
        self.gradient_norm = self.norm(g)
        if not math.isfinite(self.gradient_norm) or (g is not new.g and math.isnan(dot(new.g, new.g))):
            return Status.NON_FINITE_GRADIENT
        stationary = self.gradient_norm <= self.gtol and not self._lags(new)
        if stationary or ((s.ftol or s.xtol) and old is not None and small_change(old, new, s)):
            return Status.UNBOUNDED if self._ran_away(new) else Status.CONVERGED
        if k == self._milestone_at:
            if self._still_falling(self._milestone, new) or self._ran_away(new):
                return Status.UNBOUNDED
            self._milestone, self._milestone_at = new, 2 * k
        if new.f < self._best_f - 1e-13 * abs(new.f) or self.gradient_norm < self._best_norm:
            self._best_f, self._best_norm = min(new.f, self._best_f), min(self.gradient_norm, self._best_norm)
            self._progress_at = k
        elif s.safeguard and k - self._progress_at > self.patience * (1 + self._progress_at / 100):
            return self.give_up(Status.STALLED, new)
        return Status.MAX_ITERATIONS if k >= (DEFAULT_MAXITER if s.maxiter is None else s.maxiter) else None

    def give_up(self, status: Status, p: Point) -> Status:
        """The status where no further step is possible."""
        if status not in (Status.STALLED, Status.LINE_SEARCH_FAILED):
            return status
        if self._ran_away(p):
            return Status.UNBOUNDED
        return Status.CONVERGED if self.gradient_norm <= self.enough and not self._lags(p) else status

    def _lags(self, p: Point) -> bool:
        """A gtol that was given is taken at its word."""
        return self.settings.gtol is None and lags(self.objective, self.start.x, p, self.objective.projected(p.x, p.g))

    def _ran_away(self, p: Point) -> bool:
        return max_norm(p.x) > 1e6 * self.size and self._falls_for_ever(p, p.x - self.start.x)

    def _still_falling(self, old: Point, new: Point) -> bool:
        s = new.x - old.x
        return dot(new.g, s) <= 0.9 * dot(old.g, s) < 0 and self._falls_for_ever(new, s)

    def _falls_for_ever(self, p: Point, s: Array) -> bool:
        """Whether f keeps falling, out to FAR, along the large entries of s."""
        s = np.where(np.abs(s) >= 0.1 * max_norm(s), s, 0.0)
        f, far = p.f, max(FAR * self.size, 1e3 * max_norm(p.x))
        while 0 < max_norm(s) < far and f > -math.inf:
            s = 10 * s
            f, before = self.objective.value(self.objective.project(p.x + s)), f
            if not f < before:
                return False
        return f < p.f
