"""Convection and diffusion on a line, steered by two heaters."""

import numpy as np

from ..linalg import Array
from .elements import convection, mass, stiffness
from .evolution import CrankNicolsonLQ


def build(
    nodes: Array,
    diffusion: float,
    velocity: float,
    heaters: Array,
    sink: float,
    initial: Array,
    target: Array,
    weight: float,
    limits: tuple[float, float] | None,
) -> CrankNicolsonLQ:
    E, A = mass(nodes), -(diffusion * stiffness(nodes) + velocity * convection(nodes))
    source = E @ np.full(nodes.size, sink)
    problem = CrankNicolsonLQ(
        E, A, E @ heaters, E, weight, horizon=1.0, steps=len(target) - 1, initial=initial, target=target, source=source
    )
    problem.limits = limits
    return problem
