"""Whether the gradient is wrong at a point, from a number of evaluations that does not grow with n."""

from typing import NamedTuple

import numpy as np

from ..sides import Array
from .site import Sample, Site, length


class Finding(NamedTuple):
    """`wrong` is None where the test cannot tell. `error` and `doubt` are relative."""

    wrong: bool | None
    error: float
    doubt: float = 0.0
    kink: bool = False


def examine(site: Site, rtol: float, floor: Array) -> Finding:
    """Test along random directions. Errors count against the gradient, or against `floor` where that is larger."""
    subject, n = site.subject, site.x.size
    if not np.isfinite(site.g).all():
        return Finding(True, np.inf)
    size = np.maximum(np.abs(site.g), floor)
    if site.t is not None:
        scale = length(np.maximum(size, np.abs(site.t)) * site.sizes) or 1.0
        findings = [_weigh(site, site.sizes, length((site.g - site.t) * site.sizes), 0.0, scale, rtol)]
    else:
        own = np.where(site.x == 0, site.sizes, np.minimum(np.abs(site.x), site.sizes))
        findings = [_probe(site, moves * subject.signs(n), size, rtol) for moves in (site.sizes, own, site.sizes)]
    found = max(findings, key=lambda one: (bool(one.wrong), one.wrong is False, one.error))
    if found.wrong is False and _small_entry_is_wrong(site, floor):
        return found._replace(wrong=True)
    return found


def _probe(site: Site, d: Array, size: Array, rtol: float) -> Finding:
    scale = length(size * d)
    slope = site.along(d, 0.01 * rtol * scale)
    error = abs(slope.value - float(site.g @ d))
    if slope.kink and error > rtol * scale:
        return Finding(None, np.nan, kink=True)
    return _weigh(site, d, error, slope.doubt, max(scale, abs(slope.value)) or 1e-300, rtol)


def _weigh(site: Site, d: Array, error: float, doubt: float, scale: float, rtol: float) -> Finding:
    allowed = rtol * scale + 10 * doubt
    if error > allowed:  # an inner solve's noise excuses up to a hundredth
        allowed += min(30 * length(site.roughness * d), 0.01 * scale)
    wrong = True if error > allowed else False if doubt <= 0.01 * scale else None
    return Finding(wrong, error / scale, doubt / scale)


def _small_entry_is_wrong(site: Site, floor: Array) -> bool:
    """A norm hides small entries. Those at the ends, the zeros and the smallest are tried on their own."""
    if floor.any():
        return False
    if site.t is not None:
        return bool(stray_entries(site.sample, site).size)
    free, weight = np.flatnonzero(site.subject.free), np.abs(site.g) * site.sizes
    order = free[np.argsort(weight[free], kind="stable")]
    groups = [free[:1], free[-1:], *(order[: max(1, order.size // share)] for share in (100, 10, 3))]
    for group in groups:
        d = np.zeros(site.x.size)
        d[group] = site.sizes[group] * site.subject.signs(group.size)
        scale = length(site.g * d)
        slope = site.along(d, 1e-3 * scale or 1e-9 * weight.max())
        if abs(slope.value - site.g @ d) > 1e-2 * scale + 10 * slope.doubt + 1e-12 * weight.max():
            others = free[np.linspace(0, free.size - 1, min(free.size, 12)).astype(int)]
            suspects = search(site, group)[:4]
            if stray_entries(site.entries(np.union1d(others, suspects)), site).size:
                return True
    return False


def stray_entries(sample: Sample, site: Site) -> Array:
    """The entries that are wrong by themselves, and far more so than the others. None unless most are right."""
    error = np.abs(sample.g - sample.t)
    error[error <= 10 * sample.doubt] = 0.0
    off = ~(error <= 1e-3 * np.maximum(np.abs(sample.g), np.abs(sample.t))) | np.isinf(sample.g)
    if not off.any() or off.mean() > 0.5:
        return sample.at[:0]
    usual = np.sort(np.nan_to_num(error, nan=np.inf))[(error.size - 1) // 2]
    rough = np.minimum(site.roughness[sample.at], np.median(site.roughness))
    return np.asarray(sample.at[off & ~(error <= 1000 * usual + 30 * rough)])


def search(site: Site, among: Array, most: int = 24) -> Array:
    """Wrong entries, by halving the sets along which the slope is wrong. It gives up beyond `most`."""
    d, found, waiting = site.sizes * site.subject.signs(site.x.size), list[int](), [among]
    for _ in range(40 * most):
        if not waiting or len(found) > most:
            break
        part, move = waiting.pop(), np.zeros(site.x.size)
        move[part] = d[part]
        slope = site.quickly_along(move)
        if abs(slope.value - site.g @ move) > 10 * slope.doubt + 1e-7 * length(site.g * move):
            if part.size == 1:
                found.append(int(part[0]))
            else:
                waiting += np.array_split(part, 2)
    return np.array(sorted(found), dtype=int)
