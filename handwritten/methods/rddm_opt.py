"""Tolstykh's method with the optimal regulated direction.

It looks for α such that the gradient at u − α⊗g is parallel to g. For a quadratic, that line meets the minimizer.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array, dot, norm
from ..loop import iterate
from ..objective import Objective, Point
from ..registry import register
from ..result import Result, Status
from ..settings import Settings, require
from .rddm import equalizer

_MAXITER = 100  # each iteration takes hundreds of evaluations


@dataclass
class _Optimal:
    objective: Objective
    delta: float
    b1: float
    tau_shrink: float
    digits: float
    max_inner: int
    alpha: Array | None = None  # of the last outer step, from which the next one starts

    def __call__(self, p: Point) -> Point | Status:
        alpha = equalizer(p.g, self.delta) if self.alpha is None else self.alpha
        if alpha is None:
            return Status.ZERO_GRADIENT_ENTRY
        # The iteration runs on w = α⊗|g|, the size of each variable's move, so that ‖w‖ = δ.
        sign = np.sign(p.g)
        unit = alpha * np.abs(p.g) / np.float64(norm(alpha * p.g))
        while not self.objective.value(p.x - self.delta * unit * sign) < p.f:
            self.delta *= 0.3
            if (p.x - self.delta * unit * sign == p.x).all():
                return Status.LINE_SEARCH_FAILED
        w, g = self._regulate(p, sign, self.delta * unit)
        self.alpha = np.where(
            (sign != 0) & (w != 0), np.abs(w / p.g), alpha * np.float64(self.delta) / norm(alpha * p.g)
        )
        b = 1 / np.float64(1 - self._ratio(p.g, g))  # exact for a quadratic
        b = b if 0 < b < math.inf else np.float64(1.0)
        for _ in range(40):
            x = p.x - b * w * sign
            if (f := self.objective.value(x)) < p.f:
                return Point(x, f, self.objective.gradient(x))
            b /= 2
        return self.objective.point(p.x - self.delta * unit * sign)

    @staticmethod
    def _ratio(g0: Array, g: Array) -> float:
        """c = ±‖g‖/‖g₀‖, with the sign of gᵀg₀."""
        return math.copysign(norm(g) / norm(g0), dot(g0 / norm(g0), g))

    def _regulate(self, p: Point, sign: Array, w0: Array) -> tuple[Array, Array]:
        """Solve η(w) = 0 by simple iteration. Returns w and the gradient at its point."""
        w, tau, eta_old = w0, 1.0, np.zeros_like(w0)
        g = self.objective.gradient(p.x - w * sign)
        for k in range(self.max_inner):
            c = self._ratio(p.g, g)
            eta = np.where(sign != 0, g / p.g / abs(c) - math.copysign(1, c), 0.0)
            if not np.isfinite(eta).all():
                break
            if k == 0:
                tau = self._first_tau(w0, eta)
            else:
                tau *= self.b1 if dot(eta, eta_old) > 0 else self.tau_shrink
            new = self._on_sphere(w + tau * eta * w0)
            if not np.isfinite(new).all() or (np.abs(new - w) <= 0.5 * 10.0**-self.digits * np.abs(w)).all():
                break
            w, eta_old = new, eta
            g = self.objective.gradient(p.x - w * sign)
        return w, g

    def _first_tau(self, w0: Array, eta: Array) -> float:
        """A τ that turns the direction by 5° to 60°."""
        tau = 1.0
        for _ in range(60):
            cosine = dot(w0 / self.delta, self._on_sphere(w0 + tau * eta * w0) / self.delta)
            if 0.5 <= cosine <= 0.996:
                return tau
            tau *= 0.3 if cosine < 0.5 else 2.0
        return 1.0

    def _on_sphere(self, w: Array) -> Array:
        return w / np.float64(norm(w)) * self.delta


@register("rddm-opt", maxiter=_MAXITER)
def rddm_opt(
    objective: Objective,
    x0: Array,
    settings: Settings,
    *,
    delta: float = 0.3,
    b1: float = 1.1,
    tau_shrink: float = 0.1,
    digits: float = 6,
    max_inner: int = 1000,
) -> Result:
    """Regulated descent with the optimal α: one outer step for a quadratic.

    delta       0.3, the radius on which α is sought
    b1          1.1, the growth of the inner step τ
    tau_shrink  0.1 as in Tolstykh's listing (his equation 14 has 0.3), applied where η turns round
    digits      6: the inner iteration ends when α repeats to this many digits, or after max_inner (1000) steps
    Outer steps repeat until ‖∇f‖ ≤ gtol, by default at most 100 times.
    """
    for name, value in (("delta", delta), ("b1", b1), ("digits", digits), ("max_inner", max_inner)):
        require(name, value, lambda v: v > 0, "positive")
    require("tau_shrink", tau_shrink, lambda v: 0 < v < 1, "between 0 and 1")
    settings = replace(settings, maxiter=_MAXITER) if settings.maxiter is None else settings
    return iterate(objective, x0, settings, _Optimal(objective, delta, b1, tau_shrink, digits, int(max_inner)), 5)
