"""Objectives that a script implies and never computes: a gradient's integral, or a sum of squares."""

from dataclasses import replace

from . import evidence
from .candidates import Origin
from .outputs import Field, View
from .roles import Names, Roles, Support, Unclear, is_named


def gradient_alone(views: list[View], names: Names) -> Roles | None:
    """Only a descent counts: to take equal steps along a vector is also what a simulation does."""
    found = []
    for view in views:
        for field in view.fields:
            if names.gradient:
                fits = is_named(field, names.gradient) and view.anchor in field.candidates
            else:
                adapts = field.origin is Origin.CALLED and view.n > 1 and evidence.opposes(view, field)
                steered = evidence.field_steers(view, field) < 0 or (adapts and evidence.vanishes(view, field))
                fits = steered and view.anchor in field.candidates and field.origin is not Origin.DEFINED
                if view.anchor in field.candidates and evidence.searches_along(view, field):
                    found.append((view, replace(field, sign=-1)))
            found += [(view, field)] if fits else []
    for view, field in sorted(found, key=lambda pair: (-pair[1].origin, -pair[0].n)):
        if is_gradient(view, field):
            return Roles(view, None, field)
    if found and (names.gradient or found[0][1].origin is Origin.CALLED):
        why = (
            "is the gradient of no function, since its Jacobian is not symmetric. If it is meant to be one, it is wrong"
        )
        raise Unclear(f"{found[0][1].name} {why}. Name the objective with --objective")
    return None


def least_squares(views: list[View]) -> Roles | None:
    """Residuals beside a matrix of their Jacobian's size, whose sum of squares the loop has made nearly stationary."""
    for view in sorted(views, key=lambda view: -view.anchor.origin):
        sizes = {part.size for other, index in view.aligned.items() for part in other.tried(view.start[index]).values()}
        for output in view.outputs(view.anchor):
            m, total = output.at(view.start).size, replace(output, squared=True)
            fits = m > view.n and m * view.n in sizes and view.n > 1
            if fits and evidence.trend(view, total) < 0 and evidence.levels_off(view, total):
                return Roles(view, total, None, None, Support.TREND)
    return None


def is_gradient(view: View, field: Field) -> bool:
    """Whether its integral is the same along two ways."""
    start, *beside = view.probes
    try:
        legs = [(start, beside[0]), (beside[0], beside[-1]), (beside[-1], start)]
        works = [float(evidence.integral(field, a, b)) for a, b in legs]
    except Exception:
        return False
    return abs(sum(works)) <= 1e-4 * sum(map(abs, works))
