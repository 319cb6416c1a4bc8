"""Whose formula do a solver's directions obey? Each is tested from its own iterates, so errors do not add up."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from twinopt.handwritten.methods.nonlinear_cg import BETAS

from ...problems.form import Form
from . import conjugate, newton, quasi_newton
from .moves import SKIPPABLE, Fit, Move, departs

_EVIDENCE = 2  # directions that obey a formula and are not the steepest, before it is said to be followed
_ONLY_RESTARTS = 4  # so many steepest steps in a row are no restarts
_LEAST_CURVATURE = 1e-9  # an sᵀy below which codes restart, whatever its units


def _steepest(moves: list[Move], form: Form) -> Fit:
    off = next((move for move in moves if not move.steepest), None)
    return Fit(len(moves)) if off is None else departs(off.k - 1, off, -off.g)


FORMULAS: dict[str, Callable[[list[Move], Form], Fit]] = {
    "steepest-descent": _steepest,
    "newton": newton.fit,
    **{f"cg-{name}": partial(conjugate.fit, name) for name in BETAS if name != "frr"},
    "bfgs": quasi_newton.fit_full,
    "lbfgs": quasi_newton.fit_limited,
    "cg-frr": partial(conjugate.fit, "fr"),  # any restart is allowed anyway
}


def followed(moves: list[Move], form: Form, expect: str | None) -> Iterator[str]:
    """The methods that the directions obey, the expected one first. On a quadratic several coincide."""
    for name in sorted(FORMULAS, key=lambda name: name != expect):
        fit = FORMULAS[name](moves, form)
        if fit.at is None and fit.obeyed >= _EVIDENCE:
            yield name


def _is_needless_restart(before: Move, move: Move, expect: str) -> bool:
    """A steepest step where the formula gives another, and that no usual safeguard accounts for."""
    s, y = before.s, move.g - before.g
    if not (move.steepest and s @ y > SKIPPABLE * np.linalg.norm(s) * np.linalg.norm(y) + _LEAST_CURVATURE):
        return False
    if expect.startswith("cg-"):
        return conjugate.needs_no_restart(expect.removeprefix("cg-"), before, move)
    return expect in ("bfgs", "lbfgs") and quasi_newton.needs_no_restart(before, move)


def departure(moves: list[Move], form: Form, expect: str) -> Fit | None:
    """Where the directions are not those of the expected method."""
    fit = FORMULAS[expect](moves, form)
    if fit.at is not None:
        return fit
    needless = [_is_needless_restart(before, move, expect) for before, move in pairwise(moves)]
    for k in range(len(needless) - _ONLY_RESTARTS + 1):
        if all(needless[k : k + _ONLY_RESTARTS]):
            return Fit(0, "its directions from there on are those of steepest descent", moves[k + 1].k)
    return None
