"""The problem that a loop solves: its function, whether that is to be minimized, and within which limits."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import EPS, Array

from ...problems.functions import from_function
from ...problems.pair import Pair
from ...problems.reference import ScaledReference, reference_of
from ..examination import Orders
from . import evidence
from .layout import parts
from .limits import Limits, bracket, limits_of
from .roles import Roles, Support, Unclear

_MAXIMUM = re.compile(r"maxim(um|i[sz])(?![\s_]*(number|iter|step|epoch))|ascen[td](?!ing)", re.IGNORECASE)
_MINIMUM = re.compile(r"minim(um|a\b|i[sz])|descen[td](?!ing)", re.IGNORECASE)


@dataclass
class Problem:
    """`sense` is −1 for a maximization, whose pair minimizes the negative. `doubt` says that it might be the other."""

    roles: Roles
    sense: int
    orders: Orders
    doubt: bool = False

    @cached_property
    def value(self) -> Callable[[Array], Any]:
        """What is minimized."""
        roles, sense, source = self.roles, self.sense, self.roles.view.anchor.source

        def value(x: Array) -> Any:
            _ = source  # the tracer looks in this closure for the script's globals
            if roles.objective:
                return sense * roles.objective(x)[0]
            assert roles.gradient is not None
            return sense * evidence.integral(roles.gradient, roles.view.start, x)

        return value

    def at(self, x: Array) -> float:
        """NaN where it fails."""
        try:
            return float(self.value(x))
        except Exception:
            return np.nan

    @cached_property
    def end(self) -> Array:
        """Of an interval that is returned whole, or not at all, the midpoint may be the answer."""
        course = self.roles.view.course
        end = course.end(self.at)
        if ends := bracket(self.roles.view):
            low, high = ends[0][-1], ends[1][-1]
            returned = {number for _, part in parts(course.run.returned) for number in part.tolist()}
            if not returned or {low, high} <= returned:
                return min(end, np.array([(low + high) / 2]), key=self.at)
        return end

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.roles.view, self.end, self.at)

    @cached_property
    def pair(self) -> Pair:
        view = self.roles.view
        return from_function(
            self.value, view.start, bounds=self.limits.bounds, name="loop", names=view.course.layout.labels
        )

    @cached_property
    def reference(self) -> ScaledReference:
        return reference_of(self.pair, None, self.orders.engine, seconds=self.orders.seconds)

    @property
    def is_solved(self) -> bool:
        return self.reference.public.success


def problem_of(roles: Roles, orders: Orders, stated: int, words: str) -> Problem:
    """A loop is taken to mean the way that it goes, unless only the other way has an optimum.

    A climb on a function that has both may be a wrong sign. No trial can tell, so the script's own `words` decide.
    """
    down, up = Problem(roles, 1, orders), Problem(roles, -1, orders)
    if stated:
        return down if stated > 0 else up
    went, other = (down, up) if _descends(down) else (up, down)
    if not went.is_solved:
        if went is up and roles.support is Support.TREND and not roles.gradient:
            raise Unclear(f"it may be {roles.view.anchor.name}, which rises. Name it with --objective")
        return other if other.is_solved or (went is up and not _MAXIMUM.search(words)) else went
    if went is down or _MAXIMUM.search(words) or not down.is_solved:
        return went
    return down if _MINIMUM.search(words) else Problem(roles, -1, orders, doubt=True)


def _descends(down: Problem) -> bool:
    """It ends lower; or it sets out downhill, and then overshoots."""
    view = down.roles.view
    first, second = view.course.iterates[:2]
    values = [f for x in view.anchor.points[-3:] if np.isfinite(f := down.at(x))]
    if down.roles.support is Support.TREND and not down.roles.gradient:
        assert down.roles.objective is not None
        return evidence.trend(view, down.roles.objective) <= 0
    h = EPS ** (1 / 3)
    sets_out = down.at(first + h * (second - first)) < down.at(first - h * (second - first))
    return sets_out or min(values, default=np.inf) < down.at(first)
