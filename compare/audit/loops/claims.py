"""What speaks for one of a loop's numbers as its objective, and which vector would be its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from twinopt.handwritten.linalg import Array, max_norm

from . import evidence
from .candidates import Candidate, Origin
from .evidence import PARALLEL, Match
from .layout import parts
from .limits import bracket
from .outputs import Field, Output, View
from .roles import Names, Support, is_named

_SEARCH = 20  # points. A loop with fewer that does not carry its x from pass to pass is a line search


@dataclass(eq=False)
class Claim:
    """That this output is the objective."""

    view: View
    value: Output
    names: Names

    @cached_property
    def fields(self) -> list[Field]:
        others = [field for field in self.view.fields if not field.has(self.value)]
        others = [field for field in others if all(_same_data(one, self.value.candidate) for one in field.candidates)]
        return [field for field in others if is_named(field, self.names.gradient)] if self.names.gradient else others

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

    def is_antiderivative_of(self, other: "Claim") -> bool:
        return bool(self.derivative and self.derivative.has(other.value))

    def builds_on(self, other: "Claim") -> bool:
        theirs = other.value.candidate
        return theirs in self.view.aligned and theirs.n == self.view.n and theirs.name in self.value.candidate.uses

    def equals(self, other: "Claim") -> bool:
        """Whether it has the other's minimizer for a plain reason: its slopes are a multiple of the other's."""
        view, theirs = self.view, other.value.candidate
        if theirs not in view.aligned or theirs.n != view.n:
            return False
        same = Output(theirs, other.value.key, view.aligned[theirs])
        ours, their = (np.concatenate([view.slopes(one, x) for x in view.probes]) for one in (self.value, same))
        return evidence.sine(ours, their) <= 1e-6


def claims_of(views: list[View], names: Names) -> list[Claim]:
    claims = [Claim(view, one, names) for view in views for one in view.outputs(view.anchor) if _is_value(view, one)]
    if names.objective:
        return [claim for claim in claims if is_named(claim.value.candidate, names.objective)]
    return [claim for claim in claims if not _passes_on(claim, claims)]


def _is_value(view: View, output: Output) -> bool:
    """A number, and not a part of the next x, as a function that takes one step returns."""
    return output.at(view.start).size == 1 and not _is_next(view, output.at)


def _passes_on(claim: Claim, claims: list[Claim]) -> bool:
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


def _same_data(one: Candidate, other: Candidate) -> bool:
    """Of a problem that changes, both must have been seen in the same pass."""
    if other.changes is None:
        return True
    return one.changes is not None and one.path[-1].call.in_pass == other.path[-1].call.in_pass


def _acts_as_gradient(view: View, field: Field) -> bool:
    if not field.aligned or field.origin is Origin.DEFINED or _is_next(view, field.at):
        return False
    ends_at_zero = field.origin is Origin.CALLED and len(field.candidates) == 1 and evidence.vanishes(view, field)
    return bool(evidence.field_steers(view, field)) or (evidence.opposes(view, field) and view.n > 1) or ends_at_zero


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
