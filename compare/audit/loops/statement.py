"""Says what was judged. The script has not said so, and its author must be able to see a wrong guess."""

from collections.abc import Iterator

import numpy as np

from .layout import flat
from .problem import Problem

_SHOWN = 4  # entries of a list


def statement(problem: Problem, gradient: str | None) -> Iterator[str]:
    roles, limits, anchor = problem.roles, problem.limits, problem.roles.view.anchor
    yield f"It ends at {roles.view.course.layout} = {_listed([f'{value:.6g}' for value in problem.end])}."
    if roles.objective:
        aim = f"{roles.objective.name} as the objective" + (", to be maximized" if problem.sense < 0 else "")
        yield f"Taken: {aim}" + (f", and {gradient} as its gradient." if gradient else ".")
    else:
        yield f"Taken: {gradient} as the gradient. No objective was found to check it against."
    if roles.inner:
        yield f"It is made of {roles.inner}. If it is a penalty or a barrier function, no constraint was judged."
    if anchor.changes is not None:
        values = {name: flat(value) for name, value in anchor.changes.items()}
        data = [f"{name} = {value[0]:.6g}" for name, value in values.items() if value.size == 1]
        last = f", with {_listed(data)}" if data else ""
        yield f"Its data change from pass to pass. The last problem was judged{last}."
    if limits.source:
        sides = zip(roles.view.course.layout.labels, limits.lower, limits.upper, strict=True)
        bounds = [_bound(*side) for side in sides if np.isfinite(side[1:]).any()]
        yield f"Bounds, from {limits.source}: {_listed(bounds)}."


def _bound(name: str, low: float, high: float) -> str:
    if high == np.inf:
        return f"{name} ≥ {low:g}"
    return f"{name} ≤ {high:g}" if low == -np.inf else f"{low:g} ≤ {name} ≤ {high:g}"


def _listed(entries: list[str]) -> str:
    return ", ".join(entries[:_SHOWN]) + (f" and {len(entries) - _SHOWN} more" if len(entries) > _SHOWN else "")
