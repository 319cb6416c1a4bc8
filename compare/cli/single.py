"""twinopt reference and twinopt check."""

import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..files.solutions import read_solution
from ..problems.problem import Problem
from ..verdicts.judge import judge
from ..verdicts.promises import Tolerances
from ..verdicts.saved_reference import save_reference
from .shared import one_problem, print_json, quiet


def reference(
    source: str, assignments: list[str] | None, model: str | None, engine: str | None, json: bool, save: Path | None
) -> int:
    p = one_problem(source, assignments)
    with quiet():
        found = Problem(p).reference(model, engine)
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


def check(
    source: str,
    assignments: list[str] | None,
    solution: Path,
    engine: str | None,
    json: bool,
    tolerances: tuple[float, ...],
) -> int:
    p = one_problem(source, assignments)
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
