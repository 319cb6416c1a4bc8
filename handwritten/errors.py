"""The error for bad arguments."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument is wrong; the message names it."""


class UnsupportedError(InputError):
    """The method cannot take this problem; the message names one that can."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(known)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.3)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names) or 'nothing'}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
