"""The step rules. Each takes the line, a guess for t, the last accepted step and the settings."""

import math
from collections.abc import Callable

from .linalg import dot
from .line import Line, Trial
from .result import Status
from .settings import Settings
from .wolfe import search

StepRule = Callable[[Line, float, float, Settings], Trial | Status]


def wolfe(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """Strong Wolfe: φ(t) ≤ φ(0) + c₁tφ′(0) and |φ′(t)| ≤ c₂|φ′(0)|."""
    return search(line, s.first_step or guess, s.c1, s.c2 or 0.9, s.max_step)


def exact(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """A minimizer along the line: φ′(t) = 0, as nearly as rounding allows."""
    return search(line, s.first_step or guess, s.c1, 1e-10, s.max_step, settle=True)


def armijo(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """Halve t, from 1, until φ(t) ≤ φ(0) + c₁tφ′(0)."""
    return _halve(line, s.first_step or 1.0, s, lambda trial: line.decreases(trial, s.c1))


def armijo_norm(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """Halve t, from 1, until φ(t) ≤ φ(0) − c₁t‖d‖²."""

    def enough(trial: Trial) -> bool:
        d = (trial.x - line.start.x) / trial.t if trial.bent else line.d
        if s.safeguard and line.hidden(trial):
            return line.decreases(trial, s.c1)
        return trial.f <= line.start.f - s.c1 * trial.t * dot(d, d)

    return _halve(line, s.first_step or 1.0, s, enough)


def expand(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """Take 4 times the last step, and halve it until φ(t) < φ(0)."""
    return _halve(line, 4 * last if last else s.first_step or guess, s, lambda trial: line.decreases(trial, 0.0))


def quadratic(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """t = G/H with G = −φ′(0) and H = dᵀ∇²f d: exact for a quadratic, and halved where f does not fall."""
    G, H = -line.origin.slope, dot(line.d, line.objective.hessian_product(line.start)(line.d))
    return _halve(line, G / H if 0 < H < math.inf else 4 * guess, s, lambda trial: line.decreases(trial, s.c1))


def fixed(line: Line, guess: float, last: float, s: Settings) -> Trial | Status:
    """t = first_step (1), whether f falls or not; halved only where f is not finite."""
    return _halve(line, s.first_step or 1.0, s, lambda trial: True)


def _halve(line: Line, t: float, s: Settings, accept: Callable[[Trial], bool]) -> Trial | Status:
    t = min(t, s.max_step)
    while math.isfinite(t) and (line.moves(t) or s.min_step) and t > 0:
        trial = line.at(t)
        if trial.f == -math.inf:
            return Status.UNBOUNDED
        if math.isfinite(trial.f) and (t < s.min_step or accept(trial)) and not math.isnan(line.slope(trial)):
            return trial
        t /= 2
    return line.failure


STEP_RULES: dict[str, StepRule] = {
    rule.__name__.replace("_", "-"): rule for rule in (armijo, armijo_norm, wolfe, exact, expand, quadratic, fixed)
}
