"""Whether a KKT point is a minimum: the second-order test, and a search around it where that is silent."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from .engines import ipopt
from .kkt import Point
from .linalg import Saddle, equilibrate, positive_definite
from .result import Array

_DENSE = 700  # up to this many free variables the reduced Hessian is formed
_POSITIVE, _NEGATIVE = 1e-11, -1e-7  # for eigenvalues of the equilibrated Hessian; between them it counts as flat


class Curvature(NamedTuple):
    """`lower` is a point downhill from a saddle."""

    minimum: bool
    finding: str
    lower: Array | None = None


def examine(p: Point, engine: str) -> Curvature:
    """Test the Lagrangian's Hessian along the directions that keep the active constraints."""
    nlp, active = p.nlp, p.active(1e-9) != 0
    if nlp.convex:
        return Curvature(True, "convex: the Hessian is constant and positive semidefinite")
    strong = (nlp.limits[0] == nlp.limits[1]) | (p.strength(p.lam) > 1e-7)
    least, direction = _least(p, strong)
    if least > _POSITIVE and _stays_positive(p, strong):
        return Curvature(True, "positive in every feasible direction")
    if least < _NEGATIVE and not (active & ~strong).any() and not _degenerate(p, strong, direction):
        return Curvature(False, "negative in a feasible direction", p.z + 0.025 * direction)
    lower = _search(p, direction, engine)
    if lower is not None:
        return Curvature(False, "flat or negative, and lower feasible points lie next to it", lower)
    return Curvature(True, "flat in some direction; IPOPT found nothing lower within 5%")


def _stays_positive(p: Point, held: Array) -> bool:
    """Whether the curvature is as positive a hair's breadth away. Beside an inflection, as of x³, it is not."""
    nlp = p.nlp
    move = 1e-6 * p.s * ~held[: nlp.n] * np.random.default_rng(0).choice([-1, 1], nlp.n) * np.linspace(0.5, 1, nlp.n)
    if nlp.n > 5000:  # a second factorization would double the cost
        there, here = nlp.hessian(p.z + move, p.lam[nlp.n :]).diagonal(), p.H.diagonal()
        if (np.abs(there - here) <= 0.5 * np.abs(here) + 1e-3 * np.median(np.abs(here))).all():
            return True
    beside = (Point(nlp, np.clip(p.z + d, nlp.lbx, nlp.ubx), p.lam) for d in (move, -move))
    return all(_least(q, held)[0] > _POSITIVE for q in beside if q.finite)


def _degenerate(p: Point, held: Array, direction: Array) -> bool:
    """Whether a held constraint has lost its gradient, so that the multipliers say nothing."""
    n = p.nlp.n
    moved = np.abs(p.nlp.g(p.z + 1e-3 * direction) - p.c[n:])
    return bool((held[n:] & (moved > 1e-4 * (abs(p.J) @ p.s))).any())


def _least(p: Point, held: Array) -> tuple[float, Array]:
    """The least eigenvalue on the null space of the held rows, and its direction, as large as the variables."""
    n, direction = p.nlp.n, np.zeros(p.nlp.n)
    free = ~held[:n] & ~p.nlp.unused
    H, J = p.nlp.objective_scale(p.z) * p.H[free][:, free], p.J[held[n:]][:, free]
    k = H.shape[0]
    if k == 0 or positive_definite(H, _POSITIVE):
        return np.inf, direction
    K, d = equilibrate(sparse.block_array([[H, J.T], [J, None]], format="csr"))
    H, J = K[:k, :k], K[k:, :k]
    if k <= _DENSE:
        Z = linalg.null_space(J.toarray()) if J.shape[0] else np.eye(k)
        if not Z.size:
            return np.inf, direction
        values, vectors = linalg.eigh(Z.T @ (H @ Z), subset_by_index=[0, 0])
        least, v = values[0], Z @ vectors[:, 0]
    else:
        least, v = _lanczos(H, J)
    direction[free] = d[:k] * v
    return float(least), direction / (np.abs(direction / p.s).max() or 1.0)


def _lanczos(H: sparse.csr_array, J: sparse.csr_array) -> tuple[float, Array]:
    """The same without a dense matrix. Zero, which means undecided, where the iteration does not converge."""
    k, none = H.shape[0], np.zeros(J.shape[0])
    projector = Saddle(sparse.eye_array(k, format="csr"), J)

    def product(v: Array) -> Array:
        along = projector.solve(v.ravel(), none)[0]
        return np.asarray(projector.solve(H @ along, none)[0] + v.ravel() - along)

    v0 = projector.solve(np.random.default_rng(0).normal(size=k), none)[0]
    try:
        values, vectors = eigsh(LinearOperator((k, k), product), 1, which="SA", v0=v0, ncv=30, maxiter=10, tol=1e-2)
    except ArpackError:
        return 0.0, np.zeros(k)
    if not J.shape[0] and values[0] > 0:  # the factorization has shown that H is not positive definite
        return 0.0, vectors[:, 0]
    return float(values[0]), vectors[:, 0]


def _search(p: Point, direction: Array, engine: str) -> Array | None:
    """A feasible point within 5% that is lower, from IPOPT started on all sides."""
    nlp, random = p.nlp, np.random.default_rng(0)
    box = np.maximum(nlp.lbx, p.z - 0.05 * p.s), np.minimum(nlp.ubx, p.z + 0.05 * p.s)
    moves = [direction, *(p.s * random.uniform(-1, 1, nlp.n) for _ in range(3 if nlp.n <= 100 else 1))]
    starts = [np.clip(p.z + sign * 0.025 * move, *box) for move in moves for sign in (1, -1)]
    rise = np.nanmax([0.0, *(abs(nlp.f(start) - p.f) for start in starts)])
    for start in starts:
        run = ipopt(nlp, start, engine, max_iter=200, warm=True, box=box)
        q = Point(nlp, run.z, run.lam)
        bought = 10 * (np.abs(p.lam) + np.abs(run.lam)) @ (q.violation + p.violation)  # by breaking constraints
        far, feasible = np.abs((q.z - p.z) / p.s).max() > 1e-3, (q.violation <= 1e-9 * q.reach).all()
        if far and feasible and p.f - q.f > 1e-11 * rise + 1e-14 * abs(p.f) + bought:
            return q.z
    return None
