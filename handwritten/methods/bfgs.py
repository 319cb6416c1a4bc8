"""The BFGS method, with a dense approximation H of the inverse Hessian."""

import numpy as np
from scipy.linalg import blas

from ..descent import Direction, descend
from ..errors import InputError
from ..linalg import Array, as_shape, dot, positive_solver, require_dense
from ..objective import Objective, Point
from ..registry import register
from ..result import Result
from ..settings import Settings


class Bfgs(Direction):
    """d = −Hg, and H₊ = (I − ρsyᵀ)H(I − ρysᵀ) + ρssᵀ with ρ = 1/yᵀs. Only H's upper triangle is kept."""

    c2 = 0.9

    def __init__(self, objective: Objective, rescale: bool, H: Array | None = None) -> None:
        super().__init__(objective)
        self.rescale = rescale
        self.H = H

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array:
        self.scaled = self.H is not None
        return -self.objective.riesz(g) if self.H is None else np.asarray(blas.dsymv(-1.0, self.H, g))

    def accept(self, old: Point, new: Point, d: Array, free: Array | None) -> None:
        s, y = new.x - old.x, new.g - old.g
        ys = dot(y, s)
        if not 0 < ys < np.inf:  # the update would not be positive definite
            return
        if self.H is None:
            self.H = np.array([self.objective.riesz(e) for e in np.eye(s.size)]).T
            if self.rescale:
                self.H *= max(1.0, ys / np.float64(dot(y, self.H @ y)))
        Hy = blas.dsymv(1.0, self.H, y)
        # Multiplied out, the update is H + svᵀ + vsᵀ, which takes n² operations instead of n³.
        v = ((1 + dot(y, Hy) / ys) / 2 * s - Hy) / ys
        self.H = blas.dsyr2(1.0, s, v, a=self.H, overwrite_a=True)

    def restart(self) -> None:
        self.H = None


@register("bfgs", dense=True)
def bfgs(
    objective: Objective, x0: Array, settings: Settings, *, rescale: bool = True, hess_inv0: Array | None = None
) -> Result:
    """BFGS with a dense inverse Hessian, for up to 5000 variables.

    rescale    True: H₀ = W⁻¹ is enlarged by yᵀs/yᵀH₀y where that exceeds 1, since BFGS is slow to mend an H
               that is too small and quick to mend one that is too large
    hess_inv0  a positive definite H₀ of your own
    Default step: wolfe with c2 = 0.9. Stops at ‖∇f‖ ≤ gtol.
    """
    require_dense(objective.n, "bfgs")
    H = None if hess_inv0 is None else np.array(as_shape(hess_inv0, "hess_inv0", (objective.n, objective.n)))
    if H is not None and positive_solver(H) is None:
        raise InputError("option hess_inv0 must be positive definite")
    result = descend(direction := Bfgs(objective, rescale, H), x0, settings)
    H = np.eye(objective.n) if direction.H is None else direction.H
    result.hess_inv = np.where(np.tri(objective.n, dtype=bool), H.T, H)
    return result
