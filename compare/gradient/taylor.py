"""The Taylor test: f's slope along a direction, from central differences over the steps that suit it."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_RATIO = 4.0
_EPS = float(np.finfo(float).eps)


class Slope(NamedTuple):
    """An estimate with its uncertainty, the step that gave it and the noise in f. At a `kink` there is no slope."""

    value: float
    doubt: float
    step: float = 0.0
    noise: float = 0.0
    kink: bool = False


class _Rung(NamedTuple):
    h: float
    slope: float
    bend: float  # (φ(h) − 2φ(0) + φ(−h))/h, which vanishes with h where φ is smooth


Phi = Callable[[float], float]


def _rung(phi: Phi, f: float, h: float) -> _Rung:
    ahead, behind = phi(h), phi(-h)
    return _Rung(h, (ahead - behind) / (2 * h), ((ahead - f) + (behind - f)) / h)


def _extrapolated(rungs: list[_Rung], noise: float) -> list[Slope]:
    """Richardson's estimates, one for each three neighbouring steps. Two of them differ by about their error."""
    values = [b.slope + (b.slope - a.slope) / (_RATIO**2 - 1) for a, b in pairwise(rungs)]
    found = []
    for k, (a, b) in enumerate(pairwise(values)):
        first, last = rungs[k], rungs[k + 2]
        kink = abs(last.bend) > 0.5 * abs(first.bend) > 0.1 * abs(last.bend) > 30 * noise / last.h
        found.append(Slope(b, abs(a - b) + noise / last.h, first.h, noise, kink))
    return [slope for slope in found if math.isfinite(slope.doubt)]


def slope(phi: Phi, f: float, longest: float, claim: float = math.nan, close: float = 0.0) -> Slope:
    """φ′(0), where φ(0) = f, with steps up to `longest`. The search ends early once it is `close` to the claim.

    An inner solve can give φ one slope for tiny steps and another for larger ones; either may bear the claim out.
    """
    rungs, rounding, h = list[_Rung](), 2 * _EPS * abs(f), min(longest, 0.01)
    for k in range(18):
        rungs.append(_rung(phi, f, h / _RATIO**k))
        for found in _extrapolated(rungs[-3:], rounding):
            if abs(found.value - claim) + found.doubt <= close:
                return found
    while len(rungs) < 24 and (h := h * _RATIO) <= longest:
        rungs.insert(0, _rung(phi, f, h))
    estimates = _extrapolated(rungs, max(rounding, _noise(rungs)))
    if not estimates:
        return Slope(math.nan, math.inf)
    for k, (a, b) in enumerate(pairwise(estimates.copy())):  # a plateau must hold for the next step as well
        estimates[k] = a._replace(doubt=max(a.doubt, min(abs(a.value - b.value), 10 * a.doubt)))
    agreeing = [found for found in estimates if abs(found.value - claim) + found.doubt <= 100 * close]
    return min(agreeing or estimates, key=lambda found: found.doubt)


def _noise(rungs: list[_Rung]) -> float:
    """The noise in φ: at the smallest steps, what is not linear. Where φ stands still, its smallest move."""
    finite = [rung for rung in rungs if math.isfinite(rung.slope)]
    moving = [rung for rung in finite if rung.slope or rung.bend]
    if moving and moving[-1] is not finite[-1]:
        return max(abs(moving[-1].slope), abs(moving[-1].bend)) * moving[-1].h
    return max((abs(a.slope - b.slope) * b.h for a, b in pairwise(finite[-7:])), default=0.0)


def quick_slope(phi: Phi, like: Slope) -> Slope:
    """The same from six evaluations, with the step and the noise that were found along a similar direction."""
    rungs = [_rung(phi, 0.0, like.step / _RATIO**k) for k in range(3)]
    return next(iter(_extrapolated(rungs, like.noise)), Slope(0.0, math.inf))
