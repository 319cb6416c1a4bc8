"""The references of small models, against another version of twinopt: are they quicker, and none worse?

python benchmarks/small_references.py FOLDER PYTHON takes the folder's text .nl files, which are its small models.
PYTHON has the other version installed. The two take turns on each model.
"""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from timing import report

from twinopt.models.reading.read import read

SERVE = """
import json, sys, time
from twinopt.models import solve
for line in sys.stdin:
    begun = time.perf_counter()
    objective = solve(line.strip()).objective
    print(json.dumps([time.perf_counter() - begun, objective]), flush=True)
"""


class Version:
    def __init__(self, python: str) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, "-Ic", SERVE], env=os.environ | {"OMP_NUM_THREADS": "1"}, **pipes)

    def solve(self, file: Path) -> list[float]:
        """The seconds and the objective."""
        print(file, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def main() -> None:
    small = [file for file in sorted(Path(sys.argv[1]).glob("*.nl")) if file.read_bytes()[:1] == b"g"]
    ours, theirs = Version(sys.executable), Version(sys.argv[2])
    for file in small[:5]:  # to load the libraries
        ours.solve(file), theirs.solve(file)
    times, worse, better = {}, [], []
    for file in small:
        (now, value), (then, other) = ours.solve(file), theirs.solve(file)
        times[file.stem] = now, then
        print(f"        {file.stem:12}{now:6.2f} s {then:6.2f} s  {value:.9g}  {other:.9g}", flush=True)
        if not (math.isclose(value, other, rel_tol=1e-6, abs_tol=1e-8) or (math.isnan(value) and math.isnan(other))):
            gained = math.isnan(other) or read(file).sense * (value - other) < 0
            (better if gained else worse).append(file.stem)
    slowest = max(times, key=times.__getitem__)
    totals = " s against ".join(f"{sum(side):.0f}" for side in zip(*times.values(), strict=True))
    ratio = median(now / then for now, then in times.values())
    report(f"time over the other version's, median of {len(times)}", ratio, 1 / 3, detail=f"in all {totals} s")
    report("the slowest, in seconds", times[slowest][0], 10, detail=slowest)
    report("worse in value", len(worse), 0, detail=f"{worse}; better: {better}")


if __name__ == "__main__":
    main()
