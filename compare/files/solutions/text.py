"""Text files. Every delimiter and decimal mark is tried; readings that differ make the file ambiguous."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import dropwhile, takewhile

import numpy as np

from ...errors import UsageError
from .layout import Reading, Row, find_vector
from .numbers import number, unpacked

_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\u200b": ""})
_SKIPPED = re.compile(r"\s*(#|%|!|//|\"?sep=|Columns? \d+( (through|and|to) \d+)?:?\s*$)")
_FAILED_CELL = re.compile(r"(?<!\w)(#[A-ZÄÖÜ¡¿][A-ZÄÖÜ/0]+[!?]|#N/[AD]|#NV|Err:\d{3})(?!\w)")
_FACTOR = re.compile(r"\s*(1\.0+e[-+]\d+)\s*\*\s*$")  # MATLAB prints a common factor above the numbers
_TYPED = re.compile(r"(?:np|numpy)\.float\d+\(([^()]*)\)|,\s*dtype=[\w.]+(?=\))")  # NumPy's repr
_FENCE = re.compile(r"\s*(```|~~~)")
_OBJECTIVE = re.compile(
    r"\s*(f|fval|fun|f\(x\*?\)|obj\w*|cost|loss|J)( value| function)?\s*[=:,;\s]\s*\S+\s*", re.IGNORECASE
)
_LONG_LINE = 50  # characters. NumPy wraps at 75, and a number has at most 25
_BRACKETED = re.compile(r"\s*(?:[\w.]+\s*(?:=|<-)\s*)?(?:[\w.]*\()?\w*\[([^=a-cf-z]*)\]\)?'?\s*;?\s*", re.IGNORECASE)


def read_text(text: str, n: int, names: Sequence[str]) -> Reading:
    text = _TYPED.sub(lambda found: found[1] or "", text.translate(_PLAIN))
    lines = [(i, line) for i, line in enumerate(text.splitlines(), 1) if line.strip() and not _FENCE.match(line)]
    for i, line in lines:
        if (failed := _FAILED_CELL.search(line)) and not _SKIPPED.match(line[: failed.start()]):
            raise UsageError(f"line {i} has {failed[0]!r}, which is no number: a spreadsheet could not give that cell")
    if len(lines) > 1 and _OBJECTIVE.fullmatch(lines[-1][1]) and lines[-1][1].split()[0].strip("=:,;") not in names:
        with suppress(UsageError):
            return _read_scaled(lines[:-1], n, names)._replace(note="its last line was read as the objective")
    return _read_scaled(lines, n, names)


def _read_scaled(lines: list[tuple[int, str]], n: int, names: Sequence[str]) -> Reading:
    factors = [(k, float(found[1])) for k, (_, line) in enumerate(lines) if (found := _FACTOR.match(line))]
    if not factors:
        return _read_lines(lines, n, names)
    if len(factors) > 1:
        raise UsageError("it is ambiguous: it holds several arrays, each with a common factor; keep the solution alone")
    at, factor = factors[0]
    if n > 1 and _holds_vector(lines[: max(at - 1, 0)], n, names):  # the line just above the factor is the array's name
        raise UsageError(f"it is ambiguous: {n} numbers stand above its common factor too; keep the solution alone")
    reading = _read_lines([(0, "x ="), *lines[at + 1 :]], n, names)
    return reading._replace(x=reading.x * factor)


def _holds_vector(lines: list[tuple[int, str]], n: int, names: Sequence[str]) -> bool:
    """Whether these lines end in an array of n numbers, as MATLAB displays it."""
    with suppress(UsageError):
        return bool(_displayed_rows(lines)) and _read_lines(lines, n, names).x.size == n
    return False


def _refuse_matrix(rows: list[list[str]]) -> None:
    """MATLAB counts a matrix's entries by columns and NumPy by rows, and the file does not say which is meant."""
    if len(rows) > 1 and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1:
        shape = f"{len(rows)} × {len(rows[0])}"
        raise UsageError(f"it is ambiguous: it holds a {shape} matrix, to be read by rows or by columns; save a vector")


def _bracketed_rows(inside: str) -> list[list[str]]:
    """A line end parts rows, unless the line is continued or is as long as NumPy lets one grow."""
    inside = re.sub(r"\.\.\.\s*\n|(?<!\]),\s*\n", " ", inside)
    wrapped = "[" not in inside and ";" not in inside and len(inside.partition("\n")[0]) > _LONG_LINE
    parts = re.split(r"\]" if "[" in inside else ";" if wrapped else r"[;\n]", inside)
    return [row for part in parts if (row := re.sub(r"[][,]", " ", part).split())]


def _displayed_rows(lines: list[tuple[int, str]]) -> list[list[str]]:
    """The rows of the first block of an array as MATLAB displays it, below "x =". None of any other text."""
    names = [k for k, (_, line) in enumerate(lines) if re.fullmatch(r"\s*[\w.]+ =\s*", line)]
    below = [line for _, line in lines[names[-1] + 1 :]] if names else []
    block = takewhile(lambda line: not _SKIPPED.match(line), dropwhile(_SKIPPED.match, below))
    return [line.split() for line in block]


def _read_lines(lines: list[tuple[int, str]], n: int, names: Sequence[str]) -> Reading:
    _refuse_matrix(_displayed_rows(lines))
    lines = [(i, line) for i, line in lines if not _SKIPPED.match(line)]
    body = "\n".join(line for _, line in lines)
    if found := _BRACKETED.fullmatch(body):  # a vector in MATLAB's, Julia's or NumPy's syntax
        _refuse_matrix(cells := _bracketed_rows(found[1]))
        lines = [(1, body := " ".join(cell for row in cells for cell in row))]
    if not re.search(r"\d|nan|inf", body, re.IGNORECASE):
        raise UsageError("it holds no numbers")
    readings, errors = dict[tuple[str, str], Reading](), list[tuple[int, UsageError]]()
    for delimiter in [d for d in ";\t|," if d in body] + [" "]:
        for decimal in ".," if delimiter != "," or '"' in body else ".":
            if decimal == "." or "," in body:
                rows = _rows(lines, delimiter, decimal)
                try:
                    readings[delimiter, decimal] = find_vector(rows, n, names, wrapped=delimiter == " ")
                except UsageError as error:
                    errors.append((sum(v is not None for row in rows for v in row.values), error))
    if not readings:
        raise max(errors, key=lambda found: found[0])[1]
    return _agreed(readings, lines[0][1])


def _rows(lines: list[tuple[int, str]], delimiter: str, decimal: str) -> list[Row]:
    rows = []
    for i, line in lines:
        if delimiter == " ":
            cells = [part for cell in line.split() for part in unpacked(cell.strip("\"'").rstrip(";"))]
            cells = [cell for cell in cells if cell not in ("=", ":", "")]
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
            cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(
                Row(
                    i,
                    cells,
                    [number(cell, decimal) for cell in cells],
                    line[0] == " ",
                    line.rstrip(" ").endswith(delimiter),
                )
            )
    return rows


def _agreed(readings: dict[tuple[str, str], Reading], first_line: str) -> Reading:
    """1,5 above 2,5 is two decimals, or an index beside a value. Only a header can say which."""
    found = list(readings.values())
    if all(np.array_equal(reading.x, found[0].x, equal_nan=True) for reading in found):
        return found[0]
    if re.search(r"[^-+\d.,;\seE]|^,", first_line):
        kept = [reading for (delimiter, _), reading in readings.items() if (delimiter == ",") == ("," in first_line)]
        if kept and all(np.array_equal(reading.x, kept[0].x, equal_nan=True) for reading in kept):
            return kept[0]
    raise UsageError("it is ambiguous: its commas may be decimal marks or part columns; add a header, or use points")
