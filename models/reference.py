"""A reference: the best confirmed minimum over several starts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import engines
from .local import ENDINGS, Local, descend
from .nlp import Nlp
from .read import read
from .result import Array, Reference


def solve(model: Any, *, engine: str | None = None, **data: Any) -> Reference:
    """Solve a CasADi nlp dict or Opti, a Pyomo model or an .nl file with IPOPT, and confirm the result.

    A dict takes x0, lbx, ubx, lbg, ubg and p as keywords, as CasADi's solvers do; the other models take x0.
    `engine` is "cyipopt" (the default where it is installed) or "casadi". The model is left unchanged.
    Raises ModelError, a ValueError, for a model that is malformed or out of scope.
    """
    engine = engines.choose(engine)
    nlp = read(model, **data)
    tried = [descend(nlp, nlp.x0, engine)]
    if not (nlp.convex and tried[0].point):
        patience = 1000 if nlp.starts else max(200, min(2 * tried[0].run.iterations, 500))
        tried += [descend(nlp, start, engine, max_iter=patience, known=tried[0]) for start in _starts(nlp, engine)]
    if nlp.starts and len(_distinct(tried)) > 1:  # which minimum a start leads to also depends on the scaling
        tried += [descend(nlp, start, engine, max_iter=1000, scale=1.0) for start in nlp.starts]
    minima = _distinct(tried)
    best = minima[0] if minima else _reason(nlp, tried[0], engine)
    runaway = "; it is only local, since from another start the objective fell without bound"
    run, p = best.run, best.point
    evidence = {
        "engine": engines.describe(engine),
        "IPOPT status": run.status,
        "variables": nlp.n,
        "constraints": nlp.m,
        "starts": len(tried),
        "iterations": run.iterations,
        "evaluations": list(run.evaluations),
        "seconds": run.seconds,
    }
    if p is None:
        unknown = np.full(nlp.m, np.nan), np.full(nlp.n, np.nan)
        return Reference(np.nan, np.full(nlp.n, np.nan), best.status, best.finding, *unknown, nlp.names, [], evidence)
    return Reference(
        nlp.sense * p.f + 0.0,
        p.z,
        best.status,
        "the KKT conditions and the curvature were confirmed outside IPOPT"
        + (runaway if any(local.status == "unbounded" for local in tried) else ""),
        nlp.sense * p.lam[nlp.n :] + 0.0,
        nlp.sense * p.lam[: nlp.n] + 0.0,
        nlp.names,
        [(nlp.sense * local.point.f, local.point.z) for local in minima if local.point],
        evidence | p.residuals() | {"curvature": best.finding, "convex": nlp.convex},
    )


def _reason(nlp: Nlp, first: Local, engine: str) -> Local:
    """Why there is no minimum. IPOPT's iterates can also run away where no point is feasible."""
    if nlp.m and first.status != "infeasible":
        run = engines.ipopt(nlp, nlp.x0, engine, scale=0.0, max_iter=500)
        if run.status == "Infeasible_Problem_Detected":
            return Local(run, *ENDINGS[run.status])
    return first


def _starts(nlp: Nlp, engine: str) -> Iterator[Array]:
    """The model's own further starts; else a feasible one, and seeded random ones ever further from x0."""
    if nlp.starts is not None:
        yield from nlp.starts
        return
    x0 = np.clip(nlp.x0, nlp.lbx, nlp.ubx)
    g = nlp.g(x0)
    if not ((nlp.lbg <= g) & (g <= nlp.ubg)).all():
        yield engines.ipopt(nlp, x0, engine, scale=0.0, max_iter=200).z
    random, size = np.random.default_rng(0), np.maximum(1.0, np.abs(x0))
    for radius in (0.5, 1, 1, 2, 2, 2, 4, 4, 4, 8) if nlp.n <= 50 else (0.5, 2) if nlp.n <= 2000 else (0.1,):
        yield random.uniform(np.maximum(nlp.lbx, x0 - radius * size), np.minimum(nlp.ubx, x0 + radius * size))


def _distinct(tried: list[Local]) -> list[Local]:
    """The minima of different value, best first. Of equal ones the earliest start's is kept."""
    kept: list[Local] = []
    for local in tried:
        if (p := local.point) is None:
            continue
        rounding = 1e-13 * abs(p.f) + 1e-14 * (p.forces * p.s).max()
        if not any(
            q.point and (abs(q.point.f - p.f) <= rounding or np.abs((q.point.z - p.z) / p.s).max() <= 1e-6)
            for q in kept
        ):
            kept.append(local)
    return sorted(kept, key=lambda local: local.point.f if local.point else np.inf)
