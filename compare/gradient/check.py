"""The gradient check from start to end."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ..errors import UsageError
from ..pairs import Problem
from ..problems import problem as as_problem
from . import causes
from .detection import Finding, examine
from .refinement import Refine, discretization
from .result import GradientCheck
from .setting import mesh_widths, refinement, subject_of
from .site import Site
from .subject import Function, Subject, wave


def check_gradient(
    fun: Function,
    jac: Function,
    x: Any,
    *,
    bounds: Any = None,
    problem: Any = None,
    refine: Callable[[int], tuple[Function, Function, Any]] | None = None,
    rtol: float = 1e-4,
) -> GradientCheck:
    """Test jac against fun at x and at a point near it, and name the bug if there is one.

    bounds   in SciPy's shapes; fun and jac are never called outside them
    problem  a problem, name or model whose objective fun is: it gives exact derivatives, bounds and finer meshes
             (where fun is a problem's `.fun`, that problem is taken)
    refine   for a mesh of your own: refine(k) returns (fun, jac, x) on one that is k times finer
    rtol     the relative error, in the 2-norm, up to which a gradient counts as right
    """
    if not (isinstance(rtol, Real) and 0 < rtol < 1):
        raise UsageError(f"rtol must be between 0 and 1, not {rtol!r}")
    owner = getattr(fun, "__self__", None)
    p = as_problem(problem) if problem is not None else owner if isinstance(owner, Problem) else None
    with np.errstate(all="ignore"):
        subject, point = subject_of(fun, jac, x, bounds, p)
        result = _check(subject, point, rtol, refinement(jac, p, refine), mesh_widths(p, point.size))
    result.evaluations = subject.evaluations
    return result


def _check(subject: Subject, x: np.ndarray, rtol: float, refine: Refine | None, widths: list[float]) -> GradientCheck:
    given = Site(subject, x, strict=True)
    if not math.isfinite(given.f) or not subject.free.any():
        why = "the bounds fix every variable" if math.isfinite(given.f) else f"the objective is {given.f} at x"
        return GradientCheck(None, None, f"Cannot tell: {why}.")
    # A bug may vanish at x, and near a minimum there is no gradient to compare, so a generic point is tried first.
    rough, smooth = subject.near(x, subject.signs(x.size)), subject.near(x, wave(x.size))
    tried = list[tuple[Site, Finding]]()
    if rough is not None:
        site = Site(subject, rough)
        tried.append((site, examine(site, rtol, np.zeros(x.size))))
    if not any(finding.wrong for _, finding in tried):
        floor = np.zeros(x.size) if smooth is None else np.nan_to_num(np.abs(subject.gradient(smooth)), posinf=0.0)
        tried.append((given, examine(given, rtol, floor)))
    error = max((finding.error for _, finding in tried if finding.wrong is not None), default=math.nan)
    site, finding = tried[-1]
    if finding.wrong and not (site is given and len(tried) > 1 and _on_the_edge(given)):
        return _illustrated(_name(site, error, refine, widths), site, error)
    if finding.kink or finding.wrong:
        return GradientCheck(None, None, "Cannot tell: the objective has no derivative at x. Try another point.")
    if math.isnan(error):
        why = "the objective is too noisy, or too large beside its changes, for differences to show its slope"
        return GradientCheck(None, None, f"Cannot tell: {why}. Tighten any inner solve, or pass a model.")
    if error > 1e-8 and refine and (found := discretization(refine)) is not None:
        return _illustrated(found, site, error)
    doubt = max(finding.doubt for _, finding in tried if finding.wrong is not None)
    source = "a Taylor test" if subject.exact is None else "the model's exact derivatives"
    return GradientCheck(
        True, None, f"The gradient is right: it agrees with {source} to {max(error, doubt, 1e-16):.0e}.", error
    )


def _on_the_edge(site: Site) -> bool:
    """Whether an infinite gradient is owed to the edge of fun's domain, as that of √x is at 0."""
    edge = 1e-9 * site.sizes * np.isinf(site.g)
    return bool(edge.any()) and any(math.isnan(site.subject.value(site.x + move)) for move in (edge, -edge))


def _name(site: Site, error: float, refine: Refine | None, widths: list[float]) -> GradientCheck:
    """Exact patterns come first, since the error of a shift also falls with the mesh."""
    tests: list[Callable[[], GradientCheck | None]] = [
        lambda: causes.multiple(site, widths),
        lambda: causes.entries(site),
        lambda: causes.shift(site),
        lambda: causes.weights(site),
        lambda: discretization(refine) if refine else None,
    ]
    for test in tests:
        if (found := test()) is not None:
            nearly_one = found.factor is not None and abs(found.factor - 1) < 0.3  # as 1 + h is
            finer = discretization(refine) if nearly_one and refine else None
            return found if finer is None else finer
    return causes.other(site, error)


def _illustrated(result: GradientCheck, site: Site, error: float) -> GradientCheck:
    index, g, t, _ = site.sample
    look = {"look": "dots"} if index.size < site.x.size else {}
    series = [{"label": label, "x": index, "y": y} | look for label, y in (("true", t), ("jac", g), ("error", g - t))]
    result.error = error
    result._panels = [
        {"x": "index i", "y": "gradient", "series": series[:2]},
        {"x": "index i", "y": "jac − true", "series": series[2:]},
    ]
    return result
