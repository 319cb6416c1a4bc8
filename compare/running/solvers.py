"""What can fill a row: one of our methods, a SciPy peer, or IPOPT."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from twinopt.handwritten import minimize
from twinopt.handwritten.linalg import DENSE_LIMIT
from twinopt.handwritten.registry import methods
from twinopt.handwritten.stopping import DEFAULT_GTOL

from ..errors import unknown
from ..pairs import Problem
from ..sides import Side

TOO_LARGE = "it is too large"
_PYOMO_LIMIT = 200_000


@dataclass(frozen=True)
class Solver:
    name: str
    kind: ClassVar[str]

    def refusal(self, p: Problem) -> str | None:
        """Why it cannot take the problem, if it cannot."""
        raise NotImplementedError

    def prepare(self, p: Problem, side: Side) -> Callable[[dict[str, Any]], Any]:
        """The solve, as a function of SciPy's arguments by name. Only that is timed."""
        raise NotImplementedError

    def key(self) -> str | None:
        """What identifies it in a cache; None if nothing does."""
        return self.name

    def files_read(self) -> dict[str, str | None]:
        """The user's files that the last solve depended on, with their digests."""
        return {}


def lacking(p: Problem, bounds: bool, inequalities: bool, equalities: bool) -> str | None:
    """What p has and a solver that takes these does not."""
    kinds = {c["type"] for c in p._side.constraints}
    for given, taken, what in (
        ("eq" in kinds, equalities, "equality constraints" if inequalities else "constraints"),
        ("ineq" in kinds, inequalities, "constraints"),
        (p._side.bounded, bounds, "bounds"),
    ):
        if given and not taken:
            return what
    return None


def _misfit(p: Problem, bounds: bool, inequalities: bool, equalities: bool, dense: bool) -> str | None:
    """Why a method that takes these, and may keep a dense matrix, cannot take p."""
    if what := lacking(p, bounds, inequalities, equalities):
        return f"it takes no {what}; {p._default_methods()[0]} does"
    if dense and (n := p._side.x0.size) > DENSE_LIMIT:
        return f"{TOO_LARGE} for a dense method: {n:,} variables, and the limit is {DENSE_LIMIT}; use lbfgs"
    return None


class Builtin(Solver):
    kind = "twinopt"

    def refusal(self, p: Problem) -> str | None:
        m = methods()[self.name]
        if m.quadratic_only and not p._quadratic:
            return "it takes only quadratic problems; newton-cg takes this one"
        return _misfit(p, m.bounds, m.inequalities, m.equalities, m.dense)

    def prepare(self, p: Problem, side: Side) -> Callable[[dict[str, Any]], Any]:
        options = p._options(self.name, side)
        return lambda given: minimize(method=self.name, options=options, **dict[str, Any](given, callback=None))


class _Scipy(NamedTuple):
    """What one of SciPy's methods takes beside fun and x0, and the options that switch its other stopping rules off."""

    takes: str
    options: Mapping[str, float] = MappingProxyType({})
    gtol: bool = True
    dense: bool = False


_TIGHT_X, _TIGHT_F = 1e-10, 1e-14  # for the methods that have no rule on the gradient
_PEERS = {
    "CG": _Scipy("jac"),
    "BFGS": _Scipy("jac", dense=True),
    "L-BFGS-B": _Scipy("jac bounds", {"ftol": 0}),
    "TNC": _Scipy("jac bounds", {"ftol": 0, "xtol": 0}),
    "Newton-CG": _Scipy("jac hessp", {"xtol": _TIGHT_X}, gtol=False),
    "trust-ncg": _Scipy("jac hessp"),
    "trust-krylov": _Scipy("jac hessp"),
    "trust-exact": _Scipy("jac hess", dense=True),
    "dogleg": _Scipy("jac hess", dense=True),
    "trust-constr": _Scipy("jac hessp bounds constraints", {"xtol": _TIGHT_F, "barrier_tol": _TIGHT_X}),
    "SLSQP": _Scipy("jac bounds constraints", {"ftol": _TIGHT_F}, gtol=False, dense=True),
    "Nelder-Mead": _Scipy("bounds", {"xatol": _TIGHT_X, "fatol": _TIGHT_F}, gtol=False, dense=True),
    "Powell": _Scipy("bounds", {"xtol": _TIGHT_X, "ftol": _TIGHT_F}, gtol=False, dense=True),
    "COBYLA": _Scipy("bounds constraints", {"tol": _TIGHT_X}, gtol=False, dense=True),
    "COBYQA": _Scipy("bounds constraints", {"final_tr_radius": _TIGHT_X}, gtol=False, dense=True),
}


class Peer(Solver):
    """One of scipy.optimize.minimize's methods, with the stopping rule and the budget that ours get.

    By default ours stop at ‖∇f‖ ≤ 10⁻⁸·min(1, ‖∇f₀‖). SciPy's tests are absolute, so it gets f over that minimum.
    """

    kind = "scipy"

    def refusal(self, p: Problem) -> str | None:
        peer = _PEERS[self.name.removeprefix("scipy:")]
        return _misfit(p, "bounds" in peer.takes, "constraints" in peer.takes, "constraints" in peer.takes, peer.dense)

    def prepare(self, p: Problem, side: Side) -> Callable[[dict[str, Any]], Any]:
        import scipy.optimize  # for the start-up time

        method, ours = self.name.removeprefix("scipy:"), p._options("lbfgs", side)
        peer, budget = _PEERS[method], ours.get("maxiter", 10_000)
        unit = 1.0 if "gtol" in ours and peer.gtol else min(1.0, _first_slope(side)) or 1.0
        options = dict(peer.options) | ({"gtol": ours.get("gtol", DEFAULT_GTOL)} if peer.gtol else {})
        options |= {"maxfun": 10 * budget} if method in ("L-BFGS-B", "TNC") else {}
        options |= {} if method == "TNC" else {"maxiter": budget}

        def solve(given: dict[str, Any]) -> Any:
            used = {key: given[key] for key in ("fun", "x0", *peer.takes.split())}
            if unit < 1:
                used |= {key: _divided(used[key], unit) for key in used.keys() & {"fun", "jac", "hess", "hessp"}}
            if "constraints" in used and peer.dense:
                used["constraints"] = [_with_dense_jacobian(constraint) for constraint in used["constraints"]]
            with warnings.catch_warnings(action="ignore"):
                return scipy.optimize.minimize(method=method, options=options, **used)

        return solve


def _first_slope(side: Side) -> float:
    """The largest entry of the projected gradient at the start."""
    x = np.clip(side.x0, side.lower, side.upper)
    g = side.jac(x)
    return float(np.abs(g)[((x > side.lower) | (g < 0)) & ((x < side.upper) | (g > 0))].max(initial=0.0))


def _divided(function: Callable[..., Any], unit: float) -> Callable[..., Any]:
    return lambda *vectors: function(*vectors) / unit


def _with_dense_jacobian(constraint: dict[str, Any]) -> dict[str, Any]:
    def jac(x: Any) -> Any:
        J = constraint["jac"](x)
        return J.toarray() if sparse.issparse(J) else J

    return constraint | {"jac": jac}


class Ipopt(Solver):
    """The reference run on one of the models."""

    kind = "ipopt"

    @property
    def model(self) -> str:
        return self.name.removeprefix("ipopt-")

    def refusal(self, p: Problem) -> str | None:
        if self.model not in p._models:
            return f"there is no {self.model} model of it"
        if self.model != p._models[0] and p._side.x0.size > _PYOMO_LIMIT:
            return f"{TOO_LARGE} to build in Pyomo: the limit is {_PYOMO_LIMIT:,} variables"
        return None


def everything() -> list[Solver]:
    peers = [Peer(f"scipy:{name}") for name in _PEERS]
    return [*map(Builtin, sorted(methods())), Ipopt("ipopt-casadi"), Ipopt("ipopt-pyomo"), *peers]


def find(name: str) -> Solver:
    known = {solver.name.lower(): solver for solver in everything()}
    if str(name).lower() not in known:
        raise unknown("method", name, [solver.name for solver in known.values()])
    return known[name.lower()]
