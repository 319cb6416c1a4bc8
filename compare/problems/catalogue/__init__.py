"""Every problem, by name."""

from ...errors import unknown
from . import evolution, finite, static
from .entry import Entry

ENTRIES = {entry.name: entry for entry in (*finite.ENTRIES, *static.ENTRIES, *evolution.ENTRIES)}


def find(name: str) -> Entry:
    if name not in ENTRIES:
        raise unknown("problem", name, ENTRIES)
    return ENTRIES[name]
