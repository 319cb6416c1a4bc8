"""A convex quadratic program, by an active-set method on its dual.

Minimize gᵀd + ½dᵀBd subject to c + Ad = 0 in some rows and ≤ 0 in the others. With B = LLᵀ, V = L⁻¹Aᵀ and w = L⁻¹g, the
step is d = −L⁻ᵀ(w + Vλ), and λ minimizes ½‖w + Vλ‖² − cᵀλ within bounds. That is bounded least squares, solved
as in Lawson and Hanson, "Solving Least Squares Problems", chapter 23. Limits ±ρ on λ make a row elastic: it may then
be broken at the price ρ, which is the way out of linearizations that contradict each other.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .linalg import EPS, Array

_RIDGE = 1e-12  # beside columns of length 1. It lets the active rows be dependent
_SLACK = 100 * EPS  # a row that is broken by less, relative to its terms, is broken by rounding
_SWAPS = 10  # exchanges of all the wrong rows at once. They nearly always end sooner, but may cycle


class Solution(NamedTuple):
    d: Array
    lam: Array


def solve_qp(L: Array, g: Array, A: Array, c: Array, low: Array, high: Array, guess: Array) -> Solution:
    """`low` and `high` limit λ, and `guess` is the last λ, whose active set is tried first."""
    V, w = lapack.dtrtrs(L, A.T, lower=True)[0], lapack.dtrtrs(L, g, lower=True)[0]
    lengths = np.sqrt(np.einsum("ij,ij->j", V, V))
    lengths[lengths == 0] = 1.0
    dual = _Dual(V / lengths, w, c / lengths, low * lengths, high * lengths)
    lam, y = dual.by_swaps(guess * lengths) or dual.one_at_a_time()
    return Solution(-lapack.dtrtrs(L, y, lower=True, trans=1)[0], lam / lengths)


class _Dual:
    """y = w + Vλ. The rows' values at the step are c − Vᵀy."""

    def __init__(self, V: Array, w: Array, c: Array, low: Array, high: Array) -> None:
        self.V, self.w, self.c, self.low, self.high = V, w, c, low, high

    def _solve(self, lam: Array, free: Array) -> tuple[Array, Array]:
        """λ with its free entries chosen so that their rows hold. The second pass takes the ridge out again."""
        lam, y, V = lam.copy(), self.w + self.V @ lam, self.V[:, free]
        if not V.shape[1]:
            return lam, y
        M = V.T @ V
        M.flat[:: M.shape[0] + 1] += _RIDGE
        factor, c = lapack.dpotrf(M)[0], self.c[free]
        for _ in range(2):
            change = lapack.dpotrs(factor, c - y @ V)[0]
            lam[free] += change
            y = y + V @ change
        return lam, y

    def _pull(self, lam: Array, y: Array, free: Array) -> Array:
        """By how much each row that is held at a limit of λ wants to leave it."""
        values = self.c - y @ self.V
        pull = np.where(lam <= self.low, values, -values) - _SLACK * (np.abs(self.c) + np.sqrt(y @ y))
        return np.where(free, 0.0, pull)

    def by_swaps(self, guess: Array) -> tuple[Array, Array] | None:
        free = (self.low < guess) & (guess < self.high)
        lam = np.minimum(np.maximum(guess, self.low), self.high)
        for _ in range(_SWAPS):
            lam, y = self._solve(np.where(free, 0.0, lam), free)
            leaving, entering = (lam < self.low) | (lam > self.high), self._pull(lam, y, free) > 0
            if not (leaving.any() or entering.any()):
                return lam, y
            free = (free & ~leaving) | entering
            if np.count_nonzero(free) > self.w.size:  # dependent rows, between which swaps cannot choose
                return None
            lam = np.minimum(np.maximum(lam, self.low), self.high)
        return None

    def one_at_a_time(self) -> tuple[Array, Array]:
        """Each exchange lowers the dual objective, so no active set comes twice."""
        lam, free, y = np.zeros(self.c.size), self.low < 0, self.w
        for _ in range(5 * (self.w.size + np.count_nonzero(free)) + 20):
            target, y = self._solve(lam, free)
            outside = (target < self.low) | (target > self.high)
            if outside.any():  # go as far as the first limit, and hold that entry there
                limit = np.where(target < self.low, self.low, self.high)
                shares = np.where(outside, (limit - lam) / (target - lam), np.inf)
                i = int(shares.argmin())
                lam = lam + shares[i] * (target - lam)
                lam[i], free[i] = limit[i], False
                continue
            lam, pull = target, self._pull(target, y, free)
            if pull.max() <= 0:
                return lam, y
            free[pull.argmax()] = True
        return lam, self.w + self.V @ lam
