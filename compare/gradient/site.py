"""One point: what jac claims there, and what is true."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from ..sides import Array
from . import taylor
from .subject import Subject
from .taylor import Slope

_WHOLE = 400  # up to this many entries, all are differenced


def length(v: Array) -> float:
    return float(norm(v, check_finite=False)) if v.size else 0.0


class Sample(NamedTuple):
    """Entries of the claimed gradient g and the true one t, with t's uncertainty."""

    at: Array
    g: Array
    t: Array
    doubt: Array


class Site:
    def __init__(self, subject: Subject, x: Array, strict: bool = False) -> None:
        self.subject, self.x, self.sizes = subject, x, subject.sizes(x)
        self.f, self.g = subject.value(x, strict), subject.gradient(x, strict)
        self.t = None if subject.exact is None else np.where(subject.free, subject.exact(x.copy()), 0.0)
        if self.t is not None and not np.isfinite(self.t).all():
            self.t = None

    def _longest(self, d: Array) -> float:
        room = np.minimum(self.x - self.subject.lower, self.subject.upper - self.x)
        return float((room[d != 0] / np.abs(d[d != 0])).min(initial=100.0))

    def along(self, d: Array, close: float = 0.0) -> Slope:
        """The true slope along d."""
        if self.t is not None:
            return Slope(float(self.t @ d), 1e-12 * float(np.abs(self.t).max() * np.abs(d).max()))
        claim = float(self.g @ d) if close else math.nan
        return taylor.slope(lambda h: self.subject.value(self.x + h * d), self.f, self._longest(d), claim, close)

    @cached_property
    def _typical(self) -> Slope:
        """The steps that suit a move of one variable."""
        i = np.flatnonzero(self.subject.free)
        found = [self.along(self.sizes * np.eye(1, self.x.size, j)[0]) for j in i[[0, i.size // 2, -1]]]
        return Slope(0.0, 0.0, sorted(s.step for s in found)[1] or 1e-4, max(s.noise for s in found))

    def quickly_along(self, d: Array) -> Slope:
        if self.t is not None:
            return self.along(d)
        like = self._typical._replace(step=min(self._typical.step, self._longest(d)))
        return taylor.quick_slope(lambda h: self.subject.value(self.x + h * d), like)

    def entries(self, index: Array) -> Sample:
        if self.t is not None:
            return Sample(index, self.g[index], self.t[index], np.full(index.size, 1e-12 * np.abs(self.t).max()))
        measure = self.along if self.x.size <= 12 else self.quickly_along
        found = [measure(self.sizes * np.eye(1, self.x.size, i)[0]) for i in index]
        t, doubt = (np.array([s[k] for s in found]) / self.sizes[index] for k in (0, 1))
        return Sample(index, self.g[index], np.nan_to_num(t), doubt)

    @cached_property
    def sample(self) -> Sample:
        """All the free entries, or, where each costs evaluations and there are many, 16 runs of 12."""
        index = np.flatnonzero(self.subject.free)
        if self.t is None and index.size > _WHOLE:
            index = index[(np.linspace(0, index.size - 12, 16).astype(int)[:, None] + np.arange(12)).ravel()]
        return self.entries(index)

    @cached_property
    def roughness(self) -> Array:
        """The noise in each entry of jac, from its fourth difference."""
        d = self.sizes * self.subject.signs(self.x.size)
        d *= min(1e-4, self._longest(d) / 2)
        a, b, c, e = (self.subject.gradient(self.x + k * d) for k in (-2, -1, 1, 2))
        return np.asarray(np.nan_to_num(np.abs((a + e) - 4 * (b + c) + 6 * self.g), posinf=0.0) / math.sqrt(70))
