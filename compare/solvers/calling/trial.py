"""Settle a solver's arguments by running it on a small quadratic, whose minimizer is known."""

import heapq
import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from twinopt.handwritten.linalg import Array

from ...problems.form import Form
from ...usercode.definitions import Shaped
from ...usercode.octave import OctaveFunction
from ..once import Ended, Enough, run_once, unheard
from ..trace import sine
from . import constraints, names
from .call import CHOSEN, DEFAULT, GIVEN, UNUSED, Call, Slot, Target
from .candidates import candidates
from .offers import ROLES, SHAPES, Offer
from .quadratics import quadratics
from .spy import Used

_REACHED = 1e-2  # of the way from the start
_NEAR = 0.2  # of that way: further than a wrong assignment gets by chance
_PARALLEL = 1e-6  # the sine within which a first step is along the gradient
_EVALUATIONS, _SECONDS = 20_000, 2.0  # for one run
_IN_OCTAVE = 1000  # evaluations: each costs 20 times as much there, and a wrong call runs on where Python's raises
_PATIENCE = 15.0  # seconds for the whole trial
_FURTHER = 25  # runs, once a call has been found that makes sense but does not reach the minimizer
_RUNS = 400  # for one size and shape
_SIZES = (3, 2, 1)  # three first, since in two variables a gradient can be unpacked like (f, g)
_OTHER_FORMS = {
    "fun": ("(fun, jac)", "(fun, jac, hess)", "(fun, jac[, hess])"),
    "bounds": ("limits", "box"),
    "x0": ("simplex",),
    "constraints": (*constraints.INEQUALITIES, *constraints.EQUALITIES),
}


class Tried(NamedTuple):
    """`left` is the share of the way to the minimizer that it did not go."""

    call: Call
    left: float
    returned: bool


@dataclass
class Trial:
    """`shown` holds the arguments of the file's own call of its solver.

    `needed` holds those that it was seen to use, with True where we had nothing of that kind to offer.
    """

    target: Target
    shown: Mapping[str, object]
    needed: dict[str, bool] = field(default_factory=dict)
    until: float = field(default_factory=lambda: time.monotonic() + _PATIENCE)

    def settle(self, call: Call) -> Tried | None:
        """The first manner in which some call makes sense. A later one could hide a bug, by passing where it fails."""
        with unheard():
            for n, manner in self._manners(call):
                if found := self._search(manner, n):
                    changed = [key for key, slot in found.call.slots.items() if _is_news(key, slot, found.call, call)]
                    return found._replace(call=replace(found.call, tried=tuple(changed), size=None if n > 2 else n))
        return None

    def _manners(self, call: Call) -> Iterator[tuple[int, Call]]:
        forms = [
            [{}, *({key: Slot(role)} for role in _OTHER_FORMS.get(slot.role, ()))] for key, slot in call.slots.items()
        ]
        named = [call.plus({k: v for one in choice for k, v in one.items()}) for choice in itertools.product(*forms)]
        doubted = {key: Slot(UNUSED) for key, slot in call.slots.items() if slot.role in ROLES and key != slot.role}
        for calls in (named, [call.plus(doubted)] if doubted else []):
            for n, shape, one in itertools.product(_SIZES, dict.fromkeys([call.shape, *SHAPES]), calls):
                upright = shape in ("vector", "column")  # it may turn x into a column, and the gradient too
                if (shape != "scalar" or n == 1) and (n == 2 or not one.roles & {"x0[1]", "jac[1]"}):
                    yield from ((n, replace(one, shape=shape, flat=flat)) for flat in (False, True)[: 1 + upright])

    def _search(self, first: Call, n: int) -> Tried | None:
        """Best first: a call costs as much as its arguments stand behind the likeliest ones."""
        order, found, runs = itertools.count(), list[Tried](), _RUNS
        waiting = [(0, next(order), first)]
        while waiting and runs and time.monotonic() < self.until:
            cost, _, call = heapq.heappop(waiting)
            outcome, runs = self._run(call, n), runs - 1
            if isinstance(outcome, Used):
                slots = candidates(outcome, call, self.shown)
                self.needed[outcome.name] = self.needed.get(outcome.name, False) or not slots
                for rank, slot in enumerate(slots):
                    heapq.heappush(waiting, (cost + rank, -next(order), call.plus({outcome.name: slot})))
            elif outcome is not None and outcome.left <= _REACHED:
                return outcome
            elif outcome is not None:
                found, runs = [*found, outcome], min(runs, _FURTHER)
        return next((one for one in found if one.left <= _NEAR), found[0]) if found else None

    def _solve(self, call: Call, form: Form, ours: dict[str, Any]) -> Any:
        return Offer(call, form, ours).to(self.target)

    def _run(self, call: Call, n: int) -> Tried | Used | None:
        """None if the call makes no sense."""
        watch = partial(_watch, _IN_OCTAVE if isinstance(self.target, OctaveFunction) else _EVALUATIONS)
        left, returned = 0.0, True
        for form, best in quadratics(n, call.roles):
            ended = run_once(partial(self._solve, call, form), form, _SECONDS, watch)
            if isinstance(ended.error, Used):
                return ended.error
            way = float(np.nan_to_num(np.linalg.norm(ended.x - best) / np.linalg.norm(form.x0 - best), nan=np.inf))
            evident = way <= _NEAR or (
                not call.roles & set(constraints.ALL) and (_is_as_named(call, self.shown) or _follows(ended, form))
            )
            if not (_ran(call, ended) and (evident or _stays_inside(ended, form))):
                return None
            left, returned = max(left, way), returned and ended.error is None
        return Tried(call, left, returned)


def _watch(most: int, count: int, x: Array) -> None:
    if count >= most:
        raise Enough


def _ran(call: Call, ended: Ended) -> bool:
    """It used the problem, and did not raise; or it raised after more evaluations than a wrong call survives."""
    roles = call.roles
    if ("lower" in roles) != ("upper" in roles) or ("A" in roles) != bool(roles & {"b", "-b"}):
        return False
    if "A" in roles and ended.error is None:
        return True
    overflowed = isinstance(ended.error, ArithmeticError | np.linalg.LinAlgError) and ended.trace.count > _FURTHER
    return ended.trace.count > 0 and (ended.error is None or ended.cut_off or ended.pointless or overflowed)


def _is_as_named(call: Call, shown: Mapping[str, object]) -> bool:
    """Every part of the problem went to an argument whose name suggests it, or that the file gives a vector."""
    parts = {key: slot.role for key, slot in call.slots.items() if slot.role in ROLES and "[" not in slot.role[:4]}
    hints = {key: "x0" if isinstance(shown.get(key), Shaped) else names.hinted(key) or "" for key in parts}
    return all(
        role in (names.hinted(key), hints[key], *_OTHER_FORMS.get(hints[key], ())) for key, role in parts.items()
    )


def _follows(ended: Ended, form: Form) -> bool:
    """Its first step is along the gradient, either way, so it takes that for what it is."""
    moves = [visit.x - form.x0 for visit in ended.trace.head[:2] if (visit.x != form.x0).any()]
    g = form.jac(form.x0)
    return g.size > 1 and any(min(sine(s, g), sine(s, -g)) <= _PARALLEL for s in moves[:1])


def _stays_inside(ended: Ended, form: Form) -> bool:
    """It moves, and keeps to bounds that cut the minimizer off, so it takes them for what they are."""
    points = [visit.x for visit in ended.trace.head]
    return form.bounded and len(points) > 1 and all((form.lower <= x).all() and (x <= form.upper).all() for x in points)


def _is_news(key: str, slot: Slot, found: Call, read: Call) -> bool:
    if slot.role in (GIVEN, DEFAULT, "options") or (slot.role == CHOSEN and slot == read.slots.get(key)):
        return False
    return slot.role == UNUSED or slot != read.slots.get(key) or (slot.role == "x0" and found.shape != read.shape)
