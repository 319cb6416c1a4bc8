"""From the arguments of `check_gradient` to what is tested."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from twinopt.handwritten.inputs import read_bounds, read_start

from ..catalogue_pair import CatalogueProblem
from ..errors import UsageError
from ..pairs import Problem
from ..sides import Array
from .refinement import Refine
from .subject import Function, Subject, wave

_MODEL_LIMIT = 200_000  # beyond this many variables a catalogue problem's adjoint stands in for its model


def subject_of(fun: Function, jac: Function, x: Any, bounds: Any, p: Problem | None) -> tuple[Subject, Array]:
    """The model's derivatives are used only if fun is the model's objective."""
    for name, function in (("fun", fun), ("jac", jac)):
        if not callable(function):
            raise UsageError(f"{name} must be a function, not a {type(function).__name__}")
    point = read_start(x)
    if p is not None and point.size != p._side.x0.size:
        raise UsageError(f"x has {point.size} entries, and the problem {p._side.x0.size} variables")
    box = read_bounds(p.bounds if bounds is None and p is not None else bounds, point.size)
    lower, upper = box or (np.full(point.size, -np.inf), np.full(point.size, np.inf))
    subject = Subject(_shaped(fun, x), _shaped(_with_problem(jac, p), x), lower, upper)
    point = subject.inside(point)
    if p is not None:
        model = p._symbolic() if point.size <= _MODEL_LIMIT else p._exact()
        points = [point, subject.inside(point + 0.05 * subject.sizes(point) * wave(point.size))]
        ours, theirs = np.array([model.fun(y) for y in points]), np.array([subject.value(y) for y in points])
        if np.abs(ours - theirs).max() <= 1e-6 * abs(ours[1] - ours[0]) + 1e-11 * np.abs(ours).max():
            subject.exact = model.jac
    subject.find_lengths(point)
    return subject, point


def _shaped(function: Function, x: Any) -> Function:
    """A function of a matrix goes on getting one."""
    return function if np.ndim(x) < 2 else lambda y: function(y.reshape(np.shape(x)))


def _with_problem(jac: Function, p: Problem | None) -> Function:
    with suppress(TypeError, ValueError):
        if p is not None and "problem" in inspect.signature(jac).parameters:
            return partial(jac, problem=p)
    return jac


def refinement(jac: Function, p: Problem | None, refine: Callable[[int], Any] | None) -> Refine | None:
    if refine is not None:
        return lambda factor: subject_of(*refine(factor), None, None)  # type: ignore[call-arg]
    if not (isinstance(p, CatalogueProblem) and p._entry.mesh):
        return None
    name = list(p._entry.mesh)[-1]  # the one that sets the number of controls

    def finer(factor: int) -> tuple[Subject, Array]:
        q = p._with(**{name: factor * p.parameters[name]})
        return subject_of(q.fun, jac, q.x0 + 0.1 * max(1.0, np.abs(q.x0).max()) * wave(q.x0.size), None, q)

    return finer


def mesh_widths(p: Problem | None, n: int) -> list[float]:
    """Candidates for h: the problem's own, and those of the unit interval."""
    own = [p.inner_product] if p is not None else []
    if isinstance(p, CatalogueProblem):
        data = p._data()
        own += [data.get("dx"), data["length"] / data["n"] if "length" in data else None]
    return [h for h in own if isinstance(h, float)] + [1 / m for m in (n, n - 1, n + 1, n + 2, n / 2) if m > 2]
