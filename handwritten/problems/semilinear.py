"""Ay + d·y³ = u with A = −Δ + a; J = (α/2)‖y − yₛ‖² + (λ/2)‖u‖²."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import cg

from ..linalg import Array, Matrix, dot, max_norm, require_dense, tridiagonal
from .base import ControlProblem, solve_optimality_system


class Semilinear(ControlProblem):
    """With L = A + 3d·diag(y²), the adjoint solves Lp = α(y − yₛ), and ∇J = λu + p.

    The state comes from Newton's method, started at the last state. Its linear systems are solved by LAPACK's
    tridiagonal LDLᵀ, or with state_solver="cg" by linear CG.
    """

    def __init__(
        self, target: Array, dx: float, alpha: float, lam: float, a: float, d: float, state_solver: str = "banded"
    ) -> None:
        self.target, self.k, self.alpha, self.lam, self.a, self.d = target, 1 / dx**2, alpha, lam, a, d
        self.x0, self.by_cg = np.zeros(target.size), state_solver == "cg"
        self._beside = np.full(target.size - 1, -self.k)
        self._weight: Array | None = None
        self._linearize(self.x0)

    def _diagonal(self, y: Array) -> Array:
        diagonal: Array = y * y
        diagonal *= 3 * self.d
        diagonal += 2 * self.k + self.a
        return diagonal

    def _matrix(self, y: Array) -> Matrix:
        return tridiagonal(-self.k, self._diagonal(y), -self.k)

    def _linearize(self, y: Array) -> None:
        self._L = self._matrix(y) if self.by_cg else lapack.dpttrf(self._diagonal(y), self._beside, overwrite_d=True)

    def _solve(self, b: Array, overwrite: bool = False) -> Array:
        """L⁻¹b. On a fine mesh the time goes into moving memory, so temporaries are reused."""
        if self.by_cg:
            return np.apply_along_axis(lambda column: cg(self._L, column, rtol=1e-13, maxiter=20 * len(b))[0], 0, b)
        return np.asarray(lapack.dpttrs(self._L[0], self._L[1], b, overwrite_b=overwrite)[0])

    def _residual(self, y: Array, u: Array) -> Array:
        """Ay + dy³ − u. Differences of neighbours keep the digits that 2yᵢ/Δx² would lose on a fine mesh."""
        slopes = np.empty(y.size + 1)
        slopes[0], slopes[-1] = y[0], -y[-1]
        np.subtract(y[1:], y[:-1], out=slopes[1:-1])
        r: Array = slopes[:-1] - slopes[1:]
        r *= self.k
        reaction = np.multiply(y, y, out=slopes[1:])
        reaction *= self.d
        reaction += self.a
        reaction *= y
        r += reaction
        r -= u
        return r

    def _solve_state(self, u: Array) -> Array:
        self._weight = None
        if self._last is None or not np.isfinite(self._last[0]).all() or not self.d:
            y = np.zeros(u.size)
            if self.d:
                self._linearize(y)
        else:
            y = self._last[0].copy()
        # By the maximum principle d|y|³ ≤ ‖u‖∞, which keeps Newton's first steps from overshooting far.
        limit = np.cbrt(max_norm(u) / self.d) if self.d else np.inf
        for _ in range(100):
            change = self._solve(self._residual(y, u), overwrite=True)
            y -= change
            if self.d:
                np.clip(y, -limit, limit, out=y)
                self._linearize(y)
            if not max_norm(change) > 1e-8 * max_norm(y) or limit == 0:  # the error left is about its square
                return y
        return np.full(u.size, np.nan)

    def _cost(self, y: Array, u: Array) -> float:
        e = y - self.target
        return (self.alpha * dot(e, e) + self.lam * dot(u, u)) / 2

    def _partials(self, y: Array, u: Array) -> tuple[Array, Array]:
        return self.alpha * (y - self.target), self.lam * u

    def _tangent(self, y: Array, u: Array, v: Array) -> Array:
        return self._solve(v)

    def _cotangent(self, y: Array, u: Array, w: Array) -> Array:
        return self._solve(w)

    def _curvature(self, u: Array) -> Array:
        """α − 6d·y·p, the Lagrangian's second derivative in y."""
        y, _ = self._at(u)
        if self._weight is None:
            self._weight = self.alpha - 6 * self.d * y * self._solve(self.alpha * (y - self.target))
        return self._weight

    def hessp(self, u: Array, v: Array) -> Array:
        weight, w = self._curvature(u), self._solve(v)
        w *= weight if w.ndim == 1 else weight[:, None]
        w = self._solve(w, overwrite=True)
        w += self.lam * v
        return w

    def hess(self, u: Array) -> Array:
        require_dense(self.x0.size, "the Hessian")
        return self.hessp(u, np.eye(self.x0.size))

    def solve_kkt(self, u: Array, r: Array) -> Array:
        """∇²J⁻¹r from the sparse optimality system."""
        I, Q = sparse.eye_array(r.size), sparse.diags_array(self._curvature(u))
        return solve_optimality_system(self._matrix(self._at(u)[0]), I, Q, self.lam * I, r)


build = Semilinear
