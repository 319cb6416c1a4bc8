"""From a start to a confirmed local minimum, or to the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from .curvature import examine
from .engines import Run, ipopt
from .kkt import TOLERANCE, Point, newton
from .nlp import Nlp
from .result import Array

ENDINGS = {
    "Infeasible_Problem_Detected": ("infeasible", "the model is infeasible: IPOPT converged to least violation"),
    "Diverging_Iterates": ("unbounded", "the model is unbounded: IPOPT's iterates ran away"),
    "Invalid_Number_Detected": ("not-confirmed", "the model or a derivative is NaN or infinite; try another start"),
}


@dataclass
class Local:
    """IPOPT's run, and `point` if it led to a minimum. `finding` is about the curvature, or says what failed."""

    run: Run
    status: str
    finding: str
    point: Point | None = None


def descend(
    nlp: Nlp,
    z0: Array,
    engine: str,
    *,
    max_iter: int = 3000,
    warm: bool = False,
    known: Local | None = None,
    scale: float | None = None,
) -> Local:
    """Run IPOPT, and check what it claims. It goes on from a saddle, and from a point that is not yet stationary.

    A run that ends at the `known` minimum is not checked again.
    """
    run = ipopt(nlp, z0, engine, max_iter=max_iter, warm=warm, scale=scale)
    if known and known.point and np.abs((run.z - known.point.z) / known.point.s).max() <= 1e-7:
        return known
    for attempt in range(4):
        if run.status in ENDINGS:
            break
        point = _stationary(nlp, run)
        if point is None:
            finding, start = f"IPOPT ended with {run.status} where the KKT conditions do not hold", run.z
            if attempt or run.status == "Maximum_Iterations_Exceeded":
                return _failure(nlp, run, z0, finding)
        else:
            curvature = examine(point, engine)
            if curvature.lower is None:
                status = "optimal" if run.status == "Solve_Succeeded" else "acceptable"
                return Local(run, status, curvature.finding, point)
            finding, start = (
                f"IPOPT ended at a point that is no minimum (curvature {curvature.finding})",
                curvature.lower,
            )
        run = _joined(run, ipopt(nlp, start, engine, max_iter=max_iter, warm=True))
    return Local(run, *ENDINGS.get(run.status) or ("not-confirmed", finding))


def _stationary(nlp: Nlp, run: Run) -> Point | None:
    point = newton(nlp, run.z, run.lam, 1e-7, 0.5)
    for tiny in (1e-8, 1e-4):  # where all of x tends to zero, nothing relative tells how near it is
        if point is None and np.abs(run.z).min() <= tiny:
            point = newton(nlp, np.where(np.abs(run.z) <= tiny, 0.0, run.z), None, 1e-7, 0.5)
    if point is None and run.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        with np.errstate(all="ignore"):  # Newton's method needs regular constraints; IPOPT's own point may still do
            point = Point(nlp, run.z, run.lam)
            fits = point.residuals()["relative residual"] <= TOLERANCE or (nlp.convex and point.solves_in_norm())
            return point if fits else None
    return point


def _failure(nlp: Nlp, run: Run, z0: Array, finding: str) -> Local:
    with np.errstate(all="ignore"):
        end = Point(nlp, run.z, run.lam)
        feasible = (end.violation <= TOLERANCE * end.reach).all()
    if feasible and np.abs(run.z).max() > 1e8 * max(1.0, np.abs(z0).max()) and end.f < nlp.f(z0):
        return Local(run, *ENDINGS["Diverging_Iterates"])
    return Local(run, "not-confirmed", finding + ("" if feasible else "; the model may be infeasible"))


def _joined(first: Run, second: Run) -> Run:
    f, gradient, hessian = (a + b for a, b in zip(first.evaluations, second.evaluations, strict=True))
    iterations, seconds = first.iterations + second.iterations, first.seconds + second.seconds
    return Run(second.z, second.lam, second.status, iterations, (f, gradient, hessian), seconds)
