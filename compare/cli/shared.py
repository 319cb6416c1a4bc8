"""--set, and output that stays clean of what a user's file prints."""

import json
import sys
from contextlib import redirect_stdout, suppress
from typing import Any

from ..errors import UsageError
from ..files.records import Record, plain
from ..problems.pair import Pair
from ..problems.problem import pair_of


def sweeps(assignments: list[str] | None) -> dict[str, list[Any]]:
    found = dict[str, list[Any]]()
    for assignment in assignments or ():
        name, _, values = (part.strip() for part in assignment.partition("="))
        if not (name and values):
            raise UsageError(f"--set takes NAME=VALUE, not {assignment!r}")
        found.setdefault(name, []).extend(_value(value.strip()) for value in values.split(","))
    return found


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def one_problem(source: str, assignments: list[str] | None) -> Pair:
    values = sweeps(assignments)
    if any(len(several) > 1 for several in values.values()):
        raise UsageError("--set takes one value for each parameter here; only run and verify make sweeps")
    with quiet():
        return pair_of(source, **{name: several[0] for name, several in values.items()})


def quiet() -> redirect_stdout[Any]:
    return redirect_stdout(sys.stderr)


def print_json(record: Record) -> None:
    print(json.dumps(plain(record)))
