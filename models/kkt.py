"""The KKT conditions, measured outside IPOPT, and Newton's method on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .linalg import Saddle, row_maxima
from .nlp import Nlp
from .result import Array, Matrix

TOLERANCE = 1e-6  # for the relative residuals


@dataclass
class Point:
    """A point with multipliers for (z, g(z)). Relative measures do not depend on the units of f or g."""

    nlp: Nlp
    z: Array
    lam: Array

    def __post_init__(self) -> None:
        nlp, z = self.nlp, self.z
        self.f, self.c, self.s = nlp.f(z), nlp.rows(z), nlp.sizes(z)
        self.gradient, self.J, self.H = nlp.gradient(z), nlp.jacobian(z), nlp.hessian(z, self.lam[nlp.n :])

    @property
    def finite(self) -> bool:
        return all(np.isfinite(v).all() for v in (self.f, self.c, self.lam, self.gradient, self.J.data, self.H.data))

    @cached_property
    def A(self) -> Matrix:
        """The Jacobian of (z, g(z))."""
        return sparse.vstack([sparse.eye_array(self.nlp.n, format="csr"), self.J], format="csr")

    @cached_property
    def reach(self) -> Array:
        """How far each entry of (z, g(z)) moves when the variables move by their own size."""
        reach = abs(self.A) @ self.s
        return np.where(reach > 0, reach, 1.0)

    @cached_property
    def forces(self) -> Array:
        """The size of the terms that cancel in each entry of the Lagrangian's gradient."""
        terms = abs(self.H) @ self.s + abs(self.A).T @ np.abs(self.lam) + np.abs(self.gradient)
        return np.asarray(terms + 1e-8 * (terms * self.s).max() / self.s + 1e-300)

    def strength(self, lam: Array) -> Array:
        """The largest share that each multiplier has in an entry of the Lagrangian's gradient."""
        return np.asarray(np.abs(lam) * row_maxima(self.A, self.A.data / self.forces[self.A.indices]))

    @cached_property
    def violation(self) -> Array:
        lower, upper = self.nlp.limits
        return np.asarray(np.maximum(0.0, np.maximum(lower - self.c, self.c - upper)))

    @cached_property
    def _defects(self) -> tuple[Array, Array]:
        """The size of the Lagrangian's gradient, and how far each multiplier's row is from its limit."""
        lower, upper = self.nlp.limits
        slack = np.where(self.lam > 0, upper - self.c, np.where(self.lam < 0, self.c - lower, 0.0))
        return np.abs(self.gradient + self.A.T @ self.lam), np.abs(slack)

    def residuals(self) -> dict[str, float]:
        """The largest absolute residuals, and the largest of all the relative ones."""
        r, slack = self._defects
        loose = np.minimum(slack / self.reach, self.strength(self.lam))
        relative = np.max([(r / self.forces).max(), (self.violation / self.reach).max(), loose.max()])
        return {
            "stationarity": float(r.max()),
            "violation": float(self.violation.max()),
            "complementarity": float(np.abs(self.lam * np.minimum(slack, self.reach)).max()),
            "relative residual": float(relative),
        }

    def solves_in_norm(self) -> bool:
        """Whether the residuals are tiny beside the largest force. Of a singular convex model, that fixes the value."""
        r, slack = self._defects
        gap = r @ self.s + np.abs(self.lam) @ np.minimum(slack, self.reach)
        return bool(gap <= 1e-9 * (self.forces @ self.s) and (self.violation <= 1e-9 * self.reach).all())

    def active(self, near: float) -> Array:
        """−1 or +1 for each entry of (z, g(z)) that is this near its lower or upper limit, relatively; else 0."""
        below, above = self.c - self.nlp.limits[0], self.nlp.limits[1] - self.c
        side = np.where(below < above, -1, 1) * (np.minimum(below, above) <= near * self.reach)
        return np.where(self.nlp.limits[0] == self.nlp.limits[1], 1, side)


def _step(p: Point, H: Matrix, side: Array, scale: float) -> tuple[Array, Array]:
    """Newton's step and its multipliers, with the entries that `side` marks held at their limits."""
    n, (lower, upper) = p.nlp.n, p.nlp.limits
    gap = np.where(side < 0, lower - p.c, np.where(side > 0, upper - p.c, 0.0))
    free, rows = side[:n] == 0, side[n:] != 0
    d, lam, J = gap[:n].copy(), np.where(rows, p.lam[n:], 0.0), p.J[rows]
    r = p.gradient + p.J.T @ lam + H @ d
    system = Saddle(scale * H[free][:, free], J[:, free])
    d[free], change = system.solve(-scale * r[free], gap[n:][rows] - J @ d)
    lam[rows] += change / scale
    return d, np.r_[np.where(free, 0.0, -(p.gradient + p.J.T @ lam + H @ d)), lam]


def newton(nlp: Nlp, z: Array, lam: Array | None, near: float, radius: float) -> Point | None:
    """The KKT point that an active-set Newton method reaches within `radius` of z, relatively; else None.

    Unlike IPOPT it converges to saddles and maxima as readily as to minima, and ends exactly on its bounds.
    """
    with np.errstate(all="ignore"):
        p = Point(nlp, np.clip(z, nlp.lbx, nlp.ubx), np.zeros(nlp.n + nlp.m) if lam is None else lam)
        try:
            return _iterate(p, lam is None, near, radius) if p.finite else None
        except RuntimeError:  # a singular system
            return None


def _iterate(p: Point, estimate: bool, near: float, radius: float) -> Point | None:
    nlp, start, (lower, upper) = p.nlp, p, p.nlp.limits
    side, scale, last, changes, stuck = p.active(near), nlp.objective_scale(p.z), np.inf, 0, 0
    if estimate and side[nlp.n :].any():
        p = Point(nlp, p.z, _step(p, sparse.diags_array(1 / (scale * p.s), format="csr"), side, scale)[1])
    for _ in range(100):
        d, lam = _step(p, p.H, side, scale)
        moved, margin = p.c + p.A @ d, 1e-13 * p.reach
        opposed = (side * lam < 0) & (lower < upper)
        leave = opposed & (p.strength(lam) > 1e-13)
        enter = np.where(side == 0, (moved > upper + margin) * 1 - (moved < lower - margin), 0)
        if leave.any() or enter.any():
            side, changes = np.where(leave, 0, side + enter), changes + 1
            if changes > 25:
                return None
            continue
        z = np.where(side[: nlp.n] < 0, nlp.lbx, np.where(side[: nlp.n] > 0, nlp.ubx, p.z + d))
        p = Point(nlp, np.clip(z, nlp.lbx, nlp.ubx), np.where(opposed, 0.0, lam))
        if not (p.finite and np.abs((p.z - start.z) / start.s).max() <= radius):
            return None
        size = np.abs(d / p.s).max()
        if size <= 1e-9 or 0.9 * last <= size <= 1e-5:  # converged, or down to the rounding error
            return p if p.residuals()["relative residual"] <= TOLERANCE else None
        last, stuck = size, (stuck + 1) * (size >= 0.9 * last)
        if stuck > 8:
            return None
    return None
