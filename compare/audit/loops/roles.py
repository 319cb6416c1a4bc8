"""The roles that a loop's functions have, and the names that a user can give for them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from .candidates import Candidate
from .evidence import Match
from .outputs import Field, Output, View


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


def is_named(one: Candidate | Field, name: str | None) -> bool:
    """Partial derivatives are named with commas between them."""
    wanted = set((name or "").split(","))
    return all(wanted & set(part.names) for part in (one.candidates if isinstance(one, Field) else [one]))
