"""Which of a run's functions is the objective, and which the gradient. Their names play no part."""

from dataclasses import replace

import numpy as np

from . import evidence
from .candidates import Candidate, Origin
from .claims import Claim, claims_of
from .evidence import PARALLEL
from .implied import gradient_alone, is_gradient, least_squares
from .outputs import Field, View
from .roles import Names, Roles, Support, Unclear, is_named
from .state import State


def find_roles(candidates: list[Candidate], state: State, names: Names) -> Roles:
    views = [View(candidate, candidates, state) for candidate in candidates]
    views = [view for view in views if is_named(view.anchor, names.objective) or _holds_x(view, views)]
    claims = claims_of(views, names)
    if names.objective and not claims:
        raise Unclear(f"{names.objective} could not be called as a function of its variables that gives a number")
    possible = claims if names.objective and len(claims) == 1 else _without_derivatives(claims, names)
    if chosen := _choose([one for one in possible if names.objective or _is_enough(one, claims, possible)]):
        return _with_gradient(chosen, possible, names)
    if roles := gradient_alone(views, names) or least_squares(views):
        return roles
    if roots := [claim.value.name for claim in claims if evidence.is_root(claim.view, claim.value)]:
        raise Unclear(f"it finds a zero of {roots[0]}. If that is a derivative, give --gradient {roots[0]}")
    listed = ", ".join(dict.fromkeys(claim.value.candidate.name for claim in possible))
    raise Unclear(f"it may be {listed}. Name it with --objective" if listed else "")


def _is_enough(claim: Claim, claims: list[Claim], possible: list[Claim]) -> bool:
    """A function that the loop never calls may belong to another problem, so a trend alone seldom does for it."""
    if claim.value.candidate.origin is not Origin.DEFINED or claim.support is not Support.TREND:
        return claim.support > Support.NONE
    is_steered = claim.guess is not None and bool(evidence.field_steers(claim.view, claim.guess))
    rivals = (other.view.anchor for other in (possible if is_steered else claims))
    return not any(one.origin is Origin.CALLED and one.carried for one in rivals)


def _holds_x(view: View, views: list[View]) -> bool:
    """It is no function of something else: of the gradient, say, or of a step."""
    anchor = view.anchor
    others = [other.anchor for other in views if other is not view and other.anchor.origin is Origin.CALLED]
    if not anchor.carried and any(other.carried and other not in view.aligned for other in others):
        return False
    visited = {x.tobytes() for x in anchor.points[1:]}
    for other in others:
        if other not in view.aligned and other.carried:
            results = (np.concatenate([np.zeros(0), *other.tried(x).values()]) for x in other.points[1:3])
            if any(result.tobytes() in visited for result in results):
                return False
    return True


def _without_derivatives(claims: list[Claim], names: Names) -> list[Claim]:
    left = [
        claim
        for claim in claims
        if not (names.gradient and is_named(claim.value.candidate, names.gradient) and not claim.value.key)
    ]
    unbiased = [replace(claim, names=Names(None, None)) for claim in claims] if names.gradient else claims
    derivatives = [(claim, claim.derivative) for claim in unbiased if claim.derivative]

    def is_slope(claim: Claim) -> bool:
        above = (other for other, field in derivatives if field.has(claim.value))
        return any(not claim.is_antiderivative_of(other) for other in above)

    return [claim for claim in left if not is_slope(claim) and not claim.is_derivative]


def _choose(claims: list[Claim]) -> Claim | None:
    """A penalty function goes before the objective within it. Then the best supported, and the one that was called."""
    for outer in list(claims):
        is_problem = outer.support >= Support.DERIVATIVE or outer.value.candidate.changes is not None
        claims = [
            claim
            for claim in claims
            if not (
                outer.builds_on(claim) and (is_problem or outer.support >= claim.support) and not outer.equals(claim)
            )
        ]

    def rank(claim: Claim) -> tuple[int, bool, int, int]:
        has_gradient = bool(claim.derivative and claim.matches[claim.derivative].factor)
        return claim.support, has_gradient, claim.value.candidate.origin, claim.view.n

    best = [claim for claim in claims if rank(claim) == max(map(rank, claims))]
    best = [claim for claim in best if not any(claim.builds_on(other) for other in best)] or best
    if best and best[0].support is Support.TREND:
        best = [claim for claim in best if evidence.trend(claim.view, claim.value) < 0] or best
    if any(not best[0].equals(other) for other in best[1:]) and best[0].support < Support.STEPS:
        raise Unclear(f"it may be {' or '.join(claim.value.name for claim in best)}. Name it with --objective")
    return best[0] if best else None


def _with_gradient(claim: Claim, claims: list[Claim], names: Names) -> Roles:
    view, gradient = claim.view, claim.derivative or claim.guess
    if names.gradient and gradient is None:
        raise Unclear(f"{names.gradient} does not give {view.n} numbers for the variables of {claim.value.name}")
    if gradient and not any(names) and (penalized := _penalized(claim, gradient)):
        return penalized
    inner = [other.value.name for other in claims if claim.builds_on(other) and not claim.equals(other)]
    support = Support.STEPS if names.objective else claim.support
    found = claim.matches[gradient] if gradient else None
    return Roles(view, claim.value, gradient, found, support, ", ".join(inner))


def _penalized(claim: Claim, gradient: Field) -> Roles | None:
    """The loop may print f, and go by the gradient of f plus a penalty that it never evaluates."""
    view, inside = claim.view, {name for one in gradient.candidates for name in one.names}
    if claim.value.candidate.changes is not None or (claim.derivative and evidence.vanishes(view, gradient)):
        return None
    for outer in claim.fields:
        adds = any(one.uses & inside or one.changes for one in outer.candidates if one.origin is Origin.CALLED)
        if adds and claim.matches[outer].sine > PARALLEL and is_gradient(view, outer):
            own = View(outer.candidates[0], list(view.members), view.course.state)
            if roles := gradient_alone([own], Names(None, outer.candidates[0].name)):
                return replace(roles, inner=claim.value.name)
    return None
