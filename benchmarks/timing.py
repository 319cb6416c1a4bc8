"""Ratios of medians from interleaved runs in one process."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any


def medians(contenders: Mapping[str, Callable[[], Callable[[], Any]]], repeats: int) -> dict[str, float]:
    """Each contender prepares a run, and only the run is timed."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, prepare in contenders.items():
            run = prepare()
            begun = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - begun)
    return {name: median(values) for name, values in times.items()}


def report(what: str, value: float, target: float, at_least: bool = False, detail: str = "") -> None:
    met = value >= target if at_least else value <= target
    print(
        f"{'met ' if met else 'MISS'}  {what}: {value:.3g} ({'≥' if at_least else '≤'} {target:g})  {detail}",
        flush=True,
    )
