"""The objective along a search direction: φ(t) = f(P(x + td)), with P the projection on the bounds."""

import math
from dataclasses import dataclass

import numpy as np

from .linalg import Array, dot
from .objective import Objective, Point
from .result import Status


@dataclass(slots=True)
class Trial:
    """A trial step. `bent` says that a bound has cut it; g and slope are filled in on demand."""

    t: float
    x: Array
    f: float
    bent: bool = False
    g: Array | None = None
    slope: float = math.nan


class Line:
    """φ and φ′ from a point along d, which `touches` a bound or not. Differences of f below `noise` are rounding."""

    def __init__(self, objective: Objective, start: Point, d: Array, slope: float, noise: float, touches: bool) -> None:
        self.objective, self.start, self.d, self.noise = objective, start, d, noise
        self.origin = Trial(0.0, start.x, start.f, False, start.g, slope)
        self.touches, self.failure = touches, Status.LINE_SEARCH_FAILED

    def at(self, t: float) -> Trial:
        """φ(t)."""
        x, bent = self.start.x + (self.d if t == 1.0 else t * self.d), False
        if self.touches or self.objective.room(x) is not None:
            projected = self.objective.project(x)
            if bent := projected.tobytes() != x.tobytes():
                x = projected
        trial = Trial(t, x, self.objective.value(x), bent)
        if not math.isfinite(trial.f):
            self.failure = Status.NON_FINITE_OBJECTIVE
        elif self.failure is Status.NON_FINITE_OBJECTIVE and trial.f > self.start.f + self.noise:
            self.failure = Status.LINE_SEARCH_FAILED
        return trial

    def slope(self, trial: Trial) -> float:
        """φ′(t), from the right."""
        if trial.g is None:
            trial.g = self.objective.gradient(trial.x)
            d = np.where(trial.x == self.start.x + trial.t * self.d, self.d, 0.0) if trial.bent else self.d
            trial.slope = dot(trial.g, d)
            if not math.isfinite(trial.slope) and not np.isfinite(trial.g).all():
                self.failure = Status.NON_FINITE_GRADIENT
        return trial.slope

    def predicted(self, trial: Trial) -> float:
        """The first-order change ∇fᵀ(x(t) − x), which is tφ′(0) on the straight part."""
        return min(0.0, dot(self.start.g, trial.x - self.start.x)) if trial.bent else trial.t * self.origin.slope

    def hidden(self, trial: Trial) -> bool:
        """Whether rounding hides the change of f."""
        return abs(trial.f - self.start.f) <= self.noise

    def decreases(self, trial: Trial, c1: float) -> bool:
        """Armijo's φ(t) ≤ φ(0) + c₁tφ′(0); where rounding hides it, Hager and Zhang's φ′(t) ≤ (2c₁ − 1)φ′(0)."""
        if self.hidden(trial):
            return self.slope(trial) <= (2 * c1 - 1) * self.origin.slope
        return trial.f <= self.start.f + c1 * self.predicted(trial)

    def moves(self, t: float) -> bool:
        """Whether a step of t changes x at all."""
        return bool((self.start.x + t * self.d != self.start.x).any())

    def first_bound(self) -> float:
        """The step just past the first bound on the way."""
        if self.objective.box is None:
            return math.inf
        room = np.where(self.d > 0, self.objective.box[1], self.objective.box[0]) - self.start.x
        room += np.sign(self.d) * 4 * np.spacing(np.abs(self.start.x) + np.abs(room))
        return float(np.fmin.reduce(room / self.d, where=self.d != 0, initial=np.inf))
