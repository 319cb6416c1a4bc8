"""twinopt check script.py."""

import sys
from dataclasses import asdict
from pathlib import Path

from ..audit.findings import Finding, judge_solves
from ..errors import UsageError
from ..files.records import Record
from ..problems.scripts.run import run_script
from ..usercode import code
from ..verdicts.promises import Tolerances
from .shared import loading, print_json, quiet


def check(
    script: str,
    engine: str | None,
    json: bool,
    tolerances: tuple[float, ...],
    timeout: float,
    out: Path | None,
    objective: str | None,
    gradient: str | None,
) -> int:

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


def _as_record(found: Finding) -> Record:
    solve = found.solve
    claim = {"file": solve.file, "line": solve.line, "solver": solve.solver, "success": solve.success}
    gradient = None if solve.gradient is None else {"ok": solve.gradient.ok, "cause": solve.gradient.cause}
    return claim | asdict(found.judgement) | {"false_success": found.false_success, "gradient": gradient}
