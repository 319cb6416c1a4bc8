"""Are the verdicts right on models that we did not write?

python benchmarks/trial.py FOLDER [NAME...] [--keep DIR] [--jobs N]

FOLDER holds .nl files and an optima.csv with the columns name and best_known. On each model the reference is earned,
and the points at which real solvers stop are judged. Faults are counted by the plain arithmetic below, which knows
nothing of twinopt's scales. --keep stores the solvers' points, which take most of the time, for the next trial.
"""

import argparse
import csv
import multiprocessing
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from solver_points import Stop, plain_ipopt, stops
from threadpoolctl import threadpool_limits

from twinopt.compare import judge, problem
from twinopt.models.nlp import Nlp
from twinopt.models.reading.read import read

VISIBLE = 1e-3  # a relative error in f that no reader would call a match
BROKEN = 1e-5  # a breach, over the largest term of its row or over 1, that no reader would call feasible
SAME = 1e-9  # a relative error in f, and a breach of ten times this, at which a tight solution must pass
WORSE = 1e-4  # than optima.csv, over its value or over 1


class Outcome(NamedTuple):
    name: str
    verdicts: Counter[str]
    faults: list[tuple[str, str]]
    seconds: tuple[float, float]  # of the reference, and of the slowest verdict


def breach(nlp: Nlp, x: Any) -> float:
    values, (lower, upper) = nlp.rows(x), nlp.limits
    terms = np.r_[np.abs(x), abs(nlp.jacobian(x).multiply(x)).max(axis=1).toarray().ravel() if nlp.m else []]
    return float(np.max(np.maximum(lower - values, values - upper) / np.maximum(1.0, terms), initial=0.0))


def visible(best: float, start: float) -> float:
    """The least visible error in f. Beside a value of zero that is 1e-6: less where the way from the start was
    below 1, and up to 1e-3 where it was long enough for the verdicts' promise of 1e-12 of it."""
    way = abs(start - best) if abs(start - best) > 1e-6 else 1.0
    return VISIBLE * abs(best) + max(1e-6 * min(1.0, way), min(1e-12 * way, VISIBLE))


def falls_nearby(nlp: Nlp, x: Any, start: float) -> bool:
    """Whether plain IPOPT finds a visibly lower feasible point within 1% of x."""
    room = 0.01 * np.maximum(np.abs(x), 0.01 * np.abs(x).max())
    box = np.maximum(nlp.lbx, x - room), np.minimum(nlp.ubx, x + room)
    y = np.clip(plain_ipopt(nlp, x, box, max_iter=300)[0], *box)
    return breach(nlp, y) <= 1e-7 and nlp.f(x) - nlp.f(y) > visible(nlp.f(y), start)


def fault(nlp: Nlp, stop: Stop, found: Any, best: float) -> str | None:
    if not np.isfinite(stop.x).all():
        return "false pass" if found.ok else None
    f, start = nlp.f(stop.x), nlp.f(np.clip(nlp.x0, nlp.lbx, nlp.ubx))
    if not found.ok:
        same = abs(f - best) <= max(SAME * abs(best), 1e-14 * min(1.0, abs(start - best)))
        return "false rejection" if stop.tight and same and breach(nlp, stop.x) <= 10 * SAME else None
    if breach(nlp, stop.x) > BROKEN:
        return "false pass"
    if found.verdict in ("verified", "value-only"):
        return None if abs(f - best) <= visible(best, start) else "false pass"
    return "false pass" if falls_nearby(nlp, stop.x, start) else None


def points(nlp: Nlp, name: str, keep: Path | None) -> list[Stop]:
    if keep is not None and (file := keep / f"{name}.npz").exists():
        kept = np.load(file)
        return [Stop(str(solver), bool(tight), x) for solver, tight, x in zip(*kept.values(), strict=True)]
    found = list(stops(nlp))
    if keep is not None:
        keep.mkdir(parents=True, exist_ok=True)
        np.savez(keep / f"{name}.npz", *zip(*found, strict=True))
    return found


def try_model(folder: Path, keep: Path | None, row: dict[str, str]) -> Outcome:
    name, listed = row["name"], float(row["best_known"])
    nlp, p = read(folder / f"{name}.nl"), problem(folder / f"{name}.nl")
    begun = time.perf_counter()
    reference = p.reference()
    seconds, slowest = time.perf_counter() - begun, 0.0
    if not reference.success:
        return Outcome(name, Counter(), [("no reference", reference.message)], (seconds, 0.0))
    verdicts, faults = Counter[str](), []
    if nlp.sense * (reference.objective - listed) > WORSE * max(1.0, abs(listed)):
        faults.append(("worse reference", f"{reference.objective:.8g} against {listed:.8g}, {reference.status}"))
    for stop in points(nlp, name, keep):
        begun = time.perf_counter()
        found = judge(p, stop.x)
        slowest = max(slowest, time.perf_counter() - begun)
        verdicts[found.verdict] += 1
        with np.errstate(all="ignore"):
            kind = fault(nlp, stop, found, nlp.sense * reference.objective)
        if kind or found.verdict == "undecided":
            values = f"{found.objective:.10g} against {reference.objective:.10g}"
            faults.append((kind or "undecided", f"{stop.solver}, {values}: {found.verdict}: {found.reason}"))
    return Outcome(name, verdicts, faults, (seconds, slowest))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    with open(given.folder / "optima.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["name"] in given.names or not given.names]
    verdicts, faults = Counter[str](), Counter[str]()
    with multiprocessing.Pool(given.jobs, threadpool_limits, (1,)) as pool:
        for outcome in pool.imap_unordered(partial(try_model, given.folder, given.keep), rows):
            verdicts += outcome.verdicts
            faults.update(kind for kind, _ in outcome.faults)
            for kind, detail in outcome.faults:
                print(f"{outcome.name}: {kind}: {detail}", flush=True)
            if sum(outcome.seconds) > 10:
                print("{}: slow: reference {:.0f} s, a verdict {:.0f} s".format(outcome.name, *outcome.seconds))
    print(f"{len(rows)} models, {verdicts.total()} points:", ", ".join(f"{n} {v}" for v, n in verdicts.most_common()))
    kinds = ("false pass", "false rejection", "undecided", "no reference", "worse reference")
    print("; ".join(f"{kind}: {faults[kind]}" for kind in kinds))
    return int(bool(faults["false pass"] or faults["false rejection"]))


if __name__ == "__main__":
    raise SystemExit(main())
