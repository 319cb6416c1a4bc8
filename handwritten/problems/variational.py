"""The calculus of variations with fixed ends: the direct method and both indirect ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..linalg import Array, Factor, Matrix, max_norm, norm, tridiagonal
from .base import ChainProblem

Integrand = Callable[[Array, Array, Array], Any]


class Variational(ChainProblem):
    """Minimize ∫ l(x, y, p) dx over `interval`, with p = y′ and y given at the `ends`.

    The midpoint rule on n intervals; the unknowns are the n − 1 interior values, and `grid` has all n + 1 nodes.
    l and its partial derivatives take arrays (x, y, p). `second` returns (l_yy, l_yp, l_pp); without it they are
    differenced. The start is the straight line.
    """

    def __init__(
        self,
        l: Integrand,
        l_y: Integrand,
        l_p: Integrand,
        *,
        interval: tuple[float, float],
        ends: tuple[float, float],
        n: int,
        second: Integrand | None = None,
    ) -> None:
        if not (isinstance(n, int | np.integer) and n >= 2 and interval[0] < interval[1]):
            raise InputError(f"n must be a whole number ≥ 2 and the interval increasing, not {n!r} and {interval!r}")
        self._l, self._l_y, self._l_p, self._second = l, l_y, l_p, second or self._differenced
        self.grid, self._h, self._ends = np.linspace(*interval, n + 1), (interval[1] - interval[0]) / n, ends
        self._midpoints = (self.grid[:-1] + self.grid[1:]) / 2
        self.x0 = np.linspace(*ends, n + 1)[1:-1]
        self.inner_product = tridiagonal(-1.0, np.full(n - 1, 2.0), -1.0) / self._h  # ∫u′v′

    def _differenced(self, x: Array, y: Array, p: Array) -> tuple[Array, Array, Array]:
        a, b = 1e-5 * (1 + np.abs(y)), 1e-5 * (1 + np.abs(p))
        return (
            (self._l_y(x, y + a, p) - self._l_y(x, y - a, p)) / (2 * a),
            (self._l_p(x, y + a, p) - self._l_p(x, y - a, p)) / (2 * a),
            (self._l_p(x, y, p + b) - self._l_p(x, y, p - b)) / (2 * b),
        )

    def _with_ends(self, u: Array) -> Array:
        return np.concatenate([self._ends[:1], u, self._ends[1:]])

    def _arguments(self, u: Array) -> tuple[Array, Array, Array]:
        y = self._with_ends(u)
        return self._midpoints, (y[:-1] + y[1:]) / 2, (y[1:] - y[:-1]) / self._h

    def fun(self, u: Array) -> float:
        """h·Σ l at the midpoints."""
        return self._h * float(np.sum(self._l(*self._arguments(u))))

    def jac(self, u: Array) -> Array:
        """Each node gets a term from the interval on its left and one from that on its right."""
        at, zero = self._arguments(u), np.zeros(self._midpoints.size)
        l_y, l_p = self._h / 2 * self._l_y(*at) + zero, self._l_p(*at) + zero
        return np.asarray(l_y[:-1] + l_y[1:] + l_p[:-1] - l_p[1:])

    def _bands(self, u: Array) -> tuple[Array, Array]:
        l_yy, l_yp, l_pp = self._second(*self._arguments(u))
        zero = np.zeros(self._midpoints.size)
        a, b, c = self._h / 4 * l_yy + zero, l_yp + zero, l_pp / self._h + zero
        return (a + b + c)[:-1] + (a - b + c)[1:], (a - c)[1:-1]

    def _euler_lagrange(self, u: Array) -> Array:
        """l_y − l_px − l_yp·y′ − l_pp·y″ at the interior nodes, by central differences."""
        y, x, h = self._with_ends(u), self.grid[1:-1], self._h
        p = (y[2:] - y[:-2]) / (2 * h)
        _, l_yp, l_pp = self._second(x, u, p)
        l_px = (self._l_p(x + h / 2, u, p) - self._l_p(x - h / 2, u, p)) / h
        return np.asarray(self._l_y(x, u, p) - l_px - l_yp * p - l_pp * np.diff(y, 2) / h**2)

    def _euler_lagrange_jacobian(self, u: Array) -> Matrix:
        """Tridiagonal, so differences in every third unknown at once give all of it."""
        i, step = np.arange(u.size), 1e-4 * self._h * max(1.0, max_norm(u))
        moves = [step * (i % 3 == colour) for colour in range(3)]
        D = np.array([self._euler_lagrange(u + m) - self._euler_lagrange(u - m) for m in moves]) / (2 * step)
        return tridiagonal(D[i[:-1] % 3, i[1:]], D[i % 3, i], D[i[1:] % 3, i[:-1]])

    def indirect(self, first: str = "discretize") -> Array:
        """The interior values that solve the Euler–Lagrange equation, by Newton's method from the straight line.

        first="discretize" solves ∇J = 0 for the discrete J; first="optimize" discretizes the differential equation.
        Raises ArithmeticError where Newton's method finds no solution.
        """
        systems = {
            "discretize": (self.jac, self.hess),
            "optimize": (self._euler_lagrange, self._euler_lagrange_jacobian),
        }
        if first not in systems:
            raise unknown("value of `first`", first, systems)
        F, jacobian = systems[first]
        u: Array = np.linspace(*self._ends, self.grid.size)[1:-1]
        for _ in range(100):
            lu, t = Factor(jacobian(u), "the Euler–Lagrange Jacobian"), 1.0
            d = -lu.solve(F(u))
            if max_norm(d) <= 1e-9 * max(1.0, max_norm(u)):
                return np.asarray(u + d)
            while t > 1e-8 and not norm(lu.solve(F(u + t * d))) < norm(d):
                t /= 2
            u = u + t * d
        raise ArithmeticError("Newton's method found no solution of the Euler–Lagrange equation")
