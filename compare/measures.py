"""How far a point is from being feasible and stationary, without being given multipliers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .sides import Array, Side


class Measures(NamedTuple):
    """`broken` and `relative` have an entry for each variable's bounds, then one for each constraint."""

    broken: Array
    relative: Array
    residual: Array  # the Lagrangian's gradient


def measure(side: Side, x: Array, sizes: Array, near: float) -> Measures:
    """Multipliers of the right sign are fitted, by least squares, to whatever is within `near` of its limit.

    A relative violation is the distance to the constraint, to first order, in units of the variables' sizes.
    """
    g, (c, equal), J = side.jac(x), side.slacks(x), side.slack_jacobian(x)
    broken = np.r_[
        np.maximum(0.0, np.maximum(side.lower - x, x - side.upper)), np.where(equal, np.abs(c), np.maximum(-c, 0))
    ]
    reach = np.sqrt(J.power(2) @ sizes**2)
    relative = broken / np.r_[sizes, np.where(reach > 0, reach, 1.0)]
    low, high = x - side.lower <= near * sizes, side.upper - x <= near * sizes
    active = equal | (c <= near * reach)
    if active.any() and np.isfinite(g).all() and np.isfinite(J.data).all() and g.any():
        I = sparse.eye_array(x.size, format="csr")
        normals = sparse.vstack(
            [sparse.diags_array(1 / np.where(reach > 0, reach, 1.0)[active]) @ J[active], I[low], -I[high]]
        )
        g = _least_residual(normals.T, g, np.r_[equal[active], np.zeros(low.sum() + high.sum(), bool)])
    return Measures(broken, relative, np.where((low & (g > 0)) | (high & (g < 0)), 0.0, g))


def _least_residual(N: sparse.csc_array, g: Array, signless: Array) -> Array:
    """g − Nλ at its shortest, with λ ≥ 0 except where it is `signless`."""
    from scipy.optimize import lsq_linear

    from twinopt.models.linalg import Saddle

    size = np.abs(g).max()
    if N.shape[0] * N.shape[1] <= 250_000:
        lam = lsq_linear(N.toarray(), g / size, (np.where(signless, -np.inf, 0), np.inf), "bvls", tol=1e-14).x
        return np.asarray(g - size * (N @ lam))
    kept = np.ones(N.shape[1], bool)
    while True:  # sparse: drop the multipliers of the wrong sign until none is left
        residual, lam = Saddle(sparse.eye_array(g.size), N.T[kept]).solve(g / size, np.zeros(kept.sum()))
        wrong = (lam < 0) & ~signless[kept]
        if not wrong.any():
            return np.asarray(size * residual)
        kept[np.flatnonzero(kept)[wrong]] = False
