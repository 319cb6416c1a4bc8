"""−y″ + uy = 1 with y(0) = 0 and y(1) = 1; J = ½‖y − y_d‖² + (ν/2)‖u‖²."""

import numpy as np
from scipy.linalg import lapack

from ..linalg import Array, dot, require_dense
from .base import ControlProblem


class BilinearElliptic(ControlProblem):
    """With L = −Δ + diag(u), the adjoint solves Lp = y − y_d, and ∇J = νu − y·p."""

    def __init__(self, nu: float, target: Array) -> None:
        self.nu, self.target, self.x0 = nu, target, np.zeros(target.size)
        self.k = float(target.size - 1) ** 2  # 1/h²

    def _solve(self, b: Array) -> Array:
        """L⁻¹b on the interior points, and zero at the ends. b may have several columns."""
        out = np.zeros(b.shape)
        out[1:-1] = lapack.dgttrs(*self._factors, b[1:-1])[0]
        return out

    def _solve_state(self, u: Array) -> Array:
        beside = np.full(u.size - 3, -self.k)
        self._factors = lapack.dgttrf(beside, 2 * self.k + u[1:-1], beside)[:-1]
        b = np.ones(u.size)
        b[-2] += self.k
        y = self._solve(b)
        y[-1] = 1.0
        return y

    def _cost(self, y: Array, u: Array) -> float:
        e = y - self.target
        return (dot(e, e) + self.nu * dot(u, u)) / 2

    def _partials(self, y: Array, u: Array) -> tuple[Array, Array]:
        return y - self.target, self.nu * u

    def _tangent(self, y: Array, u: Array, v: Array) -> Array:
        return self._solve(-y * v)

    def _cotangent(self, y: Array, u: Array, w: Array) -> Array:
        return np.asarray(-y * self._solve(w))

    def hessp(self, u: Array, v: Array) -> Array:
        y, _ = self._at(u)
        p = self._solve(y - self.target)
        if v.ndim == 2:
            y, p = y[:, None], p[:, None]
        dy = self._solve(-y * v)
        dp = self._solve(dy - p * v)
        return np.asarray(self.nu * v - dy * p - y * dp)

    def hess(self, u: Array) -> Array:
        require_dense(self.x0.size, "the Hessian")
        return self.hessp(u, np.eye(self.x0.size))


build = BilinearElliptic
