"""A reference: the best confirmed minimum over several starts, or the reason why there is none."""

from typing import Any, NamedTuple

import numpy as np

from .. import engines
from ..confirming.local import Local
from ..nlp import Nlp
from ..reading.read import read
from ..result import Reference
from .search import Effort, Search


class Solution(NamedTuple):
    """A reference, and the confirmed minimum that it was made from."""

    reference: Reference
    best: Local | None


def solve(model: Any, *, engine: str | None = None, starts: int | None = None, **data: Any) -> Reference:
    """Solve a CasADi nlp dict or Opti, a Pyomo model or an .nl file with IPOPT, and confirm the result.

    A dict takes x0, lbx, ubx, lbg, ubg and p as keywords, as CasADi's solvers do; the other models take x0.
    `engine` is "cyipopt" or "casadi"; by default cyipopt, if installed, for a small model. The model is left unchanged.
    `starts` is the number of starts, by default as many as a budget allows. Ctrl-C keeps the best minimum so far.
    Raises ModelError, a ValueError, for a model that is malformed or out of scope.
    """
    engine = engines.choose(engine)
    return solve_nlp(read(model, **data), engine, Effort(starts, interruptible=True)).reference


def solve_nlp(nlp: Nlp, engine: str, effort: Effort) -> Solution:
    search = Search(nlp, engine, effort)
    search.run()
    if not search.minima:
        return Solution(_none_found(search), None)
    best = search.minima[0]
    p, (status, message) = best.end, _claim(search)
    reference = Reference(
        nlp.sense * p.f + 0.0,
        p.z,
        status,
        message,
        nlp.sense * p.lam[nlp.n :] + 0.0,
        nlp.sense * p.lam[: nlp.n] + 0.0,
        nlp.names,
        [(nlp.sense * local.end.f, local.end.z) for local in search.minima],
        _evidence(search, best) | p.residuals() | {"curvature": best.finding, "convex": nlp.convex},
    )
    return Solution(reference, best)


def _claim(search: Search) -> tuple[str, str]:
    """The status and the message of the best minimum."""
    message = "the KKT conditions and the curvature were confirmed outside IPOPT"
    if search.cut_short:
        message += f"; {search.cut_short} ended the search after {search.starts} starts"
    if (lower := search.lowest_unconfirmed()) is None:
        return "optimal" if search.minima[0].run.status == "Solve_Succeeded" else "acceptable", message
    if lower.outcome == "unbounded":
        return "local-only", f"{message}; it is only local, since from another start the objective fell without bound"
    better = f"a {'lower' if search.nlp.sense > 0 else 'higher'} feasible point of value"
    return "local-only", f"{message}; but {better} {search.nlp.sense * lower.end.f:.8g} exists, which is not confirmed"


def _none_found(search: Search) -> Reference:
    nlp = search.nlp
    status, message = _reason(search)
    unknown = np.full(nlp.m, np.nan), np.full(nlp.n, np.nan)
    evidence = _evidence(search, search.failures[0])
    return Reference(np.nan, np.full(nlp.n, np.nan), status, message, *unknown, nlp.names, [], evidence)


def _reason(search: Search) -> tuple[str, str]:
    """Infeasible and unbounded need the evidence of every start at which the model is defined."""
    tried = [one for one in search.failures if one.outcome != "undefined"]
    if not tried:
        return "not-confirmed", search.failures[0].finding
    local = f"from each of {len(tried)} starts; this finding is local"
    if all(one.outcome == "unbounded" for one in tried):
        return "unbounded", f"the model seems unbounded: the objective fell without bound {local}"
    feasible = [one for one in tried if one.feasible and not one.ran_away]  # far out, rounding hides a breach
    if not feasible and any(one.outcome == "infeasible" for one in tried):
        return "infeasible", f"the model seems infeasible: IPOPT ended at a point that breaks a constraint {local}"
    finding = tried[0].finding
    if runaways := sum(one.outcome == "unbounded" for one in tried):
        finding = f"from {runaways} of {len(tried)} starts the objective fell without bound, so it may be unbounded"
    elif not feasible and search.nlp.m:
        finding += "; the model may be infeasible"
    if kinks := search.nlp.kinks:
        finding += f"; the model uses {' and '.join(kinks)}, and a kink at the solution cannot be confirmed"
    return "not-confirmed", finding


def _evidence(search: Search, local: Local) -> dict[str, Any]:
    return {
        "engine": engines.describe(search.engine),
        "IPOPT status": local.run.status,
        "variables": search.nlp.n,
        "constraints": search.nlp.m,
        "starts": search.starts,
        "iterations": local.run.iterations,
        "evaluations": list(local.run.evaluations),
        "seconds": local.run.seconds,
    }
