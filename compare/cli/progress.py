"""A line on a terminal that says what is being waited for. The next one takes its place."""

import sys

_WIDTH = 78


def show_progress(line: str = "") -> None:
    """Without a line, the last one is wiped. Nothing goes into a file or a pipe."""
    if sys.stderr.isatty():
        print(f"\r{line:{_WIDTH}.{_WIDTH}}\r", end="", file=sys.stderr, flush=True)
