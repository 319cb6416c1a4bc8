"""Bad input: the errors that the command line shows as one line, with exit status 2."""

from functools import partial

from twinopt.handwritten import errors


class UsageError(errors.InputError):
    """A name, parameter or file is wrong; the message says which."""


unknown = partial(errors.unknown, error=UsageError)


def summary(error: BaseException) -> str:
    """An exception of the user's code as one short line."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, SystemExit):
        return f"it called sys.exit({text})"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
