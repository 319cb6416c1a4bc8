"""Limited-memory BFGS."""

from collections import deque

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from ..descent import Direction, descend
from ..linalg import Array
from ..objective import Objective, Point
from ..registry import register
from ..result import Result
from ..settings import Settings, require


class LimitedBfgs(Direction):
    """d = −Hg by the two-loop recursion over the last pairs (s, y), from H₀ = γW⁻¹."""

    c2 = 0.9

    def __init__(self, objective: Objective, memory: int) -> None:
        super().__init__(objective)
        self.pairs: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
        self.gamma = 1.0

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array:
        self.scaled = bool(self.pairs)
        n, q, alphas = g.size, -g, []
        for s, y, rho in reversed(self.pairs):
            alphas.append(rho * ddot(s, q))
            q = daxpy(y, q, n, -alphas[-1])  # q ← q − αy
        d = self.gamma * self.objective.riesz(q)
        for s, y, rho in self.pairs:
            d = daxpy(s, d, n, alphas.pop() - rho * ddot(y, d))  # d ← d + (α − β)s
        return d

    def accept(self, old: Point, new: Point, d: Array, free: Array | None) -> None:
        s, y = new.x - old.x, new.g - old.g
        if free is not None:  # so that the pair describes the Hessian of the free variables
            y = np.where(free, y, 0.0)
        ys, yy = ddot(y, s), ddot(y, self.objective.riesz(y))
        if 0 < ys < np.inf and 0 < yy < np.inf:
            self.pairs.append((s, y, 1 / ys))
            self.gamma = ys / yy

    def restart(self) -> None:
        self.pairs.clear()
        self.gamma = 1.0


@register("lbfgs", bounds=True)
def lbfgs(objective: Objective, x0: Array, settings: Settings, *, memory: int = 10) -> Result:
    """Limited-memory BFGS, projected on the bounds.

    memory  10 pairs (s, y)
    Default step: wolfe with c2 = 0.9. Stops where the projected gradient has norm ≤ gtol.
    """
    require("memory", memory, lambda m: m >= 1, "at least 1")
    return descend(LimitedBfgs(objective, int(memory)), x0, settings)
