"""AMPL's .sol files: a message, the options, four counts, the multipliers, and then the variables."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import UsageError

_HAS_VBTOL = "3"  # as the second option. A tolerance then follows the counts, and AMPL counts it as two more options


def primal_values(text: str) -> list[str] | None:
    """The variables' values in the order of the .nl file. None if this is no .sol file."""
    if not (found := re.search(r"^Options\s*$", text, re.MULTILINE)):
        return None
    words = re.split(r"objno|suffix", text[found.end() :])[0].split()
    if not (words and words[0].isdigit()):
        return None
    options = int(words[0])
    layouts = [(options - 2, 1), (options, 1), (options, 0)] if words[2:3] == [_HAS_VBTOL] else [(options, 0)]
    for options, vbtol in layouts:
        counts = words[options + 1 : options + 5]
        if len(counts) == 4 and all(count.isdigit() for count in counts):
            duals, primals = int(counts[1]), int(counts[3])
            if len(values := words[options + 5 + vbtol + duals :]) == primals:
                if not values:
                    raise UsageError("it is a .sol file in which the solver gave no point")
                return values
    raise UsageError("it is a .sol file that is cut short or damaged: its counts do not match its values")


def in_models_order(values: list[str], path: Path, names: Sequence[str]) -> list[str]:
    """Writing an .nl file reorders the variables, and only the .col file beside it says how."""
    if len(values) == 1:
        return values
    try:
        columns = path.with_suffix(".col").read_text(encoding="utf-8-sig", errors="replace").strip().splitlines()
    except OSError:
        raise UsageError(
            f"its values are in the order of the .nl file, which is not the model's, and {path.stem}.col is not beside "
            "it. Solve with symbolic_solver_labels=True and keepfiles=True, or check it against the .nl file"
        ) from None
    if len(columns) != len(values):
        raise UsageError(f"it has {len(values)} values, and {path.stem}.col names {len(columns)} variables")
    by_name = dict(zip(map(str.strip, columns), values, strict=True))
    if missing := [name for name in names if name not in by_name]:
        raise UsageError(f"{path.stem}.col does not name the variable {missing[0]}; check it against the .nl file")
    return [by_name[name] for name in names]
