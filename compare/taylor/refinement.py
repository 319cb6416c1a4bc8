"""An error that falls as the mesh is refined."""

from collections.abc import Callable

import numpy as np

from .claim import Claim
from .differences import SURE
from .probe import Probe
from .result import GradientCheck

Refine = Callable[[int], tuple[Claim, np.ndarray]]  # the claim and a smooth point on a mesh so many times finer
_LEAST_ORDER = 0.6  # below first order, with room for a coarse mesh
_STEADY = 0.3  # the two observed orders may differ by this share


def _errors(refine: Refine) -> list[float] | None:
    """In the 1-norm, as the mesh width is halved twice."""
    errors = []
    for factor in (1, 2, 4):
        try:
            sample = Probe(*refine(factor), strict=True).sample
        except Exception:  # jac was written for one size only
            return None
        shares = (
            np.gradient(sample.at) if sample.at.size > 1 else np.ones(1)
        )  # a sampled entry stands for those near it
        error = np.abs(sample.g - sample.t) @ shares
        if not error > SURE * sample.doubt @ shares:
            return None
        errors.append(error / (np.abs(sample.t) @ shares))
    return errors


def persists(refine: Refine) -> GradientCheck | None:
    """For a gradient of nothing. An error that finer meshes leave is in the adjoint's equations."""
    errors = _errors(refine)
    if errors is None or not np.log2(errors[1] / errors[2]) < _LEAST_ORDER:
        return None
    first, second = -np.diff(errors)
    if first > second > 0 and second**2 / (first - second) > errors[2] / 2:  # such falls add up to most of it
        return None
    stays = f"stays as the mesh width is halved twice ({', '.join(f'{error:.1e}' for error in errors)})"
    message = f"The gradient is that of no objective, and its error {stays}: an adjoint equation has a wrong term."
    return GradientCheck(False, "adjoint", message)


def discretization(refine: Refine) -> GradientCheck | None:
    """The error must fall at a steady order."""
    if (errors := _errors(refine)) is None:
        return None
    first, order = (float(value) for value in -np.diff(np.log2(errors)))
    if not (min(first, order) >= _LEAST_ORDER and abs(first - order) <= _STEADY * max(first, order) and errors[0] < 1):
        return None
    message = (
        f"The gradient is that of the continuous problem, not of the discrete one: its error falls with the mesh at "
        f"order {order:.1f} ({', '.join(f'{error:.1e}' for error in errors)} as the mesh width is halved twice). "
        "Derive the adjoint from the discrete equations to make it exact."
    )
    return GradientCheck(False, "discretization", message, order=order)
