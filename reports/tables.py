"""The tables of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from .markdown import Raw, link, number, table, text

Record = Mapping[str, Any]


def outcome(row: Record) -> str:
    """What a summary counts the row as. One that fails at the right point is not counted as verified."""
    right_point = row["verdict"] in ("verified", "value-only", "other-minimum", "beats-reference")
    return str(row["cause"] if right_point and row.get("cause") else row["verdict"])


def _verdict(row: Record) -> Raw:
    if row["false_success"]:
        return Raw(f"**❌ FALSE SUCCESS: {text(row['verdict'])}**")
    if row.get("cause"):
        return Raw(f"**❌ {text(row['verdict'])}: {text(row['cause'])}**")
    return Raw(f"**❌ {text(row['verdict'])}**" if row["failed"] else text(row["verdict"]))


def comparison(rows: Sequence[Record]) -> str:
    head = ["method", "verdict", "its claim", "iterations", "f", "∇f", "∇²f", "seconds", "objective"]
    costs = ("status", "iterations", "f_evals", "grad_evals", "hess_evals", "seconds")
    errors = ("objective_error", "x_error", "stationarity", "violation")
    cells = [
        [
            row["method"],
            _verdict(row),
            *map(row.get, costs),
            Raw(number(row.get("objective"), 10)),
            *map(row.get, errors),
        ]
        for row in rows
    ]
    return table([*head, "objective error", "x error", "stationarity", "violation"], cells, 2)


def findings(rows: Sequence[Record], paths: Mapping[str, str]) -> str:
    cells = [
        [link(row["label"], paths[row["label"]]), row["method"], _verdict(row), row.get("status"), row["detail"]]
        for row in rows
    ]
    return table(["problem", "method", "verdict", "its claim", "why"], cells)


def overview(problems: Sequence[Record], rows: Sequence[Record], paths: Mapping[str, str]) -> str:
    cells = []
    for problem in problems:
        own = [row for row in rows if row["label"] == problem["label"] and row["kind"] != "ipopt"]
        good = [row for row in own if outcome(row) == "verified"]
        cheapest = min(good, key=lambda row: row["f_evals"] + row["grad_evals"] + row["hess_evals"], default={})
        reference = next(iter(problem["references"].values()))
        value = reference["status"] if reference["objective"] is None else Raw(number(reference["objective"], 10))
        name = link(problem["label"], paths[problem["label"]])
        cells.append([name, problem["n"], value, f"{len(good)} of {len(own)}", cheapest.get("method")])
    return table(["problem", "variables", "reference", "verified", "fewest evaluations"], cells)


def evidence(references: Mapping[str, Record]) -> str:
    found = references.values()
    names = dict.fromkeys(key for one in found for key in one["evidence"] if key not in ("evaluations", "seconds"))
    cells = [
        ["objective", *(Raw(number(one["objective"], 12)) for one in found)],
        ["status", *(one["status"] for one in found)],
    ]
    cells += [[name, *(one["evidence"].get(name) for one in found)] for name in names]
    return table(["", *(f"{model} model" for model in references)], cells, 2)
