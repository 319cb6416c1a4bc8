"""The command line: start-up, and the whole report."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import medians, report

TWINOPT = str(Path(sys.executable).with_name("twinopt"))


def _run(*command: str) -> None:
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def start_up() -> None:
    commands = {"help": (TWINOPT, "--help"), "pandas": (sys.executable, "-c", "import pandas")}
    times = medians({name: (lambda c=c: partial(_run, *c)) for name, c in commands.items()}, 11)
    report("twinopt --help / import pandas", times["help"] / times["pandas"], 1)


def whole_report() -> None:
    def cold(jobs: str) -> None:
        with tempfile.TemporaryDirectory() as out:
            for command in ("run", "study"):
                _run(TWINOPT, command, "--jobs", jobs, "--out", out)

    times = medians({jobs: (lambda jobs=jobs: partial(cold, jobs)) for jobs in "12"}, 1)
    report("the whole report on 2 cores, seconds", times["2"], 180)
    report("--jobs 1 / --jobs 2", times["1"] / times["2"], 1.6, True)
