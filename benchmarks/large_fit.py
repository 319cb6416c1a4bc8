"""`twinopt check` on a fit of two parameters to many points, over plain Python: its time and its memory."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from commands import TWINOPT
from timing import medians, report

DATA = """
import numpy as np
from scipy import optimize
t = np.linspace(0, 4, {points})
y = 2.5 * np.exp(-1.3 * t) + np.random.default_rng(0).normal(0, 0.1, t.size)
"""
FITS = {
    "curve_fit": "optimize.curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y)",
    "minimize": "optimize.minimize(lambda p: np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2), [1, 1])",
}


def _peak(*command: str) -> float:
    """Run it, and give the memory of its largest process, in MB. The verdict must be a pass."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_maxrss / 1024


def large_fit() -> None:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "fit.py")
        commands = {"python": (sys.executable, str(script)), "check": (TWINOPT, "check", str(script))}
        for name, call in FITS.items():
            script.write_text(DATA.format(points=100_000) + call)
            times = medians({side: (lambda c=c: partial(_peak, *c)) for side, c in commands.items()}, 5)
            detail = f"{times['check']:.1f} s and {times['python']:.1f} s"
            report(f"check / Python, {name} to 100,000 points", times["check"] / times["python"], 5, detail=detail)
            peaks = []
            for points in (10_000, 100_000, 1_000_000):
                script.write_text(DATA.format(points=points) + call)
                peaks.append(_peak(*commands["check"]))
            detail = ", ".join(f"{peak:.0f} MB" for peak in peaks) + " for 1e4, 1e5 and 1e6"
            report("memory for ten times the points", max(peaks[1] / peaks[0], peaks[2] / peaks[1]), 10, detail=detail)
