"""One run of IPOPT, through cyipopt or through CasADi."""

import importlib.metadata
import importlib.util
import time
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .errors import ModelError
from .result import Array

_OPTIONS = {
    "tol": 1e-10,  # a tighter one only fights rounding; Newton's method takes the point further afterwards
    "bound_relax_factor": 0.0,
    "option_file_name": "",
    "print_level": 0,
    "sb": "yes",
}
_WARM = {"mu_init": 1e-7, "bound_push": 1e-8, "bound_frac": 1e-8, "slack_bound_push": 1e-8, "slack_bound_frac": 1e-8}
_CODES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -13: "Invalid_Number_Detected",
}


@dataclass
class Run:
    """Where IPOPT ended, what it claims and what that cost. `lam` multiplies (z, g(z))."""

    z: Array
    lam: Array
    status: str
    iterations: int
    evaluations: tuple[int, int, int]  # of f, its gradient and the Hessian
    seconds: float = 0.0
    callback_seconds: float = 0.0


def choose(engine: str | None) -> str:
    """The engine's name; by default cyipopt where it is installed."""
    installed = importlib.util.find_spec("cyipopt") is not None
    if engine not in (None, "cyipopt", "casadi"):
        raise ModelError(f"unknown engine {engine!r}; choose cyipopt or casadi")
    if engine == "cyipopt" and not installed:
        raise ModelError("the engine cyipopt is not installed; install twinopt[cyipopt], or choose casadi")
    return engine or ("cyipopt" if installed else "casadi")


@cache
def describe(engine: str) -> str:
    """The engine with its version and IPOPT's."""
    if engine == "cyipopt":
        import cyipopt

        return f"cyipopt {cyipopt.__version__}, IPOPT {'.'.join(map(str, cyipopt.IPOPT_VERSION))}"
    import casadi

    headers = Path(casadi.__file__).parent.glob("include/coin*/IpoptConfig.h")
    lines = [line for header in headers for line in header.read_text().splitlines() if "IPOPT_VERSION " in line]
    version = lines[0].split()[-1].strip('"') if lines else "of unknown version"
    return f"CasADi {importlib.metadata.version('casadi')}, IPOPT {version}"


def ipopt(
    nlp: Any,
    z0: Array,
    engine: str,
    *,
    scale: float | None = None,
    max_iter: int = 3000,
    warm: bool = False,
    box: tuple[Array, Array] | None = None,
) -> Run:
    """Minimize scale·f from z0. `warm` keeps the first iterates near z0; `box` replaces the bounds."""
    lower, upper = box or (nlp.lbx, nlp.ubx)
    z0 = np.clip(z0, lower, upper)
    lower, upper = np.where(nlp.unused, z0, lower), np.where(nlp.unused, z0, upper)
    scale = nlp.objective_scale(z0) if scale is None else scale
    room = 0.0
    if np.count_nonzero(nlp.lbg == nlp.ubg) > np.count_nonzero(lower < upper):
        room = 1e-9 * (1 + np.abs(np.nan_to_num(nlp.lbg, neginf=0.0)))  # IPOPT refuses redundant equalities
    limits = {"lbx": lower, "ubx": upper, "lbg": nlp.lbg - room, "ubg": nlp.ubg + room}
    options = _OPTIONS | {"max_iter": max_iter} | (_WARM if warm else {})
    run = (_cyipopt if engine == "cyipopt" else _casadi)(nlp, z0, scale, limits, options)
    run.z, run.lam = np.clip(run.z, lower, upper), run.lam / (scale or 1.0)
    return run


def _casadi(nlp: Any, z0: Array, scale: float, limits: dict[str, Array], options: dict[str, Any]) -> Run:
    import casadi as ca

    solvers, key = nlp.__dict__.setdefault("_solvers", {}), tuple(options.items())
    if key not in solvers:
        quiet = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
        lean = {"no_nlp_grad": True, "calc_lam_p": False}
        solvers[key] = ca.nlpsol("ipopt", "ipopt", nlp.symbols, {"ipopt": options, **quiet, **lean, **nlp.derivatives})
    begun = time.perf_counter()
    out = solvers[key](x0=z0, p=scale, **limits)
    seconds, stats = time.perf_counter() - begun, solvers[key].stats()
    if stats["return_status"] in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # CasADi has swallowed Ctrl-C
        raise KeyboardInterrupt
    f, gradient, hessian = (stats.get(f"n_call_nlp_{name}", 0) for name in ("f", "grad_f", "hess_l"))
    z, mu, lam = (out[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
    iterations = max(len(stats.get("iterations", {}).get("obj", [])) - 1, 0)
    return Run(z, np.r_[mu, lam], stats["return_status"], iterations, (f, gradient, hessian), seconds)


class _Callbacks:
    """What cyipopt calls, counted and timed."""

    def __init__(self, nlp: Any, scale: float) -> None:
        import cyipopt

        self.calls: Counter[str] = Counter()
        self.seconds, self.iterations, self._refusal = 0.0, 0, cyipopt.CyIpoptEvaluationError
        gradient, jacobian, hessian = nlp.numeric
        self.objective = self._watched("f", lambda z: scale * nlp.f(z))
        self.gradient = self._watched("gradient", lambda z: gradient(z, scale))
        self.constraints = self._watched("g", nlp.g)
        self.jacobian = self._watched("jacobian", lambda z: jacobian(z, scale))
        self.hessian = self._watched("hessian", lambda z, lam, weight: hessian(z, scale, weight, lam))
        self.jacobianstructure = jacobian.structure
        self.hessianstructure = lambda: hessian.structure()[::-1]

    def _watched(self, name: str, function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            begun = time.perf_counter()
            values = function(*arguments)
            finite = np.isfinite(values).all()
            self.calls[name] += 1
            self.seconds += time.perf_counter() - begun
            if not finite:  # IPOPT's linear solver can crash on NaN
                raise self._refusal
            return values

        return call

    def intermediate(self, mode: int, iteration: int, *rest: Any) -> bool:
        self.iterations = iteration
        return True


def _cyipopt(nlp: Any, z0: Array, scale: float, limits: dict[str, Array], options: dict[str, Any]) -> Run:
    import cyipopt

    calls = _Callbacks(nlp, scale)
    problem = cyipopt.Problem(nlp.n, nlp.m, calls, limits["lbx"], limits["ubx"], limits["lbg"], limits["ubg"])
    for name, value in options.items():
        problem.add_option(name, value)
    begun = time.perf_counter()
    z, info = problem.solve(z0)
    seconds = time.perf_counter() - begun
    problem.close()
    lam = np.r_[info["mult_x_U"] - info["mult_x_L"], info["mult_g"]]
    counts = calls.calls["f"], calls.calls["gradient"], calls.calls["hessian"]
    status = _CODES.get(info["status"], f"IPOPT_status_{info['status']}")
    return Run(z, lam, status, calls.iterations, counts, seconds, calls.seconds)
