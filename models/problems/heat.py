"""Convection and diffusion on a line, steered by two heaters."""

from typing import Any

from ..nlp import Nlp
from ..result import Array
from .elements import basis, integral
from .evolution import Evolution
from .forms import Limits


def _system(
    nodes: Array,
    diffusion: float,
    velocity: float,
    heaters: Array,
    sink: float,
    initial: Array,
    target: Array,
    weight: float,
    limits: Limits,
) -> Evolution:
    _, w, phi, slope = basis(nodes)
    E, A = integral(phi, w, phi), -integral(diffusion * slope + velocity * phi, w, slope)
    return Evolution(
        E, A, E @ heaters, E, weight, 1.0, len(target) - 1, sink * (w @ phi), initial, target, limits=limits
    )


def casadi(**data: Any) -> Nlp:
    return _system(**data).casadi()


def pyomo(**data: Any) -> Nlp:
    return _system(**data).pyomo()
