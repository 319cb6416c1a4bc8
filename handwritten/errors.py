"""The error for bad arguments."""

from collections.abc import Iterable
from difflib import get_close_matches

_ALIKE = 0.4  # the share of letters in common from which a name is worth suggesting


class InputError(ValueError):
    """An argument is wrong; the message names it."""


class UnsupportedError(InputError):
    """The method cannot take this problem; the message names one that can."""


def unknown(kind: str, name: object, known: Iterable[str], error: type[InputError] = InputError) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = {other.lower(): other for other in sorted(known)}
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=_ALIKE)
    hint = (
        f"did you mean {names[nearest[0]]!r}?" if nearest else f"choose from {', '.join(names.values()) or 'nothing'}"
    )
    return error(f"unknown {kind} {name!r}; {hint}")
