"""Performance profiles after Dolan and Moré, and data profiles after Moré and Wild."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Record = Mapping[str, Any]
Costs = dict[str, dict[str, float]]  # by method, and by the label of each problem that it was run on


def profiles(rows: Sequence[Record]) -> list[dict[str, Any]]:
    """The share of the problems that each method took, and solved to `verified`, within a cost."""
    rows = [row for row in rows if row["kind"] != "ipopt" and row["verdict"] != "unsupported"]
    evaluations, seconds = _costs(rows, ("f_evals", "grad_evals", "hess_evals")), _costs(rows, ("seconds",))
    sizes = {row["label"]: row["n"] + 1.0 for row in rows}
    return [
        _shares(evaluations, _least(evaluations), "evaluations / the best method's"),
        _shares(seconds, _least(seconds), "time / the best method's"),
        _shares(evaluations, sizes, "evaluations / (n + 1)"),
    ]


def _costs(rows: Sequence[Record], columns: tuple[str, ...]) -> Costs:
    costs: Costs = {}
    for row in rows:
        cost = sum(row[column] for column in columns) if row["verdict"] == "verified" else math.inf
        costs.setdefault(row["method"], {})[row["label"]] = cost or 1.0
    return costs


def _least(costs: Costs) -> dict[str, float]:
    labels = {label for own in costs.values() for label in own}
    return {label: min(own.get(label, math.inf) for own in costs.values()) for label in labels}


def _shares(costs: Costs, units: Mapping[str, float], across: str) -> dict[str, Any]:
    ratios = {
        method: sorted(cost / units[label] for label, cost in own.items() if cost < math.inf)
        for method, own in costs.items()
    }
    ends = [ratio for own in ratios.values() for ratio in own] or [1.0]
    series = []
    for method, own in ratios.items():
        x = [min(ends), *own, 1.5 * max(ends)]
        y = [sum(ratio <= limit for ratio in own) / len(costs[method]) for limit in x]
        series.append({"label": method, "method": method, "x": x, "y": y, "look": "steps"})
    return {"x": across, "y": "share of problems verified", "logx": True, "series": series}
