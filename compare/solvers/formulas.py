"""Whose formula do a solver's directions obey? Each is tested from its own iterates, so errors do not add up."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array
from twinopt.handwritten.methods.nonlinear_cg import BETAS, Step

from ..problems.form import Form, densified
from .trace import Visit, blur, sine

_TESTED = 30  # iterations. Later ones are nearer to rounding, and to the safeguards that it sets off
_SHARP = 1e-8  # a step with more blur than this shows no direction
_SAME = 1e-5  # the sine within which two directions are one
_SAME_BETA = 1e-3
_SAME_SOLVE = 1e-3  # the sine for a direction that has gone through an ill-conditioned matrix
_STIFF = 1e9  # a ratio of curvatures at which two ways to code one update part by rounding
_SKIPPABLE = 1e-6  # codes skip an update whose sᵀy is below such a share of ‖s‖‖y‖, or below it absolutely
_UNUSUAL = 100  # a first γ this far from all the usual choices is none, but a term that is missing
_FAR_OFF = 0.05  # the sine between Hs and −g that no small shift of a positive definite H accounts for
_MEMORIES = (*range(1, 21), 25, _TESTED)
_EVIDENCE = 2  # directions that obey a formula and are not the steepest, before it is said to be followed
_ONLY_RESTARTS = 5  # so many steepest steps, and nothing else, are no restarts
_DENSE = 500  # variables, up to which the Hessian is formed


class Move(NamedTuple):
    """Iteration k went from x by s, where the gradient was g."""

    k: int
    x: Array
    s: Array
    g: Array

    @property
    def steepest(self) -> bool:
        return sine(self.s, -self.g) <= _SAME


class Fit(NamedTuple):
    """How many directions obeyed the formula, and the first that did not."""

    obeyed: int
    departure: str = ""
    at: int | None = None


def moves_of(points: list[Visit], form: Form) -> list[Move]:
    """Up to the first step that a bound may have bent, or that rounding blurs."""
    moves = []
    for k, (a, b) in enumerate(pairwise(points[:-1][: _TESTED + 1]), 1):  # the last may be a trial point
        inside = ((form.lower < b.x) & (b.x < form.upper) & (form.lower < a.x) & (a.x < form.upper)).all()
        if (
            a.g is None
            or b.unsure
            or not (inside and np.isfinite(a.g @ a.g) and a.g.any() and blur(a.x, b.x - a.x) <= _SHARP)
        ):
            break
        moves.append(Move(k, a.x, b.x - a.x, a.g))
    return moves


def _departs(obeyed: int, move: Move, wanted: Array) -> Fit:
    cosine = move.s @ wanted / np.linalg.norm(move.s) / np.linalg.norm(wanted)
    angle = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return Fit(obeyed, f"its direction is {angle:.2g}° from the formula's", move.k)


def _steepest(moves: list[Move], form: Form) -> Fit:
    off = next((move for move in moves if not move.steepest), None)
    return Fit(len(moves)) if off is None else _departs(off.k - 1, off, -off.g)


def _conjugate(name: str, moves: list[Move], form: Form) -> Fit:
    """s = t(−g + βd) gives t and β, by least squares."""
    obeyed, d = 0, np.zeros(0)
    for before, move in zip([None, *moves], moves, strict=False):
        if before is not None and min(sine(move.g, d), sine(-move.g, d)) < _SAME_BETA:
            break  # then β cannot be told from the step length
        if move.steepest:
            d = -move.g
            continue
        if before is None:
            return _departs(0, move, -move.g)
        wanted = BETAS[name](Step(before.k, d, before.g, before.g, move.g, move.g))
        if not abs(wanted) * np.linalg.norm(d) * _SAME <= np.linalg.norm(move.g):
            break  # −g is lost beside βd, or β's denominator is rounding
        basis = np.array([-move.g, d]).T
        lengths = np.linalg.norm(basis, axis=0)
        t, t_beta = np.linalg.lstsq(basis / lengths, move.s)[0] / lengths
        if not (t > 0 and sine(move.s, basis @ [t, t_beta]) <= _SAME):
            return _departs(obeyed, move, wanted * d - move.g)
        if abs(t_beta / t - wanted) > _SAME_BETA * abs(wanted) + _SAME * lengths[0] / lengths[1]:
            return Fit(obeyed, f"its β is {t_beta / t:.4g}, and the formula's {wanted:.4g}", move.k)
        obeyed, d = obeyed + 1, move.s / t
    return Fit(obeyed)


def _two_loops(pairs: list[tuple[Array, Array]], g: Array, gamma: float) -> Array:
    """−Hg, for the H that these pairs (s, y) make of γI."""
    q, alphas = -g, []
    for s, y in reversed(pairs):
        alphas.append(s @ q / (s @ y))
        q = q - alphas[-1] * y
    q = gamma * q
    for s, y in pairs:
        q = q + (alphas.pop() - y @ q / (s @ y)) * s
    return q


def _fitted_gamma(pairs: list[tuple[Array, Array]], move: Move) -> float:
    """The direction is linear in the initial scaling γ, so the first one that depends on it shows it."""
    fixed = _two_loops(pairs, move.g, 0.0)
    basis = np.array([fixed, _two_loops(pairs, move.g, 1.0) - fixed]).T
    lengths = np.maximum(np.linalg.norm(basis, axis=0), np.finfo(float).tiny)
    a, b = np.linalg.lstsq(basis / lengths, move.s)[0] / lengths
    (s, y), first = pairs[0], move.g - pairs[0][1]
    usual = [1.0, s @ y / (y @ y), s @ s / (s @ y), 1 / np.linalg.norm(first)]
    return float(np.clip(b / a, np.min(usual) / _UNUSUAL, np.max(usual) * _UNUSUAL)) if a * b > 0 else 1.0


def _is_stable(pairs: list[tuple[Array, Array]], move: Move, gamma: float) -> bool:
    """Whether the formula's direction survives errors in the steps as large as their blur may be."""
    shaken = [(s * (1 + _SHARP * np.cos(np.arange(s.size))), y) for s, y in pairs]
    return sine(_two_loops(pairs, move.g, gamma), _two_loops(shaken, move.g, gamma)) <= _SAME_SOLVE


def _quasi_newton(memory: int | None, moves: list[Move], form: Form) -> Fit:
    """BFGS keeps its first γ. With a `memory`, each direction may have the latest sᵀy/yᵀy instead."""
    obeyed, pairs, gammas = 0, list[tuple[Array, Array]](), list[float]()
    for before, move in zip([None, *moves], moves, strict=False):
        if before is not None:
            s, y = before.s, move.g - before.g
            if 0 < s @ y <= _SKIPPABLE * max(1.0, float(np.linalg.norm(s) * np.linalg.norm(y))):
                break
            pairs += [(s, y)] if s @ y > 0 else []
        kept = pairs[-(memory or _TESTED) :]
        ratios: list[float] = [float(s @ y / (y @ y)) for s, y in kept]
        if np.ptp(np.log([1.0, *ratios])) > np.log(_STIFF):
            break
        if kept and not gammas:
            gammas = [1.0, ratios[0], *([] if move.steepest or memory else [_fitted_gamma(kept, move)])]
        wanted = [_two_loops(kept, move.g, gamma) for gamma in gammas + (ratios[-1:] if memory else [])] or [-move.g]
        fitting = [sine(move.s, d) <= _SAME_SOLVE for d in wanted]
        if any(fitting):
            obeyed += not move.steepest
        elif move.steepest:
            pairs, gammas = [], []
        elif (before is not None and not before.s @ (move.g - before.g) > 0) or (
            kept and not _is_stable(kept, move, ratios[-1] if memory else 1.0)
        ):  # codes differ on negative curvature
            break
        else:
            return _departs(obeyed, move, wanted[0])
    return Fit(obeyed)


def _limited(moves: list[Move], form: Form) -> Fit:
    fits = (_quasi_newton(memory, moves, form) for memory in _MEMORIES)
    return max(fits, key=lambda fit: (fit.at is None, fit.obeyed))


def _newton(moves: list[Move], form: Form) -> Fit:
    """Where the Hessian is not safely positive definite, any safeguard is allowed that leaves Hs near −g."""
    obeyed = 0
    for move in moves if form.x0.size <= _DENSE else []:
        H = np.asarray(densified(form.hess(move.x)))
        eigenvalues = np.linalg.eigvalsh(H) if np.isfinite(H).all() else np.zeros(1)
        if eigenvalues[0] > max(eigenvalues[-1] / _STIFF, _SKIPPABLE):
            wanted = -np.linalg.solve(H, move.g)
            if sine(move.s, wanted) > _SAME_SOLVE:
                return _departs(obeyed, move, wanted)
            obeyed += not move.steepest
        elif eigenvalues[0] > 0 and eigenvalues[-1] > 1 and sine(H @ move.s, -move.g) > _FAR_OFF and not move.steepest:
            return _departs(obeyed, move, -np.linalg.solve(H, move.g))
    return Fit(obeyed)


FORMULAS: dict[str, Callable[[list[Move], Form], Fit]] = {
    "steepest-descent": _steepest,
    "newton": _newton,
    **{f"cg-{name}": partial(_conjugate, name) for name in BETAS if name != "frr"},
    "bfgs": partial(_quasi_newton, None),
    "lbfgs": _limited,
    "cg-frr": partial(_conjugate, "fr"),  # any restart is allowed anyway
}


def followed(moves: list[Move], form: Form, expect: str | None) -> Iterator[str]:
    """The methods that the directions obey, the expected one first. On a quadratic several coincide."""
    for name in sorted(FORMULAS, key=lambda name: name != expect):
        fit = FORMULAS[name](moves, form)
        if fit.at is None and fit.obeyed >= _EVIDENCE:
            yield name


def departure(moves: list[Move], form: Form, expect: str) -> Fit | None:
    """Where the directions are not those of the expected method."""
    fit = FORMULAS[expect](moves, form)
    if fit.at is not None:
        return fit
    turning = len(moves) >= _ONLY_RESTARTS and all(sine(a.g, b.g) > _SAME_SOLVE for a, b in pairwise(moves))
    if expect in ("bfgs", "lbfgs", "cg-fr", "cg-dy") and turning and all(move.steepest for move in moves):
        downhill = [(b.g - a.g) @ a.s > _SKIPPABLE and abs(b.g @ a.s) < abs(a.g @ a.s) for a, b in pairwise(moves)]
        if all(downhill):  # so that no safeguard accounts for it
            return Fit(0, "every direction is that of steepest descent", 2)
    return None
