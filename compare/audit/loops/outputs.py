"""The numbers and the vectors that a loop's functions give, as seen from one function's x."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, permutations, product
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import EPS, Array, max_norm

from .candidates import Candidate, Origin
from .course import Course
from .layout import Key
from .state import State

_DIRECTIONS = 12  # along which slopes are compared, where x has more entries than that
_ASIDE = (0.3, -0.2)  # of x's size: how far two probes lie from the start, so that like functions are told apart
_ORDERS = 500  # in which partial derivatives are put together


@dataclass(eq=False)
class Output:
    """One part of a function's result. `index` says where the function's own x stands in ours.

    `squared` makes it the sum of that part's squares.
    """

    candidate: Candidate
    key: Key
    index: Array
    squared: bool = False

    @property
    def name(self) -> str:
        name = self.candidate.name + "".join(f"[{step!r}]" for step in self.key)
        return f"the sum of squares of {name}" if self.squared else name

    def at(self, x: Array) -> Array:
        """NaN where it fails."""
        part = self.candidate.tried(x[self.index]).get(self.key, np.full(1, np.nan))
        return np.sum(part**2, keepdims=True) if self.squared else part

    def __call__(self, x: Array) -> Any:
        """For an x that may hold symbols. Nothing is caught or remembered."""
        result = self.candidate(x[self.index])
        for step in self.key:
            result = result[step]
        part = np.ravel(np.asarray(result))
        return [np.sum(part**2)] if self.squared else part


@dataclass(eq=False)
class Field:
    """A vector of x's size, which may be the gradient. Entry i of the joined outputs belongs to x[order[i]].

    `aligned` says that its functions were seen at the same points as ours.
    """

    outputs: tuple[Output, ...]
    order: Array
    aligned: bool
    sign: int = 1

    @property
    def candidates(self) -> list[Candidate]:
        return list(dict.fromkeys(output.candidate for output in self.outputs))

    @property
    def origin(self) -> Origin:
        return min(candidate.origin for candidate in self.candidates)

    @property
    def name(self) -> str:
        name = self.outputs[0].name if len(self.outputs) == 1 else " and ".join(one.name for one in self.candidates)
        return name if self.sign > 0 else f"−{name}"

    def has(self, output: Output) -> bool:
        return any(own.candidate is output.candidate and own.key == output.key for own in self.outputs)

    def at(self, x: Array) -> Array:
        joined = np.concatenate([output.at(x) for output in self.outputs])
        return self.sign * joined[np.argsort(self.order)] if joined.size == x.size else np.full(x.size, np.nan)

    def __call__(self, x: Array) -> Any:
        return self.sign * np.concatenate([output(x) for output in self.outputs])[np.argsort(self.order)]


class View:
    """All of a run's functions, in the variables of one of them."""

    def __init__(self, anchor: Candidate, everyone: list[Candidate], state: State) -> None:
        self.anchor, self.course, self.n = anchor, Course(anchor, state), anchor.n
        self.start, self.last = self.course.start, anchor.points[-1]
        self.size = max(max_norm(self.start), min(1.0, max_norm(self.last - self.start))) or 1.0
        self._random = np.random.default_rng(0)
        self.directions = np.eye(self.n) if self.n <= _DIRECTIONS else self._random.normal(size=(_DIRECTIONS, self.n))
        found = {other: anchor.index_of(other) for other in everyone}
        self.aligned = {other: index for other, index in found.items() if index is not None}
        self.members = {other: np.arange(self.n) for other in everyone if other.n == self.n} | self.aligned

    @cached_property
    def probes(self) -> list[Array]:
        """The start, and two points beside it at which the function is defined."""
        found = [self.start]
        for share in _ASIDE:
            move = (
                share
                * self.size
                * self._random.uniform(0.5, 1, self.n)
                * self._random.choice([-1, 1], self.n) ** (self.n > 1)
            )
            shorter = (self.start + move / 10**k for k in range(4))
            found += islice((x for x in shorter if _is_finite(self.anchor.tried(x))), 1)
        return found

    def outputs(self, candidate: Candidate) -> list[Output]:
        index = self.members[candidate]
        return [Output(candidate, key, index) for key in candidate.tried(self.start[index])]

    def slopes(self, value: Output, x: Array) -> Array:
        """Along `directions`, by central differences."""
        h = EPS ** (1 / 3) * max(max_norm(x), self.size) / self.n**0.5
        return np.array([(value.at(x + h * d)[0] - value.at(x - h * d)[0]) / (2 * h) for d in self.directions])

    @cached_property
    def fields(self) -> list[Field]:
        found, single = list[Field](), list[Output]()
        for other, index in self.members.items():
            outputs = self.outputs(other)
            inner = other.name in self.anchor.uses
            single += outputs if len(outputs) == 1 and other in self.aligned and not inner else []
            if other.n == self.n:
                found += (Field(chosen, index, other in self.aligned) for chosen in self._joined(outputs, other))
        sizes = self.anchor.layout.sizes
        for split in {tuple(sizes), (1,) * min(self.n, 4)}:
            if sum(split) == self.n and len(split) > 1:
                fitting = [[one for one in single if one.at(self.start).size == size] for size in split]
                distinct = (chosen for chosen in product(*fitting) if _are_apart([one.candidate for one in chosen]))
                found += (Field(chosen, np.arange(self.n), True) for chosen in islice(distinct, _ORDERS))
        return found

    def _joined(self, outputs: list[Output], owner: Candidate) -> Iterator[tuple[Output, ...]]:
        """Parts of one result that follow each other, or that have the sizes of its arguments in another order."""
        sizes = [output.at(self.start).size for output in outputs]
        for first in range(len(outputs)):
            totals = np.cumsum(sizes[first:]).tolist()
            if self.n in totals:
                yield tuple(outputs[first : first + totals.index(self.n) + 1])
        if len(owner.layout.sizes) > 1:
            for chosen in islice(permutations(range(len(outputs)), len(owner.layout.sizes)), _ORDERS):
                if [sizes[k] for k in chosen] == owner.layout.sizes:
                    yield tuple(outputs[k] for k in chosen)


def _are_apart(functions: list[Candidate]) -> bool:
    """Partial derivatives are several functions, none of which is computed from another."""
    return all(a is not b and a.name not in b.uses for a, b in permutations(functions, 2))


def _is_finite(found: dict[Key, Array]) -> bool:
    return bool(found) and all(np.isfinite(part).all() for part in found.values())
