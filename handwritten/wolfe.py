"""A line search for the strong Wolfe conditions, by bracketing and interpolation."""

import math

from .linalg import max_norm
from .line import Line, Trial
from .result import Status
from .stopping import FAR


def search(line: Line, t: float, c1: float, c2: float, max_step: float, settle: bool = False) -> Trial | Status:
    """A step with φ(t) ≤ φ(0) + c₁tφ′(0) and |φ′(t)| ≤ c₂|φ′(0)|, starting from the trial step t.

    A step that a bound has bent, or that is max_step, need only meet the first. `low` always has φ′ < 0, and
    `high` has φ′ > 0 or too large a φ, so a minimum lies between them. With `settle`, the flattest step found
    will do where rounding keeps c₂ out of reach.
    """
    origin = low = before = line.origin
    high: Trial | None = None
    flattest, widths = origin, [math.inf, math.inf]
    for attempt in range(60):
        trial = line.at(min(t, max_step))
        if trial.f == -math.inf:
            return Status.UNBOUNDED
        falls = trial.f <= origin.f + c1 * line.predicted(trial) or line.hidden(trial)
        if attempt == 0 and falls and c2 < 0.5 and not trial.bent and trial.t < max_step:
            # The values alone show whether this step is far off, which saves its gradient.
            t = _parabola(origin, trial) if -line.predicted(trial) > 100 * line.noise else trial.t
            if abs(t - trial.t) > 0.1 * c2 * trial.t:
                t = min(t, 100 * trial.t)
                continue
        if not falls or trial.f > low.f + line.noise or not math.isfinite(line.slope(trial)):
            high = trial
        elif abs(trial.slope) <= -c2 * origin.slope or (
            (trial.bent or (trial.t == max_step and trial.slope < 0)) and line.decreases(trial, c1)
        ):
            return trial
        else:
            flattest = min(flattest, trial, key=lambda step: abs(step.slope))
            before, low, high = (before, low, trial) if trial.slope > 0 else (low, trial, high)

        if high is None:
            if low.t * max_norm(line.d) > FAR * max(1.0, max_norm(origin.x)):
                return Status.UNBOUNDED
            t = _secant(before, low) if low.slope > before.slope else 10 * low.t
            t = min(max(t, (1.0 + 0.1 * attempt) * low.t), 1000 * low.t)
            continue
        width = high.t - low.t
        if width <= 1e-14 * high.t or (attempt > 5 and (high.x == low.x).all()):
            break
        if settle and attempt > 8 and abs(flattest.slope) <= -1e-4 * origin.slope:
            break
        t = _interpolate(low, high, line.noise) if width <= 0.7 * widths[-2] else low.t + width / 2
        widths.append(width)
        if high.bent and attempt >= 2 and low.t < (bound := line.first_bound()) < high.t:
            t = bound
    return flattest if settle and abs(flattest.slope) <= -0.5 * origin.slope else line.failure


def _interpolate(low: Trial, high: Trial, noise: float) -> float:
    """The minimizer of the best model that the two ends allow, kept inside the bracket."""
    width = high.t - low.t
    if not math.isfinite(high.f) or (high.g is not None and not math.isfinite(high.slope)):
        return low.t + (0.5 if low.t else 0.1) * width
    if high.g is None:
        t, margin = _parabola(low, high), 0.1 if low.t else 0.01
    else:
        t, margin = _cubic(low, high) if -low.slope * width > 1e6 * noise else _secant(low, high), 1e-9
    return min(max(t, low.t + margin * width), high.t - margin * width) if math.isfinite(t) else low.t + width / 2


def _parabola(a: Trial, b: Trial) -> float:
    """From φ(a), φ′(a) and φ(b); inf where the parabola has no minimum."""
    h = b.t - a.t
    rise = b.f - a.f - a.slope * h
    return a.t - a.slope * h / (2 * rise) * h if rise > 0 else math.inf


def _secant(a: Trial, b: Trial) -> float:
    """The zero of the line through φ′(a) and φ′(b)."""
    return a.t + (b.t - a.t) * (a.slope / (a.slope - b.slope)) if a.slope != b.slope else math.inf


def _cubic(a: Trial, b: Trial) -> float:
    """From φ and φ′ at both ends, where φ′(a) < 0 < φ′(b)."""
    theta = a.slope + b.slope - 3 * (b.f - a.f) / (b.t - a.t)
    gamma = math.hypot(theta, math.sqrt(-a.slope) * math.sqrt(b.slope))
    return b.t - (b.t - a.t) * ((b.slope + gamma - theta) / (b.slope - a.slope + 2 * gamma))
