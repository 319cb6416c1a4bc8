"""twinopt reference and twinopt check."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import UsageError
from ..files import code
from ..files.records import Record
from ..files.solutions import read_solution
from ..problems.pair import Pair
from ..problems.reference import reference_of
from ..verdicts.judge import judge
from ..verdicts.promises import Tolerances
from ..verdicts.saved_reference import save_reference
from .shared import loading, print_json, quiet

if TYPE_CHECKING:
    from ..verdicts.scripts import Finding


def reference(p: Pair, model: str | None, engine: str | None, starts: int | None, json: bool, save: Path | None) -> int:
    with quiet():
        found = reference_of(p, model, engine, starts=starts, interruptible=True, progress=_show_progress).public
        _show_progress(0, 0.0)
        if save and found.success:
            save_reference(p, save, model=model, engine=engine)
    if json:
        minima = {"minima": [f for f, _ in found.minima], "success": found.success}
        print_json({"problem": p.name, "parameters": p.parameters} | asdict(found) | minima)
    elif not found.success:
        print(f"{p.name}: no reference ({found.status}): {found.message}")
    else:
        print(f"{p.name}: {found.status}, objective {found.objective:.12g}\n  {found.message}")
        print("  x =", np.array2string(found.x, threshold=12, precision=8, max_line_width=110, prefix="  x = "))
        for name, value in found.evidence.items():
            print(f"  {name}: {value:.2g}" if isinstance(value, float) else f"  {name}: {value}")
        if len(found.minima) > 1:
            print("  other local optima:", ", ".join(f"{f:.10g}" for f, _ in found.minima[1:]))
        if save:
            print(f"Saved to {save}")
    return 0 if found.success else 1


def _show_progress(starts: int, best: float) -> None:
    if sys.stderr.isatty():
        line = f"start {starts}, best {best:.10g}; Ctrl-C keeps the best so far" if starts else ""
        print(f"\r{line:78}\r", end="", file=sys.stderr, flush=True)


def check_script(script: str, engine: str | None, json: bool, tolerances: tuple[float, ...], timeout: float) -> int:
    from ..problems.scripts.run import run_script  # for the start-up time: these import CasADi
    from ..verdicts.scripts import judge_solves

    if not script.endswith(code.SUFFIXES):
        raise UsageError(f"check needs a solution file after {script}, or a script alone")
    with loading(timeout):
        run = run_script(Path(script).absolute(), solves_only=True)
    if not run.solves:
        known = "nlpsol, qpsol, conic, Opti.solve, SolverFactory(...).solve or scipy.optimize.minimize"
        raise UsageError(f"{script} made no solve: {run.failure or f'it does not call {known}'}")
    findings, output = [], sys.stdout
    with quiet():
        for finding in judge_solves(run, Tolerances(*tolerances), engine, timeout):
            findings.append(finding)
            if not json:
                print(finding, file=output, flush=True)
    if json:
        print_json({"solves": [_as_record(one) for one in findings], "made": run.calls.total(), "failure": run.failure})
    else:
        if len(findings) < run.calls.total():
            print(f"The script made {run.calls.total()} solves, and this sample of {len(findings)} was judged.")
        if run.failure:
            print(f"The script ended early, on {run.failure}")
    return 0 if all(one.ok for one in findings) and not run.failure else 1


def _as_record(found: "Finding") -> Record:
    solve = found.solve
    claim = {"file": solve.file, "line": solve.line, "solver": solve.solver, "success": solve.success}
    gradient = None if solve.gradient is None else {"ok": solve.gradient.ok, "cause": solve.gradient.cause}
    return claim | asdict(found.judgement) | {"false_success": found.false_success, "gradient": gradient}


def check(p: Pair, solution: Path, engine: str | None, json: bool, tolerances: tuple[float, ...]) -> int:
    x, note = read_solution(solution, p.n, p.names)
    if note:
        print(f"twinopt: {solution}: {note}", file=sys.stderr)
    with quiet():
        found = judge(p, x, engine=engine, **asdict(Tolerances(*tolerances)))
    if json:
        print_json(asdict(found))
    else:
        print(found)
    return 0 if found.ok else 1
