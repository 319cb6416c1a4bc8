"""Where a start leads, by CasADi's SQP method. On a tiny model that takes a tenth of IPOPT's time.

A scout only tells where IPOPT need not go. The best minimum is always IPOPT's.
"""

from collections.abc import Iterator
from itertools import chain

import casadi as ca
import numpy as np

from ..confirming.kkt import Point
from ..engines import Run
from ..nlp import Nlp
from ..numeric import Numeric, silenced
from ..result import Array
from .findings import Findings
from .starts import Start

_MOST_VARIABLES = 40  # its steps are dense, and from here on no cheaper than IPOPT's
_MOST_OPERATIONS = 1e4  # of one iteration. Beyond them the model's own cost outweighs IPOPT's
_MOST_LOST = 3  # more lost scouts than successful ones, by so many, show that the model does not suit SQP
_ARRIVED = 1e-7  # the relative residuals at which it has
_SILENT = {f"print_{what}": False for what in ("header", "iteration", "status", "time")}
_OPTIONS = {
    "qpsol": "qrqp",
    "qpsol_options": {"max_iter": 100, "error_on_fail": False, "print_header": False, "print_iter": False},
    "convexify_strategy": "eigen-reflect",  # so that it goes downhill from a saddle
    "max_iter": 60,  # from here on IPOPT is the cheaper way to arrive
    "max_iter_ls": 20,
    "beta": 0.5,  # with these two, a step may be cut to a millionth
    "tol_pr": _ARRIVED / 100,
    "tol_du": _ARRIVED / 100,
    "calc_lam_p": False,
    "inputs_check": False,
    "show_eval_warnings": False,
}


def worth_scouting(nlp: Nlp) -> bool:
    """A catalogue problem's verdicts use all its minima, so IPOPT looks for them."""
    tiny = nlp.exact and nlp.n <= _MOST_VARIABLES and nlp.operations <= _MOST_OPERATIONS
    return tiny and not (nlp.kinks or nlp.alike or nlp.starts is not None)


def after_scouting(found: Findings, own: Iterator[Start], others: Iterator[Start]) -> Iterator[Start]:
    """The starts that are left for IPOPT: where a scout is lost, and where one ends below the best minimum.

    If the scouts leave any sign of a minimum that they have missed, IPOPT gets all the starts after all.
    """
    while not found.minima:
        if (start := next(own, None) or next(others, None)) is None:
            return
        yield start
    scout, spared, put_off, lead = _Scout(found.best), list[Start](), list[Start](), 0
    for start in others:
        if (run := scout.run(start.z)) is None or not (run.converged or found.known(run)):
            lead -= 1
            if start.extra:
                put_off.append(start)
            else:
                yield start
        else:
            lead += 1
            spared.append(start)
            if found.is_lower(run) and not found.known(run):
                yield Start(run.z, found.best.scales, warm=True)
            else:
                found.consider(run)
        if lead < -_MOST_LOST or found.crowded:
            break
    else:
        yield from put_off
        put_off.clear()
        if not found.undercut and all(map(found.found_again, found.minima)):
            return
    yield from chain(own, spared, put_off, others)


class _Scout:
    """It works on the scales of a minimum."""

    def __init__(self, minimum: Point) -> None:
        nlp, self._scale, start = minimum.nlp, minimum.objective_scale, ca.MX.sym("start", minimum.nlp.n)
        with silenced():
            solver = ca.nlpsol("scout", "sqpmethod", nlp.symbols, _OPTIONS | _SILENT)
        end = solver(x0=start, p=self._scale, lbx=nlp.lbx, ubx=nlp.ubx, lbg=nlp.lbg, ubg=nlp.ubg)
        self._descend = Numeric(ca.Function("scout", [start], [ca.vertcat(end["x"], end["lam_x"], end["lam_g"])]))
        self._nlp, self._sizes, self._reach = nlp, minimum.scales.sizes, minimum.scales.reach[nlp.n :]

    def run(self, start: Array) -> Run | None:
        """Its end, if that is feasible. The method's own status is not used: after a failure there may be none."""
        nlp, end = self._nlp, self._descend(start)
        with np.errstate(all="ignore"):
            z, lam = end[: nlp.n].clip(nlp.lbx, nlp.ubx), end[nlp.n :] / self._scale
            g = nlp.g(z)
            if not (np.isfinite(end).all() and (np.maximum(nlp.lbg - g, g - nlp.ubg) <= _ARRIVED * self._reach).all()):
                return None
            unbalanced = nlp.gradient(z) + lam[: nlp.n] + nlp.slopes(z).T @ lam[nlp.n :]
            arrived = (self._scale * self._sizes * np.abs(unbalanced) <= _ARRIVED).all()
        return Run(z, lam, "Solve_Succeeded" if arrived else "Maximum_Iterations_Exceeded", 0, (0, 0, 0), z0=start)
