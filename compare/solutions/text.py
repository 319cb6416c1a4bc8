"""Text files. Every delimiter and decimal mark is tried; readings that differ make the file ambiguous."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from ..errors import UsageError
from .layout import Reading, Row, find_vector
from .numbers import number, unpacked

_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\u200b": ""})
_SKIPPED = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|!|//|\"?sep=|Columns? \d+( (through|and|to) \d+)?:?\s*$)")
_FACTOR = re.compile(r"\s*(1\.0+e[-+]\d+)\s*\*\s*$")  # MATLAB prints a common factor above the numbers
_BRACKETED = re.compile(r"\s*(?:[\w.]+\s*(?:=|<-)\s*)?(?:[\w.]*\()?\w*\[([^=a-cf-z]*)\]\)?'?\s*;?\s*", re.IGNORECASE)


def read_text(text: str, n: int, names: Sequence[str]) -> Reading:
    lines = [
        (i, line)
        for i, line in enumerate(text.translate(_PLAIN).splitlines(), 1)
        if line.strip() and not _SKIPPED.match(line)
    ]
    factors = [float(found[1]) for _, line in lines[:3] if (found := _FACTOR.match(line))]
    lines = [(i, line) for i, line in lines if not (factors and _FACTOR.match(line))]
    body = "\n".join(line for _, line in lines)
    if found := _BRACKETED.fullmatch(body):  # a vector in MATLAB's, Julia's or NumPy's syntax
        lines = [(1, body := re.sub(r"[][,;\s]+|\.\.\.\s*\n", " ", found[1]))]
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
    reading = _agreed(readings, lines[0][1])
    return reading._replace(x=reading.x * factors[0]) if factors else reading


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
            rows.append(Row(i, cells, [number(cell, decimal) for cell in cells], line[0] == " "))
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
