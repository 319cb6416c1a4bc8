"""Whose formula do a solver's directions obey? Each is tested from its own iterates, so errors do not add up."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twinopt.handwritten.linalg import EPS, Array
from twinopt.handwritten.methods.nonlinear_cg import BETAS, Step

from ..problems.form import Form, densified
from .trace import Visit, blur, sine

_TESTED = 30  # iterations. Later ones are nearer to rounding, and to the safeguards that it sets off
_SHARP = 1e-8  # a step with more blur than this shows no direction
_SAME = 1e-5  # the sine within which two directions are one
_SAME_BETA = 1e-3
_MARGIN = 100  # on an estimate of rounding, since codes order their arithmetic in their own ways
_VAGUE = 0.1  # a sine that, if rounding can cause it, leaves nothing to test
_SAME_SOLVE = 1e-3  # the sine for a direction that has gone through an ill-conditioned matrix
_STIFF = 1e9  # a ratio of curvatures beyond which codes call a Hessian singular
_SKIPPABLE = 1e-6  # codes skip an update whose sᵀy is below such a share of ‖s‖‖y‖, or below it absolutely
_DAMPED = 0.2  # Powell's damping keeps sᵀy at this share of sᵀBs
_HISTORIES = 8  # the ways of skipping and damping that are followed at once
_UNUSUAL = 100  # a first γ this far from all the usual choices is none, but a term that is missing
_POWELL = 0.1  # the least share of gᵀg that gᵀg₋ has where a CG code restarts by Powell's test
_MEMORIES = (*range(1, 21), 25, _TESTED)
_EVIDENCE = 2  # directions that obey a formula and are not the steepest, before it is said to be followed
_ONLY_RESTARTS = 4  # so many steepest steps in a row are no restarts
_DENSE = 500  # variables, up to which the Hessian is formed

Pair = tuple[Array, Array]  # a step s, and the change y of the gradient along it


class Move(NamedTuple):
    """Iteration k went from x by s, where the gradient was g."""

    k: int
    x: Array
    s: Array
    g: Array
    trials: tuple[Visit, ...] = ()

    @property
    def steepest(self) -> bool:
        return sine(self.s, -self.g) <= _SAME

    @property
    def blur(self) -> float:
        return blur(self.x, self.s)


class Fit(NamedTuple):
    """How many directions obeyed the formula, and the first that did not."""

    obeyed: int
    departure: str = ""
    at: int | None = None


def moves_of(points: list[Visit], form: Form) -> list[Move]:
    """Up to the first step that a bound may have bent, or that rounding blurs."""
    moves = list[Move]()
    if all(np.array_equal(visit.x, visit.x.astype(np.float32)) for visit in points[1:]):
        return moves  # single precision blurs them all
    for k, (a, b) in enumerate(pairwise(points[: _TESTED + 1]), 1):  # a last trial point shows the direction too
        inside = ((form.lower < b.x) & (b.x < form.upper) & (form.lower < a.x) & (a.x < form.upper)).all()
        if (
            a.g is None
            or b.unsure
            or not (inside and np.isfinite(a.g @ a.g) and a.g.any() and blur(a.x, b.x - a.x) <= _SHARP)
        ):
            break
        moves.append(Move(k, a.x, b.x - a.x, a.g, b.passed))
    return moves


def _departs(obeyed: int, move: Move, wanted: Array) -> Fit:
    cosine = move.s @ wanted / np.linalg.norm(move.s) / np.linalg.norm(wanted)
    angle = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return Fit(obeyed, f"its direction is {angle:.2g}° from the formula's", move.k)


def _steepest(moves: list[Move], form: Form) -> Fit:
    off = next((move for move in moves if not move.steepest), None)
    return Fit(len(moves)) if off is None else _departs(off.k - 1, off, -off.g)


def _split(move: Move, d: Array) -> tuple[float, float]:
    """t and β in s = t(−g + βd), by least squares."""
    basis = np.array([-move.g, d]).T
    lengths = np.linalg.norm(basis, axis=0)
    t, t_beta = np.linalg.lstsq(basis / lengths, move.s)[0] / lengths
    return float(t), float(t_beta / t)


def _conjugate(name: str, moves: list[Move], form: Form) -> Fit:
    """A step gives its β, and the length of its d for the next one, unless rounding hides them."""
    if moves and not moves[0].steepest:
        return _departs(0, moves[0], -moves[0].g)
    obeyed, known = 0, True
    d = -moves[0].g if moves else np.zeros(0)
    for before, move in pairwise(moves):
        wanted = BETAS[name](Step(before.k, d, before.g, before.g, move.g, move.g))
        t, beta = _split(move, d)
        apart = min(sine(move.g, d), sine(-move.g, d))
        unit = np.linalg.norm(move.g) / np.linalg.norm(d)  # the β at which both terms weigh the same
        error = _MARGIN * (before.blur + move.blur) / apart * max(1.0, abs(beta) / unit)
        if not error <= _SAME_BETA:
            d, known = move.s, False
            continue
        if not (t > 0 and sine(move.s, beta * d - move.g) <= _SAME):
            return _departs(obeyed, move, wanted * d - move.g)
        restart = abs(beta) <= max(error, _SAME) * unit
        if known and not restart and abs(wanted) * _SAME <= unit:  # beyond that, β's denominator is rounding
            if abs(beta - wanted) > _SAME_BETA * abs(wanted) + max(error, _SAME) * unit:
                return Fit(obeyed, f"its β is {beta:.4g}, and the formula's {wanted:.4g}", move.k)
            obeyed += 1
        d, known = move.s / t, True
    return Fit(obeyed)


def _two_loops(pairs: list[Pair], g: Array, gamma: float) -> Array:
    """−Hg, for the H that these pairs (s, y) make of γI."""
    q, alphas = -g, []
    for s, y in reversed(pairs):
        alphas.append(s @ q / (s @ y))
        q = q - alphas[-1] * y
    q = gamma * q
    for s, y in pairs:
        q = q + (alphas.pop() - y @ q / (s @ y)) * s
    return q


def _fitted_gamma(pairs: list[Pair], move: Move) -> float:
    """The direction is linear in the initial scaling γ, so the first one that depends on it shows it."""
    fixed = _two_loops(pairs, move.g, 0.0)
    basis = np.array([fixed, _two_loops(pairs, move.g, 1.0) - fixed]).T
    lengths = np.maximum(np.linalg.norm(basis, axis=0), np.finfo(float).tiny)
    a, b = np.linalg.lstsq(basis / lengths, move.s)[0] / lengths
    (s, y), first = pairs[0], move.g - pairs[0][1]
    usual = [1.0, s @ y / (y @ y), s @ s / (s @ y), 1 / np.linalg.norm(first)]
    return float(np.clip(b / a, np.min(usual) / _UNUSUAL, np.max(usual) * _UNUSUAL)) if a * b > 0 else 1.0


def _doubt(pairs: list[Pair], move: Move, gamma: float, blurred: float) -> float:
    """The sine by which rounding may turn the formula's direction: that of the steps, and that of a dense H."""
    shaken = [(s + blurred * np.linalg.norm(s) * np.cos(k + np.arange(s.size)), y) for k, (s, y) in enumerate(pairs)]
    turned = sine(_two_loops(pairs, move.g, gamma), _two_loops(shaken, move.g, gamma))
    sizes = [gamma, *(s @ y / (y @ y) for s, y in pairs), *(s @ s / (s @ y) for s, y in pairs)]
    return float(_MARGIN * (turned + EPS * max(sizes) / min(sizes)))


class History(NamedTuple):
    """The pairs that a code may have kept since its last restart, the first scalings that it may have chosen, and
    the length t of its last step along its direction. A damped pair depends on t, and brings in its error."""

    pairs: list[Pair]
    gammas: list[float]
    t: float = 1.0
    damped: bool = False


def _is_skippable(s: Array, y: Array) -> bool:
    return not s @ y > _SKIPPABLE * max(1.0, float(np.linalg.norm(s) * np.linalg.norm(y)))


def _updated(history: History, before: Move, y: Array) -> Iterator[History]:
    """With the pair, without it, or with Powell's damped y, as far as each is a usual thing to do."""
    s, Bs = before.s, -history.t * before.g
    if s @ y > 0:
        yield history._replace(pairs=[*history.pairs, (s, y)])
    if _is_skippable(s, y):
        yield history
    if s @ Bs > 0 and s @ y < _DAMPED * (s @ Bs):
        theta = (1 - _DAMPED) * (s @ Bs) / (s @ Bs - s @ y)
        yield history._replace(pairs=[*history.pairs, (s, theta * y + (1 - theta) * Bs)], damped=True)


def _scaled(history: History, move: Move, memory: int | None) -> History:
    """BFGS keeps its first γ. With a `memory`, each direction may have the latest sᵀy/yᵀy instead."""
    pairs = history.pairs
    if history.gammas or not pairs:
        return history
    s, y = pairs[0]
    fitted = [] if move.steepest or memory else [_fitted_gamma(pairs, move)]
    return history._replace(gammas=[1.0, s @ y / (y @ y), *fitted])


def _directions(history: History, move: Move, memory: int | None, blurred: float) -> list[tuple[Array, float]]:
    """Those that the formula allows, each with its doubt."""
    kept = history.pairs[-(memory or _TESTED) :]
    latest = [s @ y / (y @ y) for s, y in kept[-1:] if memory]
    gammas = history.gammas + latest or [1.0]
    return [(_two_loops(kept, move.g, gamma), _doubt(kept, move, gamma, blurred)) for gamma in gammas]


def _continued(history: History, directions: list[tuple[Array, float]], move: Move) -> History | None:
    """The history with this step, if the step goes along one of its directions."""
    d, doubt = min(directions, key=lambda allowed: sine(move.s, allowed[0]) - allowed[1])
    fits = sine(move.s, d) <= (_SAME_SOLVE if history.damped else _SAME) + doubt
    return history._replace(t=float(np.linalg.norm(move.s) / np.linalg.norm(d))) if fits else None


def _candidates(histories: list[History], before: Move | None, move: Move, memory: int | None) -> list[History]:
    """What these histories become by the step before, and a restart."""
    made = [new for old in histories if before for new in _updated(old, before, move.g - before.g)]
    return [*(_scaled(history, move, memory) for history in made[:_HISTORIES]), History([], [])]


def _hides_a_step(histories: list[History], move: Move, memory: int | None) -> bool:
    """Whether the formula goes straight on from one of the move's trial points, which then may have been an iterate."""
    for trial in move.trials:
        assert trial.g is not None
        onward = Move(move.k, trial.x, move.x + move.s - trial.x, trial.g)
        for history in _candidates(histories, move._replace(s=trial.x - move.x), onward, memory):
            if _continued(history, _directions(history, onward, memory, move.blur), onward):
                return True
    return False


def _quasi_newton(memory: int | None, moves: list[Move], form: Form) -> Fit:
    obeyed, blurred, histories = 0, 0.0, list[History]()
    for before, move in zip([None, *moves], moves, strict=False):
        blurred = max(blurred, move.blur)
        candidates = _candidates(histories, before, move, memory)
        allowed = [_directions(history, move, memory, blurred) for history in candidates]
        if not all(doubt <= _VAGUE for directions in allowed for _, doubt in directions):
            break
        fitting = list(filter(None, map(partial(_continued, move=move), candidates, allowed)))
        if fitting:
            obeyed, histories = obeyed + (not move.steepest), fitting
        elif before and (not before.s @ (move.g - before.g) > 0 or _hides_a_step(histories, before, memory)):
            break  # codes differ on negative curvature
        else:
            return _departs(obeyed, move, allowed[0][0][0])
    return Fit(obeyed)


def _limited(moves: list[Move], form: Form) -> Fit:
    fits = (_quasi_newton(memory, moves, form) for memory in _MEMORIES)
    return max(fits, key=lambda fit: (fit.at is None, fit.obeyed))


def _is_shifted_newton(H: Array, least: float, move: Move) -> bool:
    """Whether (H + E)s lies along −g, for a multiple of I and a further E no larger than a safeguard would add."""
    basis = np.linalg.qr(np.array([move.g, move.s]).T)[0]
    Hs = H @ move.s
    allowed = (_SKIPPABLE + _UNUSUAL * max(0.0, -least)) * np.linalg.norm(move.s) + _SAME_SOLVE * np.linalg.norm(Hs)
    return bool(np.linalg.norm(Hs - basis @ (basis.T @ Hs)) <= allowed)


def _newton(moves: list[Move], form: Form) -> Fit:
    """Where the Hessian is not safely positive definite, codes shift it, change its eigenvalues, or go downhill."""
    obeyed = 0
    for move in moves if form.x0.size <= _DENSE else []:
        H = np.asarray(densified(form.hess(move.x)))
        if not np.isfinite(H).all():
            continue
        eigenvalues = np.linalg.eigvalsh(H)
        if eigenvalues[0] > max(eigenvalues[-1] / _STIFF, _SKIPPABLE):
            wanted = -np.linalg.solve(H, move.g)
            if sine(move.s, wanted) > _SAME_SOLVE:
                return _departs(obeyed, move, wanted)
            obeyed += not move.steepest
        elif not (move.steepest or _is_shifted_newton(H, eigenvalues[0] - eigenvalues[-1] / _STIFF, move)):
            return _departs(obeyed, move, -np.linalg.lstsq(H, move.g)[0])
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


def _is_needless_restart(before: Move, move: Move, expect: str) -> bool:
    """A steepest step where the formula gives another, and that no usual safeguard accounts for."""
    s, y = before.s, move.g - before.g
    if not (move.steepest and s @ y > _SKIPPABLE * np.linalg.norm(s) * np.linalg.norm(y) + _SKIPPABLE * _SAME_SOLVE):
        return False
    if expect in ("bfgs", "lbfgs"):
        return all(sine(move.s, _two_loops([(s, y)], move.g, gamma)) > _SAME_SOLVE for gamma in (1.0, s @ y / (y @ y)))
    if not (expect.startswith("cg-") and before.steepest and abs(move.g @ before.g) < _POWELL * (move.g @ move.g)):
        return False
    beta = BETAS[expect.removeprefix("cg-")](Step(before.k, -before.g, before.g, before.g, move.g, move.g))
    wanted = -move.g - beta * before.g
    return bool(beta > 0 and wanted @ move.g < 0 and sine(move.s, wanted) > _SAME_SOLVE)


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
