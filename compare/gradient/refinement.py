"""An error that falls as the mesh is refined."""

from collections.abc import Callable

import numpy as np

from .result import GradientCheck
from .site import Site
from .subject import Subject

Refine = Callable[[int], tuple[Subject, np.ndarray]]  # the subject and a smooth point on a mesh so many times finer


def discretization(refine: Refine) -> GradientCheck | None:
    """The error in the 1-norm must fall at a steady order over two halvings of the mesh width."""
    errors = []
    for factor in (1, 2, 4):
        try:
            sample = Site(*refine(factor), strict=True).sample
        except Exception:  # jac was written for one size only
            return None
        error = np.abs(sample.g - sample.t).sum()
        if not error > 10 * sample.doubt.sum():
            return None
        errors.append(error / np.abs(sample.t).sum())
    first, order = (float(value) for value in -np.diff(np.log2(errors)))
    if not (min(first, order) >= 0.6 and abs(first - order) <= 0.3 * max(first, order) and errors[0] < 1):
        return None
    message = (
        f"The gradient is that of the continuous problem, not of the discrete one: its error falls with the mesh at "
        f"order {order:.1f} ({', '.join(f'{error:.1e}' for error in errors)} as the mesh width is halved twice). "
        "Derive the adjoint from the discrete equations to make it exact."
    )
    return GradientCheck(False, "discretization", message, order=order)
