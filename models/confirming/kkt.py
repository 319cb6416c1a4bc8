"""The KKT conditions at a point, measured outside IPOPT and on the point's own scales."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..linalg import Saddle, column_maxima, diagonal, entries, scale_rows
from ..nlp import Nlp
from ..result import Array, Matrix
from .scales import EPS, SAME_DIGITS, Scales, first_sizes, measure

TOLERANCE = 1e-6  # for each residual, relative to the terms that cancel in it
FEASIBLE = 1e-9  # a relative breach that may be rounding. Only such a point is evidence against a reference
SAME_RANGE = 1e-14  # the same for a value near zero, as a share of the objective's range
_LAST_DIGITS = 1e-13  # of f, below which IPOPT cannot balance a force against its barrier
_NOISE_MARGIN = 100  # one random sample of the rounding error may fall this far short of it
_STEP_MARGIN = 10  # at a flat minimum, as of x⁴, Newton's step covers only a part of the way


@dataclass
class Point:
    """A point with multipliers for (z, g(z))."""

    nlp: Nlp
    z: Array
    lam: Array
    scales: Scales

    def __post_init__(self) -> None:
        nlp, z = self.nlp, self.z
        self.f, self.c = nlp.f(z), nlp.rows(z)
        self.gradient, self.J = nlp.gradient(z), nlp.slopes(z)
        if not self.gradient.any():  # as without an objective: the multipliers have nothing to balance
            self.lam = np.zeros(self.lam.size)
        self.H = nlp.curvatures(z, self.lam[nlp.n :])

    def moved_to(self, z: Array, lam: Array) -> "Point":
        """A point nearby, on the same scales."""
        return Point(self.nlp, np.clip(z, self.nlp.lbx, self.nlp.ubx), lam, self.scales)

    def distance(self, z: Array) -> float:
        return float(np.abs((z - self.z) / self.scales.sizes).max())

    @property
    def finite(self) -> bool:
        values = self.f, self.c, self.lam, self.gradient, entries(self.J), entries(self.H)
        return all(np.isfinite(v).all() for v in values)

    @cached_property
    def A(self) -> Matrix:
        """The Jacobian of (z, g(z))."""
        n, J = self.nlp.n, self.J
        if not sparse.issparse(J):
            return np.vstack([np.eye(n), J])
        parts = np.r_[np.ones(n), J.data], np.r_[np.arange(n), J.indices], np.r_[np.arange(n), n + J.indptr]
        return sparse.csr_array(parts, shape=(n + self.nlp.m, n))

    @property
    def negligible(self) -> float:
        """A change of f that does not make another value of it."""
        scales = self.scales
        typical = min(scales.range, self.nlp.n * scales.typical_weight)
        return scales.rounding + SAME_DIGITS * min(abs(self.f), scales.range) + SAME_RANGE * typical

    @cached_property
    def forces(self) -> Array:
        """The size of the terms that cancel in each entry of the Lagrangian's gradient.

        Each variable has its own, so that a stiff one hides no other. Where all its terms vanish, the floor is a
        slope that changes f negligibly.
        """
        sizes = self.scales.sizes
        terms = abs(self.H) @ sizes + abs(self.A).T @ np.abs(self.lam) + np.abs(self.gradient)
        floor = self.scales.rounding + SAME_DIGITS * min(abs(self.f), self.scales.range)
        return np.asarray(terms + floor / sizes + np.finfo(float).tiny)

    def strength(self, lam: Array) -> Array:
        """The largest share that each multiplier has in an entry of the Lagrangian's gradient."""
        with np.errstate(over="ignore"):
            return column_maxima(scale_rows(scale_rows(self.A, lam).T, 1 / self.forces))

    @cached_property
    def violation(self) -> Array:
        lower, upper = self.nlp.limits
        return np.asarray(np.maximum(0.0, np.maximum(lower - self.c, self.c - upper)))

    @property
    def breach(self) -> float:
        """The largest relative violation."""
        return float((self.violation / self.scales.reach).max())

    @cached_property
    def stationarity(self) -> Array:
        """The size of each entry of the Lagrangian's gradient."""
        return np.asarray(np.abs(self.gradient + self.A.T @ self.lam))

    @cached_property
    def slack(self) -> Array:
        """How far each row is from the limit that its multiplier's sign points at."""
        lower, upper = self.nlp.limits
        return np.abs(np.where(self.lam > 0, upper - self.c, np.where(self.lam < 0, self.c - lower, 0.0)))

    @property
    def residual(self) -> float:
        """The largest relative residual. A term that cannot change f by more than is negligible counts as none."""
        sizes, reach = self.scales.sizes, self.scales.reach
        unbalanced = (self.stationarity / self.forces)[self.stationarity * sizes > self._idle]
        loose = np.minimum(self.slack / reach, self.strength(self.lam))
        loose = loose[np.abs(self.lam) * np.minimum(self.slack, reach) > self._idle]
        return float(np.max([self.breach, unbalanced.max(initial=0.0), loose.max(initial=0.0)]))

    @property
    def _idle(self) -> float:
        """As `negligible`, but on the typical variable's weight, so that a stiff one excuses nothing."""
        typical = min(self.scales.range, self.scales.typical_weight)
        return float(self.scales.rounding + _LAST_DIGITS * abs(self.f) + SAME_DIGITS * typical)

    def residuals(self) -> dict[str, float]:
        """The largest absolute residuals, and the largest of all the relative ones."""
        return {
            "stationarity": float(self.stationarity.max()),
            "violation": float(self.violation.max()),
            "complementarity": float(np.abs(self.lam * np.minimum(self.slack, self.scales.reach)).max()),
            "relative residual": self.residual,
        }

    def solves_in_norm(self) -> bool:
        """Whether the duality gap is tiny beside all the forces. Of a singular convex model, that fixes the value."""
        sizes = self.scales.sizes
        gap = self.stationarity @ sizes + np.abs(self.lam) @ np.minimum(self.slack, self.scales.reach)
        return bool(gap <= SAME_DIGITS * (self.forces @ sizes) and self.breach <= FEASIBLE)

    def active(self, near: float) -> Array:
        """−1 or +1 for each entry of (z, g(z)) that is this near its lower or upper limit, relatively; else 0."""
        lower, upper = self.nlp.limits
        below, above = self.c - lower, upper - self.c
        close = np.minimum(below, above) <= near * np.r_[self.scales.sizes, self.scales.reach[self.nlp.n :]]
        return np.where(lower == upper, 1, np.where(below < above, -1, 1) * close)

    @property
    def objective_scale(self) -> float:
        """A factor that brings f's largest term to 1."""
        largest = float((self.forces * self.scales.sizes).max())
        return 1 / largest if 1 / np.finfo(float).max < largest < np.inf else 1.0

    @property
    def metric(self) -> Matrix:
        """A stand-in for the Hessian, with which a KKT system gives the shortest step."""
        with np.errstate(all="ignore"):
            return diagonal(1 / (self.objective_scale * self.scales.sizes**2), self.H)

    def system(self, H: Matrix, free: Array, rows: Array, softness: Array | None = None) -> Saddle:
        """The KKT matrix of these variables and constraints, in the units of the scales."""
        reach = self.scales.reach[self.nlp.n :][rows]
        units = np.sqrt(self.objective_scale) * self.scales.sizes[free], 1 / (np.sqrt(self.objective_scale) * reach)
        return Saddle(H[free][:, free], self.J[rows][:, free], softness, np.concatenate(units))

    def doubt(self, system: Saddle, free: Array, rows: Array, step: Array) -> Array:
        """The uncertainty of z: Newton's step, and that which the rounding of the residuals would cause."""
        own, n, random = np.abs(self.z), self.nlp.n, np.random.default_rng(0)
        forces = abs(self.H) @ own + abs(self.J).T @ np.abs(self.lam[n:]) + np.abs(self.gradient)
        terms = abs(self.J) @ own + np.abs(self.c[n:])
        noise = np.zeros(n)
        noise[free] = system.solve(*(EPS * v * random.normal(size=v.size) for v in (forces[free], terms[rows])))[0]
        return np.asarray(np.nan_to_num(_STEP_MARGIN * np.abs(step) + _NOISE_MARGIN * np.abs(noise)))

    def rescaled(self, doubt: Array, hint: Array | float = 0.0) -> "Point":
        """The same point, on the scales that belong to it."""
        self.scales = measure(self.nlp, self.z, doubt, hint, self.nlp.groups)
        vars(self).pop("forces", None)
        return self


def survey(nlp: Nlp, z: Array, lam: Array, hint: Array | float = 0.0) -> Point:
    """IPOPT's last iterate with its scales.

    IPOPT never reaches a bound, so which variables tend to zero is seen from the step to a barrier parameter of zero
    (the predictor of Mehrotra, "On the implementation of a primal-dual interior point method").
    """
    with np.errstate(all="ignore"):
        p = Point(nlp, z, lam, _provisional(nlp, z, hint))
        try:
            return p.rescaled(_predictor_doubt(p) if p.finite else np.zeros(nlp.n), hint)
        except RuntimeError:  # a singular system
            return p.rescaled(np.zeros(nlp.n), hint)


def _provisional(nlp: Nlp, z: Array, hint: Array | float) -> Scales:
    """Enough for one linear solve, which equilibrates its matrix anyway."""
    sizes = first_sizes(z, hint)
    rows = abs(nlp.slopes(z)) @ sizes
    return Scales(sizes, sizes == 0, sizes == 0, np.r_[sizes, np.where(rows > 0, rows, 1.0)], 0 * sizes, 0.0)


def _predictor_doubt(p: Point) -> Array:
    n, (lower, upper) = p.nlp.n, p.nlp.limits
    stiffness = np.where(lower == upper, np.inf, np.nan_to_num(np.abs(p.lam) / p.slack, posinf=np.inf))
    free, rows = np.isfinite(stiffness[:n]), stiffness[n:] > 0
    system = p.system(p.H + diagonal(np.where(free, stiffness[:n], 0.0), p.H), free, rows, 1 / stiffness[n:][rows])
    gap = np.where(lower == upper, lower - p.c, np.sign(p.lam) * p.slack)[n:]
    step = np.zeros(n)
    step[free] = system.solve(-(p.gradient + p.J.T @ p.lam[n:])[free], gap[rows])[0]
    return p.doubt(system, free, rows, np.where(step * p.z < 0, step, 0.0))
