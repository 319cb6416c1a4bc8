"""What a confirmed reference costs, over one plain run of IPOPT. Each side builds its own derivatives.

python benchmarks/references.py FOLDER [ENGINE] takes the folder's binary .nl files, which are its large models.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import casadi as ca
import numpy as np
from solver_points import plain_ipopt
from threadpoolctl import threadpool_limits
from timing import report

from twinopt.compare import judge, problem
from twinopt.models.reading.read import read


def shooting(steps: int = 40) -> dict[str, Any]:
    """Van der Pol's oscillator by single shooting, with CVODES inside the model."""
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    dynamics = {"x": x, "p": u, "ode": ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u, x[0]), "quad": ca.sumsqr(x) + u**2}
    step = ca.integrator("step", "cvodes", dynamics, 0, 10 / steps, {"abstol": 1e-10, "reltol": 1e-10})
    controls, state, cost = ca.MX.sym("u", steps), ca.DM([0, 1]), 0
    for k in range(steps):
        end = step(x0=state, p=controls[k])
        state, cost = end["xf"], cost + end["qf"]
    return {"x": controls, "f": cost, "lbx": -1, "ubx": 1}


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    begun = time.perf_counter()
    value = function()
    return time.perf_counter() - begun, value


def race(name: str, model: Any, engine: str | None) -> tuple[float, float]:
    """The reference over plain IPOPT, and the verdict on IPOPT's point over the reference."""
    nlp, p = read(model), problem(model)
    plain, (x, _) = _timed(lambda: plain_ipopt(nlp))
    earned, reference = _timed(lambda: p.reference(engine=engine))
    judged, found = _timed(lambda: judge(p, np.clip(x, nlp.lbx, nlp.ubx), engine=engine))
    times = f"{plain:6.2f} s {earned:6.2f} s {earned / plain:5.1f} {judged:6.2f} s"
    print(f"        {name:12}{times}  {reference.evidence['starts']} starts, {found.verdict}", flush=True)
    return earned / plain, judged / earned


def main(folder: Path, engine: str | None) -> None:
    race("warm-up", {"x": (x := ca.SX.sym("x")), "f": ca.cosh(x - 1)}, engine)
    large = [file for file in sorted(folder.glob("*.nl")) if file.read_bytes()[:1] == b"b"]
    costs, verdicts = zip(*(race(file.stem, file, engine) for file in large), strict=True)
    report(f"reference / plain IPOPT, median of {len(large)}", median(costs), 2.5)
    report("reference / plain IPOPT, worst", max(costs), 10)
    report("verdict / reference, median", median(verdicts), 0.5, detail=f"worst {max(verdicts):.2f}")
    report("reference / plain IPOPT, with an integrator", race("shooting", shooting(), engine)[0], 5)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]), sys.argv[2] if sys.argv[2:] else None)
