"""Limited-memory BFGS."""

import math

import numpy as np
from scipy.linalg.blas import ddot, dgemv, dger

from ..descent import Direction, descend
from ..linalg import Array
from ..objective import Objective, Point
from ..registry import register
from ..result import Result
from ..settings import Settings, require

_FEWEST, _MOST = 10, 50  # pairs, by default
_ROUNDING = 1e-12  # a slope that changes by this share of itself shows no curvature
_CHEAP = 5000  # numbers in a matrix, up to which a product with it costs less than Python's call of it


class LimitedBfgs(Direction):
    """d = −Hg, where H is what the BFGS updates by the last pairs (s, y) make of H₀ = γW⁻¹.

    One update is H₊ = (I − zyᵀ)H(I − yzᵀ) + (yᵀs)zzᵀ with z = s/yᵀs. Multiplied out, several give
    H = (I − ZYᵀ)H₀(I − YZᵀ) + ZDZᵀ. The columns of Y are the y, and D holds the yᵀs. Those of Z are the z, each
    multiplied by I − zyᵀ for every later pair. This is the two-loop recursion, with a matrix product for each loop.
    """

    def __init__(self, objective: Objective, memory: int) -> None:
        super().__init__(objective)
        self.memory, shape = memory, (objective.n, memory)
        self.Z, self.Y, self.D = np.zeros(shape, order="F"), np.zeros(shape, order="F"), np.zeros(memory)
        self.gamma, self.count = 1.0, 0

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array:
        self.scaled = self.count > 0
        alpha = g.dot(self.Z)
        r = self.objective.riesz(dgemv(self.gamma, self.Y, alpha, -self.gamma, g))  # r = H₀(Yα − g)
        d: Array = dgemv(-1.0, self.Z, self.D * alpha + r.dot(self.Y), 1.0, r)  # d = r − Z(Dα + Yᵀr)
        return d

    def accept(self, old: Point, new: Point, d: Array, free: Array | None) -> None:
        s, y = new.x - old.x, new.g - old.g
        if free is not None:  # so that the pair describes the Hessian of the free variables
            y = np.where(free, y, 0.0)
        ys, yy = ddot(y, s), ddot(y, self.objective.riesz(y))
        least = _ROUNDING * abs(ddot(old.g, s)) if self.objective.room(new.x) else 0.0  # a bound may have cut the step
        if not (least < ys < math.inf and 0 < yy < math.inf):  # the update would not be positive definite
            return
        z, oldest = s / ys, self.count % self.memory
        dger(-1.0, z, y.dot(self.Z), 1, 1, self.Z, 1, 1, 1)  # Z ← (I − zyᵀ)Z, in place
        self.Z[:, oldest], self.Y[:, oldest], self.D[oldest] = z, y, ys
        self.gamma, self.count = ys / yy, self.count + 1

    def restart(self) -> None:
        self.Z[:] = self.Y[:] = 0.0
        self.gamma, self.count = 1.0, 0


@register("lbfgs", bounds=True)
def lbfgs(objective: Objective, x0: Array, settings: Settings, *, memory: int | None = None) -> Result:
    """Limited-memory BFGS, projected on the bounds.

    memory  the pairs (s, y) that are kept: 50 up to 100 variables, where they cost nothing, and 10 from 500 on
    Default step: wolfe with c2 = 0.4, which saves more iterations than it costs beside the textbook's 0.9.
    Stops where the projected gradient has norm ≤ gtol.
    """
    require("memory", memory, lambda m: m >= 1, "at least 1")
    pairs = min(max(_FEWEST, _CHEAP // objective.n), _MOST) if memory is None else int(memory)
    return descend(LimitedBfgs(objective, pairs), x0, settings)
