"""A minimum at a kink, where IPOPT does not converge and the KKT conditions say nothing.

BFGS with a weak Wolfe line search converges to it (Lewis and Overton, "Nonsmooth optimization via quasi-Newton
methods"). It is stationary if zero lies in the convex hull of the gradients right beside it (Wolfe, "A method of
conjugate subgradients for minimizing nondifferentiable functions"). Limits enter by an exact penalty.
"""

from typing import NamedTuple

import numpy as np

from ..linalg import column_maxima
from ..nlp import Nlp
from ..result import Array
from .kkt import TOLERANCE, Point
from .scales import first_sizes, measure

MOST_VARIABLES = 300  # BFGS is dense, and takes tens of iterations for each
_BESIDE = 1e-6  # of the sizes: how far away the gradients are taken, and so how well the point is known
_STEP = 1e-2 * _BESIDE  # of a difference, so that it lies on one side of a kink
_FIRST_STEP = 1e-4  # of the sizes: the line search lengthens it while f falls, and so crosses no ridge
_ARMIJO, _WOLFE, _TRIALS = 1e-4, 0.5, 60
_ITERATIONS = 100  # for each variable, and for five more
_PENALTY = 10.0  # the limits' price over f's slope, and the factor by which it grows while one is broken
_SHAKES = (1e-4, 1e-3, 1e-2, 1e-2, 1e-1, 1e-3)  # of the sizes: BFGS stalls if it starts on a kink, so it starts beside


class _Sample(NamedTuple):
    """The penalty function's gradient, and the parts of it that are f's gradient and the multipliers."""

    gradient: Array
    of_f: Array
    lam: Array


class _Penalty:
    """f plus a price for each breach, as a function of y = z/sizes. f is asked only within the bounds."""

    def __init__(self, nlp: Nlp, z: Array, sizes: Array, price: float) -> None:
        self.nlp, self.sizes, self.random = nlp, sizes, np.random.default_rng(0)
        gradient, J = nlp.piece(np.clip(z + _BESIDE * sizes, nlp.lbx, nlp.ubx), _STEP * sizes)
        f = abs(nlp.f(z))
        self.slope = float(np.nan_to_num(np.abs(gradient * sizes), posinf=0.0).max() or f or 1.0)
        terms = np.r_[sizes, np.nan_to_num(column_maxima((J * sizes).T))]
        self.prices = price * max(self.slope, min(f, self.slope / _BESIDE)) / np.where(terms > 0, terms, 1.0)

    def point(self, y: Array) -> Array:
        return np.asarray(np.clip(y * self.sizes, self.nlp.lbx, self.nlp.ubx))

    def _breaches(self, y: Array) -> Array:
        rows = np.concatenate([y * self.sizes, self.nlp.g(self.point(y))])
        return np.asarray(rows - np.clip(rows, *self.nlp.limits))

    def value(self, y: Array) -> float:
        return float(self.nlp.f(self.point(y)) + self.prices @ np.abs(self._breaches(y)))

    def gradient(self, y: Array) -> Array:
        """On a kink, where differences give none, that of one side."""
        found = self.sample(y).gradient
        if np.isfinite(found).all():
            return found
        return self.sample(y + _BESIDE * self.random.uniform(-0.1, 0.1, y.size)).gradient

    def sample(self, y: Array) -> _Sample:
        n, lam = y.size, self.prices * np.sign(self._breaches(y))
        of_f, J = self.nlp.piece(self.point(y), _STEP * self.sizes)
        inside = of_f + J.T @ lam[n:]
        lam[:n] -= np.where(lam[:n] != 0, inside, 0.0)
        return _Sample(self.sizes * (inside + lam[:n]), of_f, lam)


def descend(nlp: Nlp, z: Array, hint: Array | float = 0.0) -> tuple[Point, bool]:
    """Where f leads from z, and whether that is stationary."""
    price, sizes = _PENALTY, first_sizes(z, hint)
    with np.errstate(all="ignore"):
        for attempt, shake in enumerate(_SHAKES):
            penalty, y = _Penalty(nlp, z, sizes, price), z / sizes
            if attempt or (mean := _hull(penalty, y)) is None:
                further = _bfgs(penalty, y + shake * np.random.default_rng(attempt).uniform(-1, 1, y.size))
                y = y if penalty.value(y) < penalty.value(further) else further
                mean = _hull(penalty, y)
            z = penalty.point(y)
            scales = measure(nlp, z, _BESIDE * sizes, hint)
            end = Point(nlp, z, np.zeros(nlp.n + nlp.m) if mean is None else mean.lam, scales)
            if end.breach > _BESIDE / 10:
                price *= _PENALTY
            elif mean is not None and (sizes <= 10 * scales.sizes).all():  # else it is known too coarsely
                end.gradient = mean.of_f
                return end, True
            sizes = np.where(scales.unknown, sizes, scales.sizes)
    return end, False


def _bfgs(penalty: _Penalty, y: Array) -> Array:
    f, g = penalty.value(y), penalty.gradient(y)
    inverse = np.eye(y.size) * _FIRST_STEP / (np.abs(g).max() or 1.0)
    for k in range(_ITERATIONS * (y.size + 5)):
        d = -inverse @ g
        if not g @ d < 0:
            break
        t, f, new = _line_search(penalty, y, d, f, g)
        s, change = t * d, new - g
        y, g = y + s, new
        if not (curvature := s @ change) > 0:
            break
        if k == 0:
            inverse = np.eye(y.size) * curvature / (change @ change)
        v = inverse @ change / curvature
        inverse += (1 + change @ v) * np.outer(s, s) / curvature - np.outer(s, v) - np.outer(v, s)
    return y


def _line_search(penalty: _Penalty, y: Array, d: Array, f: float, g: Array) -> tuple[float, float, Array]:
    """A step that meets the weak Wolfe conditions, with f and g there; else the longest that fell, and the old g."""
    low, high, t, lowest = 0.0, np.inf, 1.0, f
    for _ in range(_TRIALS):
        value = penalty.value(y + t * d)
        if not (value < f + _ARMIJO * t * (g @ d) and np.isfinite(new := penalty.gradient(y + t * d)).all()):
            high = t
        elif new @ d < _WOLFE * (g @ d):
            low, lowest = t, value
        else:
            return t, value, new
        t = 2 * t if high == np.inf else (low + high) / 2
    return low, lowest, g


def _hull(penalty: _Penalty, y: Array) -> _Sample | None:
    """A mean of gradients beside y that is zero. Each further one is taken where the mean so far points downhill."""
    from scipy.optimize import nnls  # for the start-up time

    random, samples = penalty.random, list[_Sample]()
    d = random.normal(size=y.size)
    for _ in range(10 * (y.size + 5)):
        sample = penalty.sample(y + _BESIDE * (d / np.abs(d).max() + random.uniform(-0.1, 0.1, y.size)))
        if not np.isfinite(sample.gradient).all():
            continue
        samples.append(sample)
        G, of_f, lam = (np.array(part).T for part in zip(*samples, strict=True))
        unit = max(np.abs(of_f.T * penalty.sizes).max(), penalty.slope * TOLERANCE)
        try:
            shares = nnls(np.vstack([G / unit, np.ones(len(samples))]), np.r_[np.zeros(y.size), 1.0])[0]
        except RuntimeError:
            return None
        shares /= shares.sum()
        d = -G @ shares
        if np.abs(d).max() <= TOLERANCE * unit:
            return _Sample(-d, of_f @ shares, lam @ shares)
        samples = [sample for sample, share in zip(samples, shares, strict=True) if share > 0]
    return None
