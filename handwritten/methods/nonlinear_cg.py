"""Nonlinear conjugate gradients: d₊ = −z₊ + βd, with z = W⁻¹g the gradient in the chosen inner product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..descent import Direction, descend
from ..errors import unknown
from ..linalg import Array
from ..objective import Objective, Point
from ..registry import register
from ..result import Result
from ..settings import Settings


class Step(NamedTuple):
    """What β is made of: update k went along d and took the gradient from (g, z) to (g1, z1)."""

    k: int
    d: Array
    g: Array
    z: Array
    g1: Array
    z1: Array


def fletcher_reeves(s: Step) -> float:
    """Fletcher–Reeves CG, β = ‖g₊‖²/‖g‖²."""
    return float((s.g1 @ s.z1) / (s.g @ s.z))


def fletcher_reeves_restarted(s: Step) -> float:
    """Fletcher–Reeves CG with β = 0 every 23 steps, and where β is within 10⁻³ of 1."""
    beta = fletcher_reeves(s)
    return 0.0 if s.k % 23 == 0 or abs(beta - 1) < 1e-3 else beta


def polak_ribiere(s: Step) -> float:
    """Polak–Ribière CG, β = g₊ᵀy/‖g‖² with y = g₊ − g."""
    return float((s.z1 @ (s.g1 - s.g)) / (s.g @ s.z))


def polak_ribiere_plus(s: Step) -> float:
    """Polak–Ribière CG with β ≥ 0."""
    return max(polak_ribiere(s), 0.0)


def hybrid(s: Step) -> float:
    """Polak–Ribière CG with |β| at most Fletcher–Reeves' β."""
    limit = fletcher_reeves(s)
    return min(max(polak_ribiere(s), -limit), limit)


def dai_yuan(s: Step) -> float:
    """Dai–Yuan CG, β = ‖g₊‖²/dᵀy."""
    return float((s.g1 @ s.z1) / (s.d @ (s.g1 - s.g)))


def hager_zhang(s: Step) -> float:
    """Hager–Zhang CG, β = (y − 2d‖y‖²/dᵀy)ᵀg₊/dᵀy."""
    y = s.g1 - s.g
    dy = s.d @ y
    return float((y @ s.z1 - 2 * (y @ (s.z1 - s.z)) / dy * (s.d @ s.g1)) / dy)


Beta = Callable[[Step], float]
BETAS: dict[str, Beta] = {
    "fr": fletcher_reeves,
    "frr": fletcher_reeves_restarted,
    "pr": polak_ribiere,
    "pr+": polak_ribiere_plus,
    "fr-pr": hybrid,
    "dy": dai_yuan,
    "hz": hager_zhang,
}


class Conjugate(Direction):
    """d₊ = −z₊ + βd. It starts afresh whenever the set of active bounds changes."""

    c2 = 0.1

    def __init__(self, objective: Objective, beta: Beta) -> None:
        super().__init__(objective)
        self.beta, self.k = beta, 0
        self.gradients: tuple[Array, Array] | None = None
        self.d: Array | None = None
        self.free: Array | None = None

    def __call__(self, p: Point, g: Array, free: Array | None) -> Array:
        z = self.objective.riesz(g)
        before, self.gradients = self.gradients, (g, z)
        if self.d is None or before is None or not _same(free, self.free):
            return -z
        beta = self.beta(Step(self.k, self.d, *before, g, z))
        return beta * self.d - z if np.isfinite(beta) else -z

    def accept(self, old: Point, new: Point, d: Array, free: Array | None) -> None:
        self.k, self.d, self.free = self.k + 1, d, free


def _same(free: Array | None, other: Array | None) -> bool:
    if free is None or other is None:
        return all(mask is None or bool(mask.all()) for mask in (free, other))
    return not (free != other).any()


def _register(name: str, beta: Beta) -> None:
    def solve(objective: Objective, x0: Array, settings: Settings) -> Result:
        return descend(Conjugate(objective, beta), x0, settings)

    solve.__doc__ = f"{beta.__doc__}\n\nDefault step: wolfe with c2 = 0.1. Stops at ‖∇f‖ ≤ gtol."
    register(f"cg-{name}")(solve)


for _name, _beta in BETAS.items():
    _register(_name, _beta)


@register("projected-cg", bounds=True)
def projected_cg(objective: Objective, x0: Array, settings: Settings, *, beta: str = "pr+") -> Result:
    """Nonlinear CG on the free variables, with the point projected on the bounds.

    beta  fr, frr, pr, pr+ (the default), fr-pr, dy or hz
    Default step: wolfe with c2 = 0.1. Stops where the projected gradient has norm ≤ gtol.
    """
    if beta not in BETAS:
        raise unknown("beta", beta, BETAS)
    return descend(Conjugate(objective, BETAS[beta]), x0, settings)
