"""The user's functions as the methods see them: counted, checked and safe from aliasing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .constraints import Constraints
from .differences import central_differences
from .errors import InputError
from .inputs import Box
from .linalg import EPS, Array, Matrix, Operator, columns, every, max_norm

Function = Callable[..., Any]
Room = tuple[Array, Array]  # which variables can fall, and which can rise


class Point(NamedTuple):
    """An iterate with its objective and Euclidean gradient."""

    x: Array
    f: float
    g: Array


def _outside_domain(error: Exception) -> bool:
    """Python's math module raises where NumPy returns NaN or inf."""
    return isinstance(error, ArithmeticError) or str(error).startswith(("math domain", "expected a "))


@dataclass
class Objective:
    """f and its derivatives, the feasible set, and `riesz`: g ↦ W⁻¹g for the inner product uᵀWv.

    The user's functions get a copy of x, and what they return is copied.
    """

    fun: Function
    jac: Function | None
    n: int
    riesz: Operator
    box: Box | None = None
    hess: Function | None = None
    hessp: Function | None = None
    constraints: Constraints | None = None
    nfev: int = 0
    njev: int = 0
    nhev: int = 0
    best: tuple[float, Array | None] = (math.inf, None)
    _last: tuple[Array, Room | None] | None = field(default=None, init=False, repr=False)
    _split: tuple[Room, Array, tuple[Array, Array]] | None = field(default=None, init=False, repr=False)

    def value(self, x: Array) -> float:
        """f(x); NaN outside its domain."""
        self.nfev += 1
        try:
            f = self.fun(x.copy())
        except (ArithmeticError, ValueError) as error:
            if _outside_domain(error):
                return math.nan
            raise
        if not isinstance(f, float):
            values = np.asarray(f, dtype=object if isinstance(f, tuple) else None)
            if values.size != 1 or values.dtype.kind not in "fiuc":
                raise InputError(f"fun must return one number, not {type(f).__name__} of shape {values.shape}")
            f = values.real.item() if values.imag == 0 else math.nan
        if -math.inf < f < self.best[0]:
            self.best = float(f), x
        return float(f)

    def gradient(self, x: Array) -> Array:
        """∇f(x)."""
        self.njev += 1
        if self.jac is None:
            return central_differences(self.value, x, self.box)
        try:
            return self._vector(self.jac(x.copy()), "jac")
        except (ArithmeticError, ValueError) as error:
            if _outside_domain(error):
                return np.full(self.n, math.nan)
            raise

    def point(self, x: Array) -> Point:
        """x with f and ∇f; the gradient is not asked for outside the domain."""
        f = self.value(x)
        return Point(x, f, self.gradient(x) if math.isfinite(f) else np.full(self.n, math.nan))

    def hessian(self, p: Point) -> Matrix:
        """∇²f as a dense or sparse matrix, from whatever the user gave."""
        if self.hess is None:
            return columns(self.hessian_product(p), self.n)
        self.nhev += 1
        H = self.hess(p.x.copy())
        if hasattr(H, "matvec"):
            return columns(H.matvec, self.n)
        H = H if sparse.issparse(H) else np.array(H, dtype=float, ndmin=2)
        if H.shape != (self.n, self.n):
            raise InputError(f"hess returned shape {H.shape}, expected {(self.n, self.n)}")
        return H

    def hessian_product(self, p: Point) -> Operator:
        """v ↦ ∇²f·v, from hessp, else hess, else a difference of gradients."""
        hessp = self.hessp
        if hessp is not None:

            def product(v: Array) -> Array:
                self.nhev += 1
                return self._vector(hessp(p.x.copy(), v.copy()), "hessp")

            return product
        if self.hess is not None:
            H = self.hessian(p)
            return lambda v: H @ v
        return lambda v: self.gradient_difference(p, v)

    def gradient_difference(self, p: Point, v: Array) -> Array:
        """∇²f·v ≈ (∇f(x + hv) − ∇f(x))/h, without leaving the bounds."""
        size = max_norm(v)
        if size == 0:
            return np.zeros(self.n)
        h = EPS ** (1 / 2 if self.jac else 1 / 3) * max(1.0, max_norm(p.x)) / size
        blocked = self.project(p.x + h * v) != p.x + h * v
        out: Array = (self.gradient(p.x + h * np.where(blocked, 0, v)) - p.g) / h
        if blocked.any():
            out -= (self.gradient(self.project(p.x - h * np.where(blocked, v, 0))) - p.g) / h
        return out

    def project(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        return x if self.box is None else np.minimum(np.maximum(x, self.box[0]), self.box[1])

    def room(self, x: Array) -> Room | None:
        """Which ways the bounds leave open. None where x is strictly inside them."""
        if self.box is None:
            return None
        if self._last is None or self._last[0] is not x:  # the search, the stopping rule and the next step ask in turn
            down, up = x > self.box[0], x < self.box[1]
            self._last = x, None if every(down) and every(up) else (down, up)
        return self._last[1]

    def split(self, x: Array, g: Array) -> tuple[Array | None, Array]:
        """The mask of the variables that g does not press against a bound, and the projected gradient, which is g
        on those and zero elsewhere. The mask is None where x is on no bound."""
        if (room := self.room(x)) is None:
            return None, g
        if self._split is None or self._split[0] is not room or self._split[1] is not g:
            free = (room[0] | (g < 0.0)) & (room[1] | (g > 0.0))
            self._split = room, g, (free, np.where(free, g, 0.0))
        return self._split[2]

    def projected(self, x: Array, g: Array) -> Array:
        """The projected gradient: g, with zeros where a bound holds."""
        return self.split(x, g)[1]

    def _vector(self, values: Any, name: str) -> Array:
        try:
            v = np.array(values, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"{name} must return a vector of {self.n} numbers") from None
        if v.size != self.n or values is None:
            raise InputError(f"{name} returned {0 if values is None else v.size} entries for an x0 of length {self.n}")
        return v
