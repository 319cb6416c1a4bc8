"""What can fill a row: one of our methods, a SciPy peer, or IPOPT."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from twinopt.handwritten import minimize
from twinopt.handwritten.linalg import DENSE_LIMIT
from twinopt.handwritten.registry import methods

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


# What each takes beside fun and x0, and which of its options are set.
_PEERS = {
    "CG": "jac gtol",
    "BFGS": "jac gtol dense",
    "L-BFGS-B": "jac bounds gtol ftol maxfun",
    "TNC": "jac bounds gtol",
    "Newton-CG": "jac hessp xtol",
    "trust-ncg": "jac hessp gtol",
    "trust-krylov": "jac hessp gtol",
    "trust-exact": "jac hess gtol dense",
    "dogleg": "jac hess gtol dense",
    "trust-constr": "jac hessp bounds constraints gtol",
    "SLSQP": "jac bounds constraints ftol dense",
    "Nelder-Mead": "bounds dense",
    "Powell": "bounds dense",
    "COBYLA": "bounds constraints dense",
    "COBYQA": "bounds constraints dense",
}


class Peer(Solver):
    """One of scipy.optimize.minimize's methods, with the gradient tolerance and the budget that ours get."""

    kind = "scipy"

    def refusal(self, p: Problem) -> str | None:
        takes = _PEERS[self.name.removeprefix("scipy:")].split()
        return _misfit(p, "bounds" in takes, "constraints" in takes, "constraints" in takes, "dense" in takes)

    def prepare(self, p: Problem, side: Side) -> Callable[[dict[str, Any]], Any]:
        import scipy.optimize

        method, ours = self.name.removeprefix("scipy:"), p._options("lbfgs", side)
        takes, budget = _PEERS[method].split(), ours.get("maxiter", 10_000)
        tight = {
            "gtol": ours.get("gtol", 1e-8),
            "ftol": 1e-14 * (method == "SLSQP"),
            "xtol": 1e-10,
            "maxfun": 10 * budget,
        }
        options = {key: tight[key] for key in tight if key in takes} | {
            "maxfun" if method == "TNC" else "maxiter": budget
        }

        def solve(given: dict[str, Any]) -> Any:
            used = {key: value for key, value in given.items() if key in ("fun", "x0", *takes)}
            with warnings.catch_warnings(action="ignore"):
                return scipy.optimize.minimize(method=method, options=options, **used)

        return solve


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
