"""Optimal control of ẋ = f(x, u), discretized by the trapezoid rule."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..errors import InputError
from ..linalg import Array, Matrix, as_shape, as_sparse, max_norm
from .base import ControlProblem
from .evolution import time_grid, trapezoid_weights

Field = Callable[..., Any]


class NonlinearControl(ControlProblem):
    """Minimize ½∫eᵀQe + uᵀRu dt + ½e(T)ᵀ·terminal·e(T) with e = x − target, where ẋ = f(x, u), x(0) = initial.

    xₖ = xₖ₋₁ + (Δt/2)(f(xₖ₋₁, uₖ) + f(xₖ, uₖ)), with u constant on each step. f_x(x, u) and f_u(x, u) are the
    Jacobians of f. `curvature(x, u, p)` is the Hessian of pᵀf in (x, u); without it, hessp differences gradients.
    With `vectorized`, the functions get all times at once (x[i] is then an array) and may return nested lists
    that mix arrays and numbers. The vector u lists the controls step by step; a state has one row per time.
    """

    def __init__(
        self,
        f: Field,
        f_x: Field,
        f_u: Field,
        Q: Matrix,
        R: Matrix,
        *,
        horizon: float,
        steps: int,
        initial: Any,
        controls: int = 1,
        target: Any = 0.0,
        terminal: Matrix = 0.0,
        curvature: Field | None = None,
        vectorized: bool = False,
    ) -> None:
        self._initial, t = np.array(initial, dtype=float).ravel(), time_grid(horizon, steps)
        n, m = self._initial.size, controls
        self._n, self._steps, self._dt, self._vectorized = n, steps, horizon / steps, vectorized
        self._f, self._f_x = self._over_time(f, "f", (n,)), self._over_time(f_x, "f_x", (n, n))
        self._f_u = self._over_time(f_u, "f_u", (n, m))
        self._curvature = curvature and self._over_time(curvature, "curvature", (n + m, n + m))
        self._Q, self._terminal, self._R = (
            (as_sparse(M, name, (size, size)).toarray() + as_sparse(M, name, (size, size)).toarray().T) / 2
            for M, name, size in ((Q, "Q", n), (terminal, "terminal", n), (R, "R", m))
        )
        self._target = as_shape([target(s) for s in t] if callable(target) else target, "target", (steps + 1, n))
        self._weights = trapezoid_weights(t)[:, None]
        self._factors: tuple[Array, Array] | None = None
        self.x0, self.inner_product = np.zeros(steps * m), self._dt

    def _over_time(self, function: Field, name: str, shape: tuple[int, ...]) -> Callable[..., Array]:
        """The user's function for arguments with one row per time."""

        def fill(out: Array, value: Any) -> None:
            if out.ndim == 1:
                out[:] = value
            else:
                for part, entry in zip(out, value, strict=True):
                    fill(part, entry)

        def evaluate(*rows: Array) -> Array:
            values = function(*(r.T for r in rows)) if self._vectorized else list(map(function, *rows))
            try:
                if not self._vectorized:
                    return np.array(values, dtype=float).reshape(len(values), *shape)
                fill(out := np.empty((*shape, len(rows[0]))), values)
            except (TypeError, ValueError):
                raise InputError(f"{name} must return an array of shape {shape}") from None
            return np.moveaxis(out, -1, 0)

        return evaluate

    def _rows(self, u: Array) -> Array:
        return np.reshape(u, (self._steps, -1))

    def _factorize(self, y: Array, U: Array) -> tuple[Array, Array]:
        """The LU factors of the equations' Jacobian in x₁…x_K: block bidiagonal, so banded."""
        n, K, I = self._n, len(U), np.eye(self._n)
        diagonal, below = I - self._dt / 2 * self._f_x(y[1:], U), -I - self._dt / 2 * self._f_x(y[:-1], U)
        bands, middle = np.zeros((5 * n - 2, K * n)), 3 * n - 2
        for i, j in np.ndindex(n, n):
            bands[middle + i - j, j::n] = diagonal[:, i, j]
            bands[middle + n + i - j, j : (K - 1) * n : n] = below[1:, i, j]
        lu, pivots, _ = lapack.dgbtrf(bands, 2 * n - 1, n - 1)
        return lu, pivots

    def _solve(self, factors: tuple[Array, Array], b: Array, transposed: bool = False) -> Array:
        x = lapack.dgbtrs(factors[0], 2 * self._n - 1, self._n - 1, b.ravel(), factors[1], trans=int(transposed))[0]
        return np.asarray(x).reshape(b.shape)

    def _newton(self, y: Array, U: Array) -> Array | None:
        """Newton's method on all these steps at once, from the guess y. None unless it contracts."""
        last = np.inf
        for _ in range(25):
            defect = y[1:] - y[:-1] - self._dt / 2 * (self._f(y[:-1], U) + self._f(y[1:], U))
            change = self._solve(self._factorize(y, U), defect)
            y[1:] -= change
            if max_norm(change) <= 1e-9 * max_norm(y):
                return y
            if not max_norm(change) < last:
                break
            last = max_norm(change)
        return None

    def _march(self, guess: Array, U: Array) -> Array:
        """Where Newton fails over a stretch of time, its two halves are solved in turn."""
        y = self._newton(guess.copy(), U) if np.isfinite(guess).all() else None
        if y is not None or len(U) == 1 or not np.isfinite(guess[0]).all():
            return np.full_like(guess, np.nan) if y is None else y
        half = len(U) // 2
        first = self._march(np.tile(guess[0], (half + 1, 1)), U[:half])
        return np.vstack([first[:-1], self._march(np.tile(first[-1], (len(U) - half + 1, 1)), U[half:])])

    def _solve_state(self, u: Array) -> Array:
        self._factors = None
        guess = np.tile(self._initial, (self._steps + 1, 1)) if self._last is None else self._last[0].copy()
        guess[0] = self._initial
        with np.errstate(all="ignore"):
            return self._march(guess, self._rows(u))

    def _linearized(self, y: Array, u: Array) -> tuple[tuple[Array, Array], Array]:
        """The factors and Bₖ = ∂xₖ/∂uₖ's right-hand side at the last state."""
        if self._factors is None:
            U = self._rows(u)
            self._factors = self._factorize(y, U)
            self._B = self._dt / 2 * (self._f_u(y[:-1], U) + self._f_u(y[1:], U))
        return self._factors, self._B

    def _weigh(self, e: Array) -> Array:
        w: Array = self._weights * (e @ self._Q)
        w[-1] += self._terminal @ e[-1]
        return w

    def _cost(self, y: Array, u: Array) -> float:
        J_y, J_u = self._partials(y, u)
        return float(np.vdot(J_y, y - self._target) + J_u @ u) / 2

    def _partials(self, y: Array, u: Array) -> tuple[Array, Array]:
        return self._weigh(y - self._target), self._dt * (self._rows(u) @ self._R).ravel()

    def _tangent(self, y: Array, u: Array, v: Array) -> Array:
        factors, B = self._linearized(y, u)
        return np.vstack([np.zeros(self._n), self._solve(factors, np.einsum("kij,kj->ki", B, self._rows(v)))])

    def _cotangent(self, y: Array, u: Array, w: Array) -> Array:
        factors, B = self._linearized(y, u)
        return np.asarray(np.einsum("kij,ki->kj", B, self._solve(factors, w[1:], transposed=True))).ravel()

    def hessp(self, u: Array, v: Array) -> Array:
        """∇²J·v by the second-order adjoint."""
        if self._curvature is None:
            h = 1e-5 * max(1.0, max_norm(u)) / (max_norm(v) or 1.0)
            return np.asarray((self.jac(u + h * v) - self.jac(u - h * v)) / (2 * h))
        y, u = self._at(u)
        p = self._solve(self._linearized(y, u)[0], self._partials(y, u)[0][1:], transposed=True)
        dy, V = self._tangent(y, u, v), self._rows(v)
        w, direct = self._weigh(dy), self._dt * V @ self._R
        for end in (slice(None, -1), slice(1, None)):  # f enters each step at both its ends
            H = self._dt / 2 * self._curvature(y[end], self._rows(u), p)
            second = np.einsum("kij,kj->ki", H, np.hstack([dy[end], V]))
            w[end] += second[:, : self._n]
            direct += second[:, self._n :]
        return np.asarray(direct.ravel() + self._cotangent(y, u, w))
