"""Causes that lie in how jac behaves, and not in how its entries relate to the true ones one by one."""

import numpy as np

from twinopt.handwritten.linalg import Array

from .differences import SURE
from .patterns import fit
from .probe import Probe, length
from .result import GradientCheck

_CHANGED = 0.05  # of the gradient, between two calls: more than the noise of an inner solve
_STEP = 1e-4  # in sizes of the variables, for jac's own Jacobian
_SYMMETRIC = 1e-3  # of the asymmetry that an error of this size would have if it were the gradient of nothing
_FACTORS = 40  # shapes of a matrix that are tried


def stateful(probe: Probe) -> GradientCheck | None:
    """jac is called once more at the point, and again after a call elsewhere."""
    claim = probe.claim
    again = [claim.gradient(probe.x)]
    if (elsewhere := claim.near(probe.x, np.cos(np.arange(probe.x.size)))) is not None:
        claim.gradient(elsewhere)
        again.append(claim.gradient(probe.x))
    change = max(length((g - probe.g) * probe.sizes) / (length(g * probe.sizes) or 1.0) for g in again)
    if not change > _CHANGED:
        return None
    message = f"The gradient differs by {change:.0%} between two calls at one point."
    return GradientCheck(False, "stateful", f"{message} Look for a buffer that is never zeroed, or a stale state.")


def erratic(probe: Probe) -> GradientCheck | None:
    """jac is the same at one point, and another thing altogether a hair away."""
    noise = length(probe.roughness) / (length(probe.g) or 1.0)
    if not (probe.claim.varies and np.isfinite(probe.g).all() and noise > _CHANGED):
        return None
    message = f"The gradient jumps by {min(noise, 1):.0%} of its size between points that differ in the fourth digit."
    advice = "Look for an inner solve that does not converge, as CG does not with a singular or unsymmetric matrix."
    return GradientCheck(False, "erratic", f"{message} {advice}")


def _orders(n: int) -> list[tuple[Array, str]]:
    index = np.arange(n)
    found = [(index[::-1], "reversed, as an adjoint is that was stored backwards in time")]
    for k in [k for k in range(2, n // 2 + 1) if n % k == 0][:_FACTORS]:
        blocks = index.reshape(k, -1)
        found.append((blocks.T.ravel(), f"those of a {k} × {n // k} matrix, by columns where rows belong"))
        found.append((blocks[::-1].ravel(), f"in {k} blocks whose order is swapped or reversed"))
        found.append((blocks[:, ::-1].ravel(), f"reversed within each of {k} blocks"))
    return found


def order(probe: Probe) -> GradientCheck | None:
    """The right entries in another order. Beyond the usual orders, sorting shows any other."""
    at, g, t, doubt = probe.sample
    n = probe.x.size
    sorted_alike = np.argsort(t)[np.argsort(np.argsort(g))]
    for index, how in [*_orders(n), *([(sorted_alike, "permuted")] if at.size == n else [])]:
        if at.size < n and probe.t is None:  # a few of the true entries settle a guess
            source = probe.entries(index[at[:: max(1, at.size // 6)]])
            same = fit(probe, g[:: max(1, at.size // 6)], source.doubt, [], source.t) is not None
        else:
            same = at.size == n and fit(probe, g, doubt[index], [], t[index]) is not None
        if same:
            return GradientCheck(
                False, "order", f"The gradient has the right entries in another order: they are {how}."
            )
    return None


def is_symmetric(probe: Probe, error: float) -> bool | None:
    """Whether uᵀJv = vᵀJu for jac's own Jacobian J, so that jac is the gradient of something. None if unclear."""
    claim, n = probe.claim, probe.x.size
    u, v = (_STEP * probe.sizes * claim.signs(n) for _ in range(2))
    Ju, Jv = (claim.gradient(probe.x + d) - claim.gradient(probe.x - d) for d in (u, v))
    size, noise = length(u * Jv) + length(v * Ju), SURE * length(probe.roughness * u)
    allowed = _SYMMETRIC * min(error, 1.0) * size
    if n < 2 or not np.isfinite(size) or (allowed < abs(u @ Jv - v @ Ju) <= SURE * noise):
        return None
    return bool(abs(u @ Jv - v @ Ju) <= allowed)
