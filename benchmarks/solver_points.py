"""The points at which real solvers stop on an .nl model. Nothing here knows of twinopt's scales or verdicts."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.optimize

from twinopt.models.nlp import Nlp

DENSE = 250  # variables and constraints up to which SciPy's dense methods are run
LARGE_BUDGET = 100  # iterations of trust-constr beyond that, where each takes long


class Stop(NamedTuple):
    solver: str
    tight: bool
    x: Any


def plain_ipopt(nlp: Nlp, x0: Any = None, box: Any = None, **options: Any) -> Any:
    """IPOPT as CasADi calls it by default."""
    z = (ca.SX if nlp.function.is_a("SXFunction") else ca.MX).sym("z", nlp.n)
    f, g = nlp.function(z)
    quiet: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
    quiet["ipopt"] = {"print_level": 0, "sb": "yes", **options}
    solver = ca.nlpsol("plain", "ipopt", {"x": z, "f": f, "g": g}, quiet)
    lower, upper = box or (nlp.lbx, nlp.ubx)
    found = solver(x0=nlp.x0 if x0 is None else x0, lbx=lower, ubx=upper, lbg=nlp.lbg, ubg=nlp.ubg)
    return found["x"].full().ravel(), solver.stats()["success"]


def scipy_arguments(nlp: Nlp, sparse: bool = False) -> dict[str, Any]:
    """The model as scipy.optimize.minimize takes it."""
    given: dict[str, Any] = {"fun": nlp.f, "x0": np.clip(nlp.x0, nlp.lbx, nlp.ubx), "jac": nlp.gradient}
    if np.isfinite(nlp.lbx).any() or np.isfinite(nlp.ubx).any():
        given["bounds"] = scipy.optimize.Bounds(nlp.lbx, nlp.ubx)
    if nlp.m:
        jacobian = nlp.jacobian if sparse else lambda x: nlp.jacobian(x).toarray()
        given["constraints"] = scipy.optimize.NonlinearConstraint(nlp.g, nlp.lbg, nlp.ubg, jacobian)
    return given


def _methods(nlp: Nlp) -> dict[str, dict[str, Any]]:
    """SciPy's methods for this model, with their tight options."""
    if nlp.m and nlp.n <= DENSE and nlp.m <= 5 * DENSE:
        return {"SLSQP": {"ftol": 1e-14, "maxiter": 1000}}
    if nlp.m:
        return {"trust-constr": {"gtol": 1e-12, "xtol": 1e-14, "maxiter": LARGE_BUDGET}}
    methods = {"L-BFGS-B": {"ftol": 0, "gtol": 1e-12, "maxiter": 20_000, "maxfun": 40_000}}
    if nlp.n <= DENSE and np.isinf(nlp.lbx).all() and np.isinf(nlp.ubx).all():
        methods["BFGS"] = {"gtol": 1e-12, "maxiter": 5000}
    return methods


def stops(nlp: Nlp) -> Iterator[Stop]:
    x, converged = plain_ipopt(nlp)
    yield Stop("IPOPT", converged, x)
    for method, tight in _methods(nlp).items():
        given = scipy_arguments(nlp, sparse=method == "trust-constr")
        default = {}
        if method == "trust-constr":
            default = {"maxiter": LARGE_BUDGET}
            given["hess"] = lambda x: nlp.hessian(x, 0.0)
            rows = given["constraints"]
            rows.hess = lambda x, lam: nlp.hessian(x, lam) - nlp.hessian(x, 0.0)
        for name, options in (("5", {"maxiter": 5}), ("20", {"maxiter": 20}), ("default", default), ("tight", tight)):
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    x = scipy.optimize.minimize(**given, method=method, options=options).x
            except (ValueError, np.linalg.LinAlgError):  # SciPy met NaN, or more equalities than variables
                continue
            yield Stop(f"{method} {name}", name == "tight", x)
