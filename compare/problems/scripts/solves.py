"""The solves that a script makes."""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from twinopt.handwritten.linalg import Array
from twinopt.models.nlp import Nlp

from ...taylor.result import GradientCheck

_SAMPLED = {1, 2, 3, *(first * 10**k for k in range(1, 9) for first in (1, 3))}  # of the calls from one line


@dataclass
class Solve:
    """One call of a solver. `nlp` is None where the problem cannot be taken, and `why` then says so.

    number  counts all the script's solves, and `call` those from this line
    x       where the solver ended, if it did
    status  its own word for how it ended
    """

    file: str
    line: int
    solver: str
    number: int
    call: int
    nlp: Nlp | None = None
    why: str = ""
    x: Array | None = None
    success: bool = False
    status: str = ""
    gradient: GradientCheck | None = None
    pyomo: bool = False


class Recorder:
    """Keeps a sample of the solves from each line, or only that with the number `only`."""

    def __init__(self, only: int | None = None) -> None:
        self.only, self.solves, self.calls = only, list[Solve](), Counter[tuple[str, int]]()
        self.by_model: dict[int, Solve] = {}  # the first solve of each model, by the id of the user's object
        self.busy = False

    def begin(self, solver: str, read: Callable[[], Nlp], model: object = None) -> Solve | None:
        """Note a call from the script, and read its problem if it is among the sample."""
        if self.busy:
            return None
        file, line = _caller()
        self.calls[file, line] += 1
        solve = Solve(file, line, solver, self.calls.total(), self.calls[file, line])
        if not (solve.call in _SAMPLED if self.only is None else solve.number == self.only):
            return None
        self.busy = True
        try:
            solve.nlp = read()
        except ValueError as error:
            solve.why = str(error)
        finally:
            self.busy = False
        self.solves.append(solve)
        self.by_model.setdefault(id(model), solve)
        return solve


def _caller() -> tuple[str, int]:
    """The innermost line that is neither ours nor a library's."""
    frame: FrameType | None = sys._getframe()
    ours = str(Path(__file__).parent)
    while frame and frame.f_back and (frame.f_code.co_filename.startswith(ours) or _in_library(frame)):
        frame = frame.f_back
    assert frame is not None
    return Path(frame.f_code.co_filename).name, frame.f_lineno


def _in_library(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in ("casadi", "pyomo", "scipy")
