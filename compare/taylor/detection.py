"""Whether the gradient is wrong at a point, from a number of evaluations that does not grow with n."""

from typing import NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array

from .differences import ABOVE_NOISE, SURE
from .probe import Probe, Sample, length

MOST_ENTRIES = 24  # wrong ones, beyond which the bug is not in single entries
_DECISIVE = 0.01  # of the slope: a larger uncertainty decides nothing, and no noise excuses a larger error
_CLOSE = 0.01  # of the tolerance: a difference that agrees this well needs no shorter steps
_ENTRY_OFF = 1e-3  # of its own size: the error from which one entry is wrong
_STANDS_OUT = 1000  # times the median error, from which an entry is wrong by itself and not with all the others
_UNSEEN, _UNSOUGHT = 1e-12, 1e-9  # of the largest term: the rounding in a slope, and the accuracy asked of a zero one
_HALF_OFF = 1e-7  # of its terms: the error from which a set of entries is halved further
_GROUPS = (100, 10, 3)  # the smallest hundredth, tenth and third of the entries are tried apart from the rest
_COMPANIONS, _SUSPECTS = 12, 4  # entries that are differenced to confirm a suspicion
_HALVINGS = 40  # slopes that it takes at most to find one wrong entry among a million
_TINY = 1e-300


class Finding(NamedTuple):
    """`wrong` is None where the test cannot tell. `error` and `doubt` are relative."""

    wrong: bool | None
    error: float
    doubt: float = 0.0
    kink: bool = False


def examine(probe: Probe, rtol: float, floor: Array) -> Finding:
    """Test along random directions. Errors count against the gradient, or against `floor` where that is larger."""
    claim, n = probe.claim, probe.x.size
    if not np.isfinite(probe.g).all():
        return Finding(True, np.inf)
    size = np.maximum(np.abs(probe.g), floor)
    if probe.t is not None:
        scale = length(np.maximum(size, np.abs(probe.t)) * probe.sizes) or 1.0
        findings = [_weigh(probe, probe.sizes, length((probe.g - probe.t) * probe.sizes), 0.0, scale, rtol)]
    else:
        own = np.where(probe.x == 0, probe.sizes, np.minimum(np.abs(probe.x), probe.sizes))
        findings = [_along(probe, moves * claim.signs(n), size, rtol) for moves in (probe.sizes, own, probe.sizes)]
    found = max(findings, key=lambda one: (bool(one.wrong), one.wrong is False, one.error))
    if found.wrong is False and _small_entry_is_wrong(probe, floor):
        return found._replace(wrong=True)
    return found


def _along(probe: Probe, d: Array, size: Array, rtol: float) -> Finding:
    scale = length(size * d)
    slope = probe.along(d, _CLOSE * rtol * scale)
    error = abs(slope.value - float(probe.g @ d))
    if slope.kink and error > rtol * scale:
        return Finding(None, np.nan, kink=True)
    return _weigh(probe, d, error, slope.doubt, max(scale, abs(slope.value)) or _TINY, rtol)


def _weigh(probe: Probe, d: Array, error: float, doubt: float, scale: float, rtol: float) -> Finding:
    allowed = rtol * scale + SURE * doubt
    if error > allowed:  # an inner solve's noise excuses a little
        allowed += min(ABOVE_NOISE * length(probe.roughness * d), _DECISIVE * scale)
    wrong = True if error > allowed else False if doubt <= _DECISIVE * scale else None
    return Finding(wrong, error / scale, doubt / scale)


def _small_entry_is_wrong(probe: Probe, floor: Array) -> bool:
    """A norm hides small entries. Those at the ends, the zeros and the smallest are tried on their own."""
    if floor.any():
        return False
    if probe.t is not None:
        return bool(stray_entries(probe.sample, probe).size)
    free, weight = np.flatnonzero(probe.claim.free), np.abs(probe.g) * probe.sizes
    order = free[np.argsort(weight[free], kind="stable")]
    groups = [free[:1], free[-1:], *(order[: max(1, order.size // share)] for share in _GROUPS)]
    for group in groups:
        d = np.zeros(probe.x.size)
        d[group] = probe.sizes[group] * probe.claim.signs(group.size)
        scale = length(probe.g * d)
        slope = probe.along(d, _ENTRY_OFF * scale or _UNSOUGHT * weight.max())
        if abs(slope.value - probe.g @ d) > _DECISIVE * scale + SURE * slope.doubt + _UNSEEN * weight.max():
            others = free[np.linspace(0, free.size - 1, min(free.size, _COMPANIONS)).astype(int)]
            suspects = search(probe, group)[:_SUSPECTS]
            if stray_entries(probe.entries(np.union1d(others, suspects)), probe).size:
                return True
    return False


def stray_entries(sample: Sample, probe: Probe) -> Array:
    """The entries that are wrong by themselves, and far more so than the others. None unless most are right."""
    error = np.abs(sample.g - sample.t)
    error[error <= SURE * sample.doubt] = 0.0
    off = ~(error <= _ENTRY_OFF * np.maximum(np.abs(sample.g), np.abs(sample.t))) | np.isinf(sample.g)
    if not off.any() or off.mean() > 0.5:
        return sample.at[:0]
    usual = np.sort(np.nan_to_num(error, nan=np.inf))[(error.size - 1) // 2]
    rough = np.minimum(probe.roughness[sample.at], np.median(probe.roughness))
    return np.asarray(sample.at[off & ~(error <= _STANDS_OUT * usual + ABOVE_NOISE * rough)])


def search(probe: Probe, among: Array) -> Array:
    """Wrong entries, by halving the sets along which the slope is wrong. It gives up beyond MOST_ENTRIES."""
    d, found, waiting = probe.sizes * probe.claim.signs(probe.x.size), list[int](), [among]
    for _ in range(_HALVINGS * MOST_ENTRIES):
        if not waiting or len(found) > MOST_ENTRIES:
            break
        part, move = waiting.pop(), np.zeros(probe.x.size)
        move[part] = d[part]
        slope = probe.quickly_along(move)
        if abs(slope.value - probe.g @ move) > SURE * slope.doubt + _HALF_OFF * length(probe.g * move):
            if part.size == 1:
                found.append(int(part[0]))
            else:
                waiting += np.array_split(part, 2)
    return np.array(sorted(found), dtype=int)
