"""Text, numbers and tables in GitHub's Markdown."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


class Raw(str):
    """Markdown that is written as it is."""


def text(value: object) -> str:
    """Any value as one line in which nothing is markup."""
    if isinstance(value, Raw):
        return value
    line = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|^#)", r"\\\1", " ".join(str(value).split()))
    return re.sub("[&<>]", lambda found: _ENTITIES[found[0]], line)


def number(value: Any, digits: int = 2) -> str:
    """A cell's text: a float with so many digits, and a dash for what is missing."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return text(value)
    if digits <= 3 and 0 < abs(value) < 1e-2:
        written = f"{value:.{digits - 1}e}"
    else:
        written = f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e5 else f"{value:.{digits}g}"
    return re.sub(r"(?:\.0+)?e\+?(-?)0*", r"e\1", written)


def link(label: object, target: str) -> Raw:
    return Raw(f"[{text(label)}]({target})")


def table(head: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 3) -> str:
    """Columns of numbers are set to the right."""
    cells = [[number(cell, digits) for cell in row] for row in rows]
    numeric = [all(re.fullmatch(r"[-–+.,e\d/ ]*", row[j]) for row in cells) for j in range(len(head))]
    lines = [[text(name) for name in head], ["--:" if right else "---" for right in numeric], *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def slugs(labels: Iterable[str]) -> dict[str, str]:
    """A file name for each label: safe on every system, and unlike the others in any case."""
    found: dict[str, str] = {}
    for label in labels:
        stem = name = re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")[:80] or "problem"
        count = 1
        while name in found.values() or re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name):
            name = f"{stem}-{(count := count + 1)}"
        found[label] = name
    return found
