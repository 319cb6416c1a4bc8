"""Bad input: the errors that the command line shows as one line, with exit status 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """A name, parameter or file is wrong; the message says which."""


def unknown(kind: str, name: object, known: Iterable[str]) -> UsageError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(known)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.4)
    if nearest:
        return UsageError(f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?")
    return UsageError(f"unknown {kind} {name!r}; there {'are ' + ', '.join(names) if names else 'is none'}")


def summary(error: BaseException) -> str:
    """An exception of the user's code as one short line."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, SystemExit):
        return f"it called sys.exit({text})"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
