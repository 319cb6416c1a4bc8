"""Matrix-free Newton: linear CG on ∇²f·d = −∇f, stopped early."""

import math

import numpy as np
from scipy.linalg.blas import daxpy

from ..descent import Direction, descend
from ..linalg import Array, dot, max_norm
from ..objective import Objective, Point
from ..registry import register
from ..result import Result, Status
from ..settings import Settings, require


class TruncatedNewton(Direction):
    """CG on the free variables, preconditioned by W, until ‖r‖ ≤ η‖g‖ or the curvature is not positive.

    A direction of negative curvature is taken too, as if that curvature were positive.
    """

    c2, patience = 0.9, 5

    def __init__(self, objective: Objective, max_cg: int) -> None:
        super().__init__(objective)
        self.max_cg, self.largest = max_cg, 0.0

    def __call__(self, point: Point, g: Array, free: Array | None) -> Array | Status:
        def restricted(v: Array) -> Array:
            return v if free is None else np.where(free, v, 0.0)

        H, size = self.objective.hessian_product(point), max_norm(g)
        self.largest = max(self.largest, size)
        eta = max(min(0.1, math.sqrt(size / self.largest)), 1e-4)
        d, r = np.zeros_like(g), -g / size  # scaled, so that rᵀz cannot overflow
        z = restricted(self.objective.riesz(r))
        p = z.copy()
        rz = rz0 = dot(r, z)
        alpha = 0.0
        for k in range(self.max_cg):
            Hp = restricted(H(p))
            curvature = dot(p, Hp)
            if not math.isfinite(curvature):
                return Status.NON_FINITE_HESSIAN
            self.scaled = k > 0 or curvature > 0
            if (k and rz > 1e20 * alpha * abs(curvature)) or (not k and curvature <= 0):  # zero but for rounding
                return size * (d if k else p)
            if curvature < 0:  # d alone leads across a curved valley, and p along it
                return np.asarray(size * daxpy(p, d, a=rz / -curvature))
            alpha = rz / curvature
            d = daxpy(p, d, a=alpha)  # d ← d + αp
            r = daxpy(Hp, r, a=-alpha)  # r ← r − αHp
            z = restricted(self.objective.riesz(r))
            rz, before = dot(r, z), rz
            if rz <= eta**2 * rz0:
                break
            p *= rz / before
            p += z
        return size * d


@register("newton-cg", bounds=True)
def newton_cg(objective: Objective, x0: Array, settings: Settings, *, max_cg: int | None = None) -> Result:
    """Truncated Newton from Hessian products alone, projected on the bounds.

    max_cg  CG steps per Newton step, by default min(10n, 2000) + 20; the forcing term is
            η = √(‖g‖/‖g₀‖), kept between 10⁻⁴ and 0.1
    Uses hessp, else hess, else differences. Stops where the projected gradient has norm ≤ gtol.
    """
    require("max_cg", max_cg, lambda m: m >= 1, "at least 1")
    return descend(TruncatedNewton(objective, int(max_cg or min(10 * objective.n, 2000) + 20)), x0, settings)
