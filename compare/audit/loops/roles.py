"""Which of a run's functions is the objective, and which the gradient. Their names play no part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array, max_norm

from . import evidence
from .candidates import Candidate, Origin
from .evidence import PARALLEL, Match
from .layout import parts
from .limits import bracket
from .outputs import Field, Output, View
from .state import State

_SEARCH = 20  # points. A loop with fewer that does not carry its x from pass to pass is a line search


class Support(IntEnum):
    """What speaks for a function as the objective."""

    NONE = 0
    TREND = 1  # the loop ends near its best value
    DERIVATIVE = 2  # another function is its gradient
    STEPS = 3  # the steps go along its gradient


class Names(NamedTuple):
    objective: str | None
    gradient: str | None


class Unclear(Exception):
    """What is unclear about a loop, and how its author can settle that. Empty where nothing could be its objective."""


@dataclass
class Roles:
    """Without an `objective`, the gradient's integral is minimized. `inner` names what the objective is made of."""

    view: View
    objective: Output | None
    gradient: Field | None
    match: Match | None = None
    support: Support = Support.STEPS
    inner: str = ""


@dataclass(eq=False)
class _Claim:
    """That this output is the objective."""

    view: View
    value: Output
    names: Names

    @cached_property
    def fields(self) -> list[Field]:
        others = [field for field in self.view.fields if not field.has(self.value)]
        others = [field for field in others if all(_same_data(one, self.value.candidate) for one in field.candidates)]
        return [field for field in others if _is_named(field, self.names.gradient)] if self.names.gradient else others

    @cached_property
    def matches(self) -> dict[Field, Match]:
        return {field: evidence.match(self.view, self.value, field) for field in self.fields}

    @cached_property
    def derivative(self) -> Field | None:
        """Of several, the one that the loop calls, and then the one that has the right size too."""

        def rank(field: Field) -> tuple[int, bool, float, float]:
            found = self.matches[field]
            return -field.origin, found.factor is None, round(abs((found.factor or 0) - 1), 1), found.sine

        used = (field for field in self.fields if field.origin is not Origin.DEFINED)
        close = (field for field in used if self.matches[field].sine <= PARALLEL)
        fitting = (field for field in close if self.matches[field].factor or evidence.field_steers(self.view, field))
        return min(fitting, key=rank, default=None)

    @cached_property
    def guess(self) -> Field | None:
        """What the loop uses as a gradient, right or not."""

        def rank(field: Field) -> tuple[bool, int, float]:
            return not evidence.field_steers(self.view, field), -field.origin, self.matches[field].sine

        fields = (
            self.fields if self.names.gradient else [one for one in self.fields if _acts_as_gradient(self.view, one)]
        )
        return min(fields, key=rank, default=None)

    @cached_property
    def support(self) -> Support:
        view, value = self.view, self.value
        slopes = [view.slopes(value, x) for x in view.probes]
        if not any(max_norm(slope) > 0 for slope in slopes) or _is_line_search(view):
            return Support.NONE
        if evidence.steers(view, lambda x: view.slopes(value, x)) and not _is_schedule(view, slopes):
            return Support.STEPS
        if self.derivative:
            return Support.DERIVATIVE
        is_penalty = value.candidate.changes is not None and any(
            one.name in value.candidate.uses for one in view.aligned
        )
        if is_penalty or bracket(view):
            return Support.TREND
        lengths = [float(np.linalg.norm(slope)) for slope in slopes]
        only_logged = bool(self.guess) or value.candidate.origin is not Origin.CALLED
        is_distance = only_logged and np.ptp(lengths) <= 1e-6 * max(lengths)  # from a known solution
        from_gradient = self.guess and any(value.candidate.uses & set(one.names) for one in self.guess.candidates)
        if value.candidate.tested or is_distance or from_gradient:
            return Support.NONE
        if self.guess and value.candidate.origin is not Origin.WRITTEN_OUT:
            return Support.TREND
        found = evidence.trend(view, value)
        shown = found < 0 or (found > 0 and value.candidate.origin >= Origin.CALLED_AFTER)
        return Support.TREND if shown and not _shrinks(view) else Support.NONE

    @cached_property
    def is_derivative(self) -> bool:
        """In part or in whole, of something that may not be there."""
        view = self.view
        own = (field for field in view.fields if field.has(self.value))
        is_root = self.support < Support.STEPS and evidence.is_root(view, self.value)
        has_gradient = view.n > 1 and self.derivative is not None
        return is_root or (not has_gradient and any(evidence.field_steers(view, field) for field in own))

    def is_antiderivative_of(self, other: "_Claim") -> bool:
        return bool(self.derivative and self.derivative.has(other.value))

    def builds_on(self, other: "_Claim") -> bool:
        theirs = other.value.candidate
        return theirs in self.view.aligned and theirs.n == self.view.n and theirs.name in self.value.candidate.uses

    def equals(self, other: "_Claim") -> bool:
        """Whether it has the other's minimizer for a plain reason: its slopes are a multiple of the other's."""
        view, theirs = self.view, other.value.candidate
        if theirs not in view.aligned or theirs.n != view.n:
            return False
        same = Output(theirs, other.value.key, view.aligned[theirs])
        ours, their = (np.concatenate([view.slopes(one, x) for x in view.probes]) for one in (self.value, same))
        return evidence.sine(ours, their) <= 1e-6


def find_roles(candidates: list[Candidate], state: State, names: Names) -> Roles:
    views = [View(candidate, candidates, state) for candidate in candidates]
    views = [view for view in views if _is_named(view.anchor, names.objective) or _holds_x(view, views)]
    claims = [_Claim(view, one, names) for view in views for one in view.outputs(view.anchor) if _is_value(view, one)]
    claims = [claim for claim in claims if names.objective or not _passes_on(claim, claims)]
    if names.objective:
        claims = [claim for claim in claims if _is_named(claim.value.candidate, names.objective)]
        if not claims:
            raise Unclear(f"{names.objective} could not be called as a function of its variables that gives a number")
    possible = claims if names.objective and len(claims) == 1 else _without_derivatives(claims, names)
    calls_one = any(claim.value.candidate.origin is Origin.CALLED and claim.view.anchor.carried for claim in possible)
    least = dict.fromkeys(Origin, Support.TREND) | ({Origin.DEFINED: Support.DERIVATIVE} if calls_one else {})
    if chosen := _choose(
        [one for one in possible if names.objective or one.support >= least[one.value.candidate.origin]]
    ):
        return _with_gradient(chosen, possible, names)
    if roles := _gradient_alone(views, names) or _least_squares(views):
        return roles
    if roots := [claim.value.name for claim in claims if evidence.is_root(claim.view, claim.value)]:
        raise Unclear(f"it finds a zero of {roots[0]}. If that is a derivative, give --gradient {roots[0]}")
    listed = ", ".join(dict.fromkeys(claim.value.candidate.name for claim in possible))
    raise Unclear(f"it may be {listed}. Name it with --objective" if listed else "")


def _is_named(one: Candidate | Field, name: str | None) -> bool:
    """Partial derivatives are named with commas between them."""
    wanted = set((name or "").split(","))
    return all(wanted & set(part.names) for part in (one.candidates if isinstance(one, Field) else [one]))


def _same_data(one: Candidate, other: Candidate) -> bool:
    """Of a problem that changes, both must have been seen in the same pass."""
    if other.changes is None:
        return True
    return one.changes is not None and one.path[-1].call.in_pass == other.path[-1].call.in_pass


def _is_value(view: View, output: Output) -> bool:
    """A number, and not a part of the next x, as a function that takes one step returns."""
    return output.at(view.start).size == 1 and not _is_next(view, output.at)


def _passes_on(claim: "_Claim", claims: list["_Claim"]) -> bool:
    """Whether it only hands on what a function of other variables gave it, as one that makes a trial point does."""
    own = claim.value.candidate
    inner = [other.value.candidate for other in claims if other.value.candidate.name in own.uses]
    theirs = (
        part
        for one in inner
        if one.carried and one.n != own.n
        for seen in one.path
        for _, part in parts(seen.call.result)
    )
    results = {part.tobytes() for part in theirs}
    return own.origin is Origin.CALLED and all(claim.value.at(x).tobytes() in results for x in own.points[:2])


def _is_next(view: View, result: Callable[[Array], Array]) -> bool:
    steps = list(pairwise(view.course.iterates[:3]))
    return len(steps) > 1 and all(np.isin(result(a), b).all() for a, b in steps)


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


def _without_derivatives(claims: list[_Claim], names: Names) -> list[_Claim]:
    left = [
        claim
        for claim in claims
        if not (names.gradient and _is_named(claim.value.candidate, names.gradient) and not claim.value.key)
    ]
    unbiased = [replace(claim, names=Names(None, None)) for claim in claims] if names.gradient else claims
    derivatives = [(claim, claim.derivative) for claim in unbiased if claim.derivative]

    def is_slope(claim: _Claim) -> bool:
        above = (other for other, field in derivatives if field.has(claim.value))
        return any(not claim.is_antiderivative_of(other) for other in above)

    return [claim for claim in left if not is_slope(claim) and not claim.is_derivative]


def _choose(claims: list[_Claim]) -> _Claim | None:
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

    def rank(claim: _Claim) -> tuple[int, bool, int, int]:
        has_gradient = bool(claim.derivative and claim.matches[claim.derivative].factor)
        return claim.support, has_gradient, claim.value.candidate.origin, claim.view.n

    best = [claim for claim in claims if rank(claim) == max(map(rank, claims))]
    best = [claim for claim in best if not any(claim.builds_on(other) for other in best)] or best
    if best and best[0].support is Support.TREND:
        best = [claim for claim in best if evidence.trend(claim.view, claim.value) < 0] or best
    if any(not best[0].equals(other) for other in best[1:]) and best[0].support < Support.STEPS:
        raise Unclear(f"it may be {' or '.join(claim.value.name for claim in best)}. Name it with --objective")
    return best[0] if best else None


def _with_gradient(claim: _Claim, claims: list[_Claim], names: Names) -> Roles:
    view, gradient = claim.view, claim.derivative or claim.guess
    if names.gradient and gradient is None:
        raise Unclear(f"{names.gradient} does not give {view.n} numbers for the variables of {claim.value.name}")
    if gradient and not any(names):
        inside = {name for one in gradient.candidates for name in one.names}
        for outer in view.fields:
            adds = any(one.uses & inside or one.changes for one in outer.candidates if one.origin is Origin.CALLED)
            differs = outer in claim.matches and claim.matches[outer].sine > PARALLEL
            beside = outer is not gradient or claim.value.candidate.changes is None
            if (
                adds
                and differs
                and beside
                and _is_gradient(view, outer)
                and not (claim.derivative and evidence.vanishes(view, gradient))
            ):
                own = View(outer.candidates[0], list(view.members), view.course.state)
                if roles := _gradient_alone([own], Names(None, outer.candidates[0].name)):
                    roles.inner = claim.value.name
                    return roles
    inner = [other.value.name for other in claims if claim.builds_on(other) and not claim.equals(other)]
    support = Support.STEPS if names.objective else claim.support
    found = claim.matches[gradient] if gradient else None
    return Roles(view, claim.value, gradient, found, support, ", ".join(inner))


def _acts_as_gradient(view: View, field: Field) -> bool:
    if not field.aligned or field.origin is Origin.DEFINED or _is_next(view, field.at):
        return False
    ends_at_zero = field.origin is Origin.CALLED and len(field.candidates) == 1 and evidence.vanishes(view, field)
    return bool(evidence.field_steers(view, field)) or (evidence.opposes(view, field) and view.n > 1) or ends_at_zero


def _gradient_alone(views: list[View], names: Names) -> Roles | None:
    """Only a descent counts: to take equal steps along a vector is also what a simulation does."""
    found = []
    for view in views:
        for field in view.fields:
            if names.gradient:
                fits = _is_named(field, names.gradient) and view.anchor in field.candidates
            else:
                adapts = field.origin is Origin.CALLED and view.n > 1 and evidence.opposes(view, field)
                steered = evidence.field_steers(view, field) < 0 or (adapts and evidence.vanishes(view, field))
                fits = steered and view.anchor in field.candidates and field.origin is not Origin.DEFINED
                if view.anchor in field.candidates and evidence.searches_along(view, field):
                    found.append((view, replace(field, sign=-1)))
            found += [(view, field)] if fits else []
    for view, field in sorted(found, key=lambda pair: (-pair[1].origin, -pair[0].n)):
        if _is_gradient(view, field):
            return Roles(view, None, field)
    if found and (names.gradient or found[0][1].origin is Origin.CALLED):
        why = (
            "is the gradient of no function, since its Jacobian is not symmetric. If it is meant to be one, it is wrong"
        )
        raise Unclear(f"{found[0][1].name} {why}. Name the objective with --objective")
    return None


def _least_squares(views: list[View]) -> Roles | None:
    """Residuals beside a matrix of their Jacobian's size, whose sum of squares the loop has made nearly stationary."""
    for view in sorted(views, key=lambda view: -view.anchor.origin):
        sizes = {part.size for other, index in view.aligned.items() for part in other.tried(view.start[index]).values()}
        for output in view.outputs(view.anchor):
            m, total = output.at(view.start).size, replace(output, squared=True)
            fits = m > view.n and m * view.n in sizes and view.n > 1
            if fits and evidence.trend(view, total) < 0 and evidence.levels_off(view, total):
                return Roles(view, total, None, None, Support.TREND)
    return None


def _is_gradient(view: View, field: Field) -> bool:
    """Whether its integral is the same along two ways."""
    start, *beside = view.probes
    try:
        legs = [(start, beside[0]), (beside[0], beside[-1]), (beside[-1], start)]
        works = [float(evidence.integral(field, a, b)) for a, b in legs]
    except Exception:
        return False
    return abs(sum(works)) <= 1e-4 * sum(map(abs, works))


def _is_schedule(view: View, slopes: list[Array]) -> bool:
    """Equal steps along a constant slope, as time makes in a simulation."""
    return all(np.allclose(slope, slopes[0], rtol=1e-6, atol=0) for slope in slopes) and not view.anchor.series


def _is_line_search(view: View) -> bool:
    """Trial points on one line, which the loop does not go on from."""
    points = view.anchor.points
    straight = all(evidence.sine(x - points[0], points[1] - points[0]) <= 1e-6 for x in points[2:_SEARCH])
    return not view.anchor.carried and straight and (view.n > 1 or len(points) < _SEARCH)


def _shrinks(view: View) -> bool:
    """One number that is cut by a fixed factor, as a step length is in backtracking."""
    points = np.array(view.anchor.points)
    lengths = points[points[:, 0] != 0, 0]
    return view.n == 1 and (len(lengths) < 3 or bool(np.ptp(lengths[1:] / lengths[:-1]) <= 1e-12))
