"""Sequential quadratic programming, after Nocedal and Wright, "Numerical Optimization", algorithm 18.3."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..constraints import Constraints
from ..linalg import Array, dot, max_norm, require_dense
from ..loop import Record
from ..objective import Objective, Point
from ..qp import Solution, solve_qp
from ..registry import register
from ..result import Result, Status
from ..settings import Settings, require
from ..stopping import DEFAULT_GTOL, DIFFERENCED_GTOL, FAR, lags, small_change
from .lbfgs import lbfgs

_MAXITER = 1000
_DAMPING = 0.2  # Powell's: sᵀy is kept above this share of sᵀBs, so that B stays positive definite
_MARGIN = 1.5  # by which a weight of the merit function exceeds its multiplier
_HOLDS = 1e-6  # of a row's terms: a linearization that the step breaks by more is inconsistent
_ELASTIC = 1e3  # the price of breaking a row, over the price that would balance ∇f
_NO_GAIN = 1e-8  # of the violation: an elastic step that gains less has found a point of least violation
_NOISE = 1e-14  # the relative rounding error of the merit function
_LOOSE = 100  # times gtol: that will do once rounding hides every decrease
_SHORTEST = 1e-10  # step, below which the direction is useless
_RESTARTS = 5  # of B from W, after a search has failed


class Trial(NamedTuple):
    x: Array
    f: float
    c: Array


class Sqp:
    """The iterate, with c and A = c′ for all rows. The bounds are the last rows, and are never broken."""

    def __init__(self, objective: Objective, constraints: Constraints, p: Point) -> None:
        self.objective, self.constraints, self.p, self.m = objective, constraints, p, constraints.equal.size
        lower, upper = objective.box or (np.full(p.x.size, -np.inf), np.full(p.x.size, np.inf))
        I, below, above = np.eye(p.x.size), lower > -np.inf, upper < np.inf
        self.A = np.vstack([np.zeros((self.m, p.x.size)), -I[below], I[above]])
        self.limits = np.concatenate([-lower[below], upper[above]])
        self.low = np.concatenate([np.where(constraints.equal, -np.inf, 0.0), np.zeros(self.limits.size)])
        self.high = np.full(self.low.size, np.inf)
        self.lam, self.weights = np.zeros(self.low.size), np.zeros(self.m)
        inverse = np.array([objective.riesz(e) for e in I])
        self.W = I if np.array_equal(inverse, I) else np.linalg.inv(inverse)  # the inner product's matrix
        self.restart()
        self._linearize(constraints.values(p.x))

    def restart(self) -> None:
        self.B, self.fresh = self.W, True

    def _linearize(self, c: Array) -> None:
        J = self.constraints.jacobian(self.p.x)
        self.A[: self.m] = J.toarray() if sparse.issparse(J) else J
        self.c = np.concatenate([c, self.A[self.m :] @ self.p.x - self.limits])
        self.excess = np.abs(self.constraints.excess(c))

    def direction(self) -> tuple[Array, Array, bool]:
        """The quadratic program's step, by how much it still breaks each linearization, and whether it had to."""
        self.L, failed = lapack.dpotrf(self.B, lower=True)
        if failed:
            self.restart()
            self.L = np.linalg.cholesky(self.B)
        d, lam = self._subproblem(self.c, self.low, self.high)
        left = self._left(d)
        elastic = not (left <= _HOLDS * (self.excess + np.abs(self.A[: self.m]) @ np.abs(d)) + _NOISE).all()
        if elastic:
            slopes = np.abs(self.A[: self.m]).max(axis=1)
            force = max_norm(self.p.g) + max_norm(self.B @ (1 + np.abs(self.p.x)))
            price = self.high.copy()
            price[: self.m] = _ELASTIC * force / np.maximum(slopes, _HOLDS * slopes.max() or 1.0)
            d, lam = self._subproblem(self.c, np.maximum(self.low, -price), price)
            left = self._left(d)
        self.lam = lam
        return d, left, elastic

    def _subproblem(self, c: Array, low: Array, high: Array) -> Solution:
        return solve_qp(self.L, self.p.g, self.A, c, low, high, self.lam)

    def _left(self, d: Array) -> Array:
        return np.abs(self.constraints.excess(self.c[: self.m] + self.A[: self.m] @ d))

    def residual(self) -> float:
        """‖∇f + Aᵀλ‖∞, or the complementarity over the size of x where that is larger."""
        loose = max_norm(self.lam * np.minimum(self.c, 0.0) * (self.low == 0)) / max(1.0, max_norm(self.p.x))
        return max(max_norm(self.p.g + self.lam @ self.A), loose)

    def _merit(self, trial: Trial) -> float:
        return trial.f + dot(self.weights, np.abs(self.constraints.excess(trial.c)))

    def _at(self, d: Array) -> Trial:
        x = self.objective.project(self.p.x + d)
        return Trial(x, self.objective.value(x), self.constraints.values(x))

    def search(self, d: Array, left: Array, elastic: bool, c1: float) -> Trial | None:
        """Backtrack on f + Σ wᵢ|cᵢ|, with Powell's weights. A full step that the constraints' curvature spoils
        is first corrected to second order, against the Maratos effect."""
        wanted = (1.0 if elastic else _MARGIN) * np.abs(self.lam[: self.m])
        self.weights = np.maximum(wanted, (self.weights + wanted) / 2)
        start = self.p.f + dot(self.weights, self.excess)
        slope, noise = dot(self.p.g, d) + dot(self.weights, left - self.excess), _NOISE * abs(start)
        t = 1.0
        while t > _SHORTEST and slope < noise:
            trial = self._at(t * d)
            rise = self._merit(trial) - start
            if rise <= c1 * t * slope + noise:
                return trial
            if t == 1 and not elastic and trial.f - start <= slope / 2 and np.isfinite(trial.c).all():
                bent = np.concatenate([trial.c - self.A[: self.m] @ d, self.c[self.m :]])
                corrected = self._at(self._subproblem(bent, self.low, self.high).d)
                if self._merit(corrected) - start <= c1 * slope + noise:
                    return corrected
            share = -slope * t / (2 * (rise - slope * t)) if math.isfinite(rise) and rise > slope * t else 0.1
            t *= min(max(share, 0.1), 0.5)  # the parabola's minimizer, kept well inside
        return None

    def move_to(self, trial: Trial) -> None:
        """Take the step, and update B by damped BFGS with the change y of the Lagrangian's gradient."""
        s, before = trial.x - self.p.x, self.p.g + self.lam @ self.A
        self.p = Point(trial.x, trial.f, self.objective.gradient(trial.x))
        self._linearize(trial.c)
        y, Bs = self.p.g + self.lam @ self.A - before, self.B @ s
        sy, sBs = dot(s, y), dot(s, Bs)
        if not (sBs > 0 and math.isfinite(sy)):
            return
        if sy < _DAMPING * sBs:
            theta = (1 - _DAMPING) * sBs / (sBs - sy)
            y, sy = theta * y + (1 - theta) * Bs, _DAMPING * sBs
        self.B, self.fresh = self.B + y[:, None] * (y / sy) - Bs[:, None] * (Bs / sBs), False

    def not_finite(self) -> Status | None:
        if not math.isfinite(self.p.f):
            return Status.NON_FINITE_OBJECTIVE
        if not math.isfinite(self.p.g.sum()):
            return Status.NON_FINITE_GRADIENT
        return None if math.isfinite(self.c.sum() + self.A.sum()) else Status.NON_FINITE_CONSTRAINT

    def is_feasible(self, ctol: float) -> bool:
        """Within ctol, or within the rounding error of a row's terms."""
        if self.excess.max() <= ctol:
            return True
        return bool((self.excess <= ctol + _NOISE * np.abs(self.A[: self.m]) @ np.abs(self.p.x)).all())


@register("sqp", bounds=True, inequalities=True, equalities=True, dense=True, maxiter=_MAXITER)
def sqp(objective: Objective, x0: Array, settings: Settings, *, ctol: float = 1e-9) -> Result:
    """Sequential quadratic programming, with a damped BFGS Hessian and an ℓ₁ merit function.

    ctol  10⁻⁹, the violation allowed
    Stops at a feasible point with ‖∇f + c′ᵀλ‖∞ ≤ gtol, by default 10⁻⁸·max(‖∇f‖, min(1, ‖∇f₀‖)). The result has the
    multipliers. Without constraints this is lbfgs.
    """
    require("ctol", ctol, lambda v: v >= 0, "a number ≥ 0")
    if objective.constraints is None:
        return lbfgs(objective, x0, settings)
    require_dense(objective.n, "sqp")
    state, record = Sqp(objective, objective.constraints, objective.point(x0)), Record(objective, settings)
    k, status = _iterate(state, record, settings, ctol)
    result = record.result(k, state.p, status)
    result.multipliers = objective.constraints.in_users_rows(state.lam[: state.m])
    result.bound_multipliers = state.lam[state.m :] @ state.A[state.m :]
    return result


def _iterate(state: Sqp, record: Record, settings: Settings, ctol: float) -> tuple[int, Status]:
    relative = DEFAULT_GTOL if state.objective.jac else DIFFERENCED_GTOL
    floor, far = min(1.0, max_norm(state.p.g)) or 1.0, FAR * max(1.0, max_norm(state.p.x))
    k, restarts, old, x0 = 0, 0, None, state.p.x

    def settled() -> bool:
        return settings.gtol is not None or not lags(state.objective, x0, state.p, state.p.g + state.lam @ state.A)

    record.add(k, state.p, max_norm(state.p.g))
    while (status := state.not_finite()) is None:
        d, left, elastic = state.direction()
        residual, feasible = state.residual(), state.is_feasible(ctol)
        gtol = relative * max(max_norm(state.p.g), floor) if settings.gtol is None else settings.gtol
        if feasible and ((residual <= gtol and settled()) or (old and small_change(old, state.p, settings))):
            return k, Status.CONVERGED
        gain = state.excess.sum() - left.sum()
        if elastic and not feasible and gain <= _NO_GAIN * state.excess.sum() and (state.fresh or gain >= 0):
            return k, Status.INFEASIBLE
        if max_norm(state.p.x) > far:
            return k, Status.UNBOUNDED if state.p.f < 0 else Status.STALLED
        if k >= (_MAXITER if settings.maxiter is None else settings.maxiter):
            return k, Status.MAX_ITERATIONS
        trial = state.search(d, left, elastic, settings.c1)
        if trial is None or not (trial.x != state.p.x).any():
            if feasible and residual <= _LOOSE * gtol and settings.gtol is None and settled():
                return k, Status.CONVERGED
            if state.fresh or restarts == _RESTARTS:
                return k, Status.INFEASIBLE if elastic and not feasible else Status.LINE_SEARCH_FAILED
            state.restart()
            restarts += 1
            continue
        k, old = k + 1, state.p
        state.move_to(trial)
        if (stopped := record.add(k, state.p, residual)) is not None:
            return k, stopped
    return k, status
