"""The outer loop of the constrained methods: minimize f + Ψ(c(x)) for a sequence of terms Ψ."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .constraints import Constraints
from .errors import InputError, unknown
from .linalg import Array, max_norm, norm
from .loop import Record
from .objective import Objective, Point
from .registry import find
from .result import Result, Status
from .settings import Settings, require
from .stopping import lags, small_change

_BALANCED = 1e-7  # of the single pulls: less than the gradients of independent constraints cancel to
_PATIENCE = 20  # subproblems that leave x where it was, since the error last halved
_EXHAUSTED = 5  # of those is what one counts for that runs out of iterations; each further one is stiffer still
_FATAL = (Status.NON_FINITE_GRADIENT, Status.NON_FINITE_HESSIAN, Status.ZERO_GRADIENT_ENTRY, Status.NOT_CONVEX)


class Term(ABC):
    """Ψ(c). Its derivative Ψ′(c) estimates the multipliers."""

    @abstractmethod
    def value(self, c: Array) -> float:
        """Ψ(c)."""

    @abstractmethod
    def multipliers(self, c: Array) -> Array:
        """Ψ′(c)."""

    @abstractmethod
    def tighten(self, c: Array) -> None:
        """Move on to the next Ψ, given c at the last minimizer."""


def inner_solver(
    objective: Objective, name: str, options: Mapping[str, Any] | None
) -> Callable[[Objective, Array, Settings], Result]:
    """The method for the subproblems. `options` may hold its own options and the shared ones."""
    method, given = find(name), dict(options or {})
    if method.inequalities:
        raise InputError(f"option inner must name an unconstrained method such as lbfgs, not {name!r}")
    method.check(replace(objective, constraints=None))
    own = {key: given.pop(key) for key in method.options & given.keys()}
    for key in given.keys() - Settings.__dataclass_fields__.keys():
        raise unknown(f"{method.name} option", key, method.options | Settings.__dataclass_fields__.keys())
    return lambda merit, x, settings: method.solve(merit, x, replace(settings, **given), **own)


def solve_sequence(
    objective: Objective,
    x0: Array,
    settings: Settings,
    make_term: Callable[[Constraints, float], Term],
    inner: Callable[[Objective, Array, Settings], Result],
    ctol: float,
) -> Result:
    """Minimize f + Ψ(c) within the bounds, tighten Ψ, and repeat until the KKT conditions hold.

    They hold when no constraint is broken by more than ctol and ‖∇f + c′ᵀλ‖ ≤ gtol, for multipliers λ of the right
    sign that vanish where c < −ctol. By default gtol = 10⁻⁸·max(‖∇f‖, min(1, ‖∇f₀‖)). With xtol or ftol, a small
    change between subproblems also ends it, at a feasible point. make_term gets the constraints and ‖∇f₀‖∞.
    """
    require("ctol", ctol, lambda v: v >= 0, "a number ≥ 0")
    constraints = objective.constraints
    if constraints is None:
        return inner(objective, x0, settings)
    k, p, record = 0, objective.point(x0), Record(objective, settings)
    size = norm if settings.norm == 2 else max_norm
    record.add(k, p, size(p.g))
    for values, cause in (
        (p.f, Status.NON_FINITE_OBJECTIVE),
        (p.g, Status.NON_FINITE_GRADIENT),
        (constraints.values(x0), Status.NON_FINITE_CONSTRAINT),
    ):
        if not np.isfinite(values).all():
            return record.result(k, p, cause)
    term, floor = make_term(constraints, max_norm(p.g) or 1.0), min(1.0, size(p.g)) or 1.0
    shared = replace(settings, maxiter=2000, maxfun=None, ftol=None, xtol=None, history=False, callback=None)
    status, wasted, least_error = None, 0, math.inf
    while status is None and k < (100 if settings.maxiter is None else settings.maxiter):
        gtol = (1e-8 if objective.jac else 1e-6) * max(size(p.g), floor) if settings.gtol is None else settings.gtol
        sub = inner(_merit(objective, constraints, term), p.x, replace(shared, gtol=gtol / 2))
        k += 1
        if sub.status is Status.UNBOUNDED or max_norm(sub.x) > 1e15 * max(1.0, max_norm(x0)):
            if constraints.violation(sub.x) <= max(ctol, 1e-13 * max_norm(sub.x)) or k >= 12:
                return record.result(k, p, Status.UNBOUNDED)
            term.tighten(np.full(constraints.equal.size, math.nan))  # Ψ was too weak to hold the iterates
            continue
        old, p, c = p, objective.point(sub.x), constraints.values(sub.x)
        r = _lagrangian_gradient(objective, constraints, p, c, term.multipliers(c), ctol)
        residual, violation = size(r), max_norm(constraints.excess(c))
        feasible = violation <= ctol
        if settings.gtol is None:
            gtol = (1e-8 if objective.jac else 1e-6) * max(size(p.g), floor)
        status = record.add(k, p, residual)
        exhausted, idle = sub.status is Status.MAX_ITERATIONS, max_norm(p.x - old.x) <= 1e-14 * max_norm(p.x)
        error = max(residual / gtol, violation / ctol) if gtol and ctol else 0.0
        if error <= least_error / 2 and not idle:
            wasted, least_error = 0, error
        else:
            wasted += _EXHAUSTED if exhausted else idle
        stationary = residual <= gtol and (settings.gtol is not None or not lags(objective, x0, p, r))
        if feasible and (stationary or small_change(old, p, settings)):
            status = Status.CONVERGED
        elif sub.status in _FATAL:
            status = sub.status
        elif wasted >= _PATIENCE:
            status = Status.STALLED if feasible or exhausted else Status.INFEASIBLE
        elif not feasible and _least_violation(objective, constraints, p.x, c) and k > 2:
            status = Status.INFEASIBLE
        term.tighten(c)
    return record.result(k, p, status or Status.MAX_ITERATIONS)


def _least_violation(objective: Objective, constraints: Constraints, x: Array, c: Array) -> bool:
    """Whether the broken constraints pull against each other, so that no larger penalty can mend them."""
    J, excess = constraints.jacobian(x), constraints.excess(c)
    return max_norm(objective.projected(x, J.T @ excess)) < _BALANCED * max_norm(abs(J).T @ np.abs(excess))


def _merit(objective: Objective, constraints: Constraints, term: Term) -> Objective:
    def value(x: Array) -> float:
        psi = term.value(constraints.values(x))
        return objective.value(x) + psi if math.isfinite(psi) else math.inf

    def gradient(x: Array) -> Array:
        return np.asarray(objective.gradient(x) + constraints.jacobian(x).T @ term.multipliers(constraints.values(x)))

    return Objective(value, gradient, objective.n, objective.riesz, objective.box)


def _lagrangian_gradient(
    objective: Objective, constraints: Constraints, p: Point, c: Array, estimate: Array, ctol: float
) -> Array:
    """∇f + c′ᵀλ, projected. Ψ′ magnifies the rounding in c, so its estimate of λ is corrected by least squares."""
    active = np.flatnonzero(constraints.equal | ((c >= -ctol) & (estimate > 0)))
    J, lam = constraints.jacobian(p.x)[active], estimate[active]
    r = p.g + J.T @ lam
    if active.size and np.isfinite(r).all():
        free = objective.split(p.x, r)[0]
        A, b = (J.T, r) if free is None else (J.T[free], r[free])
        if b.size:
            lam = lam - (lsqr(A, b, atol=1e-14, btol=1e-14) if sparse.issparse(A) else np.linalg.lstsq(A, b))[0]
        corrected = p.g + J.T @ np.where(constraints.equal[active], lam, np.maximum(lam, 0.0))
        return min(objective.projected(p.x, r), objective.projected(p.x, corrected), key=max_norm)
    return objective.projected(p.x, r)
