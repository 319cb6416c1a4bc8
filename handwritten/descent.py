"""A descent method is a direction and a step rule: xₖ₊₁ = P(xₖ + tₖdₖ)."""

import math

import numpy as np

from .errors import unknown
from .linalg import Array, dot, max_norm
from .line import Line, Trial
from .loop import iterate
from .objective import Objective, Point
from .result import Result, Status
from .settings import Settings
from .steps import STEP_RULES


class Direction:
    """The direction of steepest descent, d = −W⁻¹∇f, and the base of all others."""

    c2 = 0.4  # the curvature constant that suits it
    scaled = False  # whether t = 1 is the natural step
    patience = 100  # updates without progress before it counts as stalled

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array | Status:
        """d at p. g is the projected gradient, and `free` marks the variables that no bound holds."""
        return -self.objective.riesz(g)

    def accept(self, old: Point, new: Point, d: Array, free: Array | None) -> None:
        """Learn from the step that was taken along d."""

    def restart(self) -> None:
        """Forget what was learnt."""


class _Descent:
    """One update. Where the search fails it is tried again along −∇f, allowing for more noise in f."""

    def __init__(self, direction: Direction, settings: Settings) -> None:
        name = "wolfe" if settings.step is None else settings.step
        if name not in STEP_RULES:
            raise unknown("step rule", name, STEP_RULES)
        self.direction, self.objective, self.rule = direction, direction.objective, STEP_RULES[name]
        self.settings = settings.with_default_c2(direction.c2)
        self.last_step = self.last_change = self.noise = self.largest_f = 0.0

    def __call__(self, p: Point) -> Point | Status:
        free, g = self.objective.split(p.x, p.g)
        self.largest_f = max(self.largest_f, abs(p.f))
        d = self.direction(p, g, free)
        if isinstance(d, Status):
            return d
        new = self._search(p, d, free, self.direction.scaled)
        if isinstance(new, Status) and new is not Status.UNBOUNDED and self.settings.safeguard:
            self.direction.restart()
            new = self._search(p, -self.objective.riesz(g), free, False)
            if new is Status.LINE_SEARCH_FAILED and not self.noise:
                self.noise = 1e-12 * self.largest_f
                new = self._search(p, -self.objective.riesz(g), free, False)
        return new

    def _search(self, p: Point, d: Array, free: Array | None, scaled: bool) -> Point | Status:
        if free is not None and (room := self.objective.room(p.x)):
            down, up = room
            d = np.where(free & np.where(d > 0.0, up, down), d, 0.0)
        slope = dot(p.g, d)
        if math.isinf(slope) or slope == 0:  # ‖∇f‖² has overflowed or underflowed
            d, scaled = d / max_norm(d), False
            slope = dot(p.g, d)
        if not math.isfinite(slope) or (slope >= 0 and self.settings.safeguard):
            return Status.LINE_SEARCH_FAILED
        line = Line(self.objective, p, d, slope, max(self.noise, 1e-13 * abs(p.f)), touches=free is not None)
        trial = self.rule(line, 1.0 if scaled else self._guess(p, d, slope), self.last_step, self.settings)
        if not isinstance(trial, Trial):
            self.last_step = self.last_change = 0.0
            return trial
        assert trial.g is not None
        new = Point(trial.x, trial.f, trial.g)
        self.last_step, self.last_change = trial.t, trial.t * slope
        self.direction.accept(p, new, d, free)
        return new

    def _guess(self, p: Point, d: Array, slope: float) -> float:
        """Expect the same first-order change as last time; at the start, move no variable by over 1 or a tenth."""
        if self.last_change < 0 and slope < 0:
            return min(self.last_change / slope, 100 * self.last_step)
        return 1 / max_norm(d / np.maximum(1.0, 0.1 * np.abs(p.x)))


def descend(direction: Direction, x0: Array, settings: Settings) -> Result:
    """Run the method that this direction and the step rule in the settings make."""
    return iterate(direction.objective, x0, settings, _Descent(direction, settings), direction.patience)
