"""A user's solver: a plain function, given as such or as FILE.py:NAME."""

import hashlib
import inspect
import os
import shutil
import site
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from ..errors import UsageError
from ..files import code, provenance
from ..problems.form import Form
from ..problems.pair import Pair
from .solver import Solver, lacking

ARGUMENTS = ("fun", "x0", "jac", "hess", "hessp", "bounds", "constraints", "callback")


def arguments_of(function: Any, name: str) -> tuple[str, ...]:
    """Those of our arguments that it takes. With **kwargs that is all of them."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise UsageError(f"the solver {name} must be a function, not a {type(function).__name__}") from None
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for p in named:
        if p.default is p.empty and p.name not in (*ARGUMENTS, "args"):
            raise UsageError(f"the solver {name} needs the argument {p.name!r}; it can have {', '.join(ARGUMENTS)}")
    takes = tuple(p.name for p in named if p.name in ARGUMENTS or p.default is p.empty)
    return tuple(dict.fromkeys(takes + ARGUMENTS)) if any(p.kind is p.VAR_KEYWORD for p in parameters) else takes


@dataclass(frozen=True)
class UserFunction(Solver):
    kind = "user"
    takes: tuple[str, ...]
    function: Any = field(default=None, hash=False)

    def refusal(self, p: Pair) -> str | None:
        what = lacking(p, "bounds" in self.takes, "constraints" in self.takes, "constraints" in self.takes)
        return f"it takes no {what} argument" if what else None

    def key(self) -> str | None:
        return None  # a function may depend on anything in the running program

    def _function(self) -> Any:
        return self.function

    def prepare(self, p: Pair, form: Form) -> Callable[[dict[str, Any]], Any]:
        function = self._function()
        first = [q.name for q in inspect.signature(function).parameters.values() if q.kind is q.POSITIONAL_ONLY]

        def solve(given: dict[str, Any]) -> Any:
            used = {name: given.get(name, ()) for name in self.takes}
            return function(*[used.pop(name) for name in first if name in used], **used)

        return solve


@dataclass(frozen=True)
class SolverFile:
    """The file with the modules beside it that it imports, so that it can travel to another machine."""

    path: Path
    name: str
    sources: dict[str, bytes]

    def digest(self) -> str:
        return hashlib.sha256(repr((str(self.path), self.name, sorted(self.sources.items()))).encode()).hexdigest()

    def load(self) -> Any:
        """A fresh copy of the function, from this disk if it holds the same files."""
        _opened()
        folder = self.path.parent
        if any(provenance.file_hash(folder / n) != hashlib.sha256(s).hexdigest() for n, s in self.sources.items()):
            folder = Path(_scratch().name) / self.digest()
            for name, source in self.sources.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
        return code.load(folder / self.path.name, self.name)


def inspect_file(file: SolverFile) -> tuple[str, ...]:
    """A job, since merely loading a user's file may hang or crash."""
    return arguments_of(file.load(), file.name)


@dataclass(frozen=True)
class UserFile(UserFunction):
    """`function` is a SolverFile."""

    def key(self) -> str:
        return str(self.function.digest())

    def _function(self) -> Any:
        return self.function.load()

    def files_read(self) -> dict[str, str | None]:
        modules = {vars(module).get("__file__") for module in list(sys.modules.values()) if inspect.ismodule(module)}
        read = {file for file, only_read in _opened().items() if only_read}
        roots = {sys.prefix, sys.base_prefix, site.getusersitepackages(), "/proc", "/dev", "/sys", *_SYSTEM}
        theirs = (*(os.path.join(root, "") for root in roots), os.path.join(tempfile.gettempdir(), _PREFIX))
        files = [
            f
            for f in modules | read | _libraries()
            if isinstance(f, str) and not f.startswith(theirs) and os.path.isfile(f)
        ]
        return {file: provenance.file_hash(file) for file in files if not file.endswith(".pyc")}


_PREFIX = "twinopt-solver-"
_SYSTEM = ("/usr/lib", "/usr/lib64", "/lib", "/lib64", "/usr/share", "/usr/bin", "/bin")


def _libraries() -> set[str]:
    """The files that are mapped into this process: compiled code, however it was loaded."""
    maps = getattr(psutil.Process(), "memory_maps", list)  # macOS lacks it, and there the audit hook sees ctypes
    return {region.path for region in maps()}


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=_PREFIX)


@cache
def _opened() -> dict[str, bool]:
    """Every file that this process opens, loads or runs from now on, and whether it only reads it.

    A log is no input.
    """
    opened: dict[str, bool] = {}

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            path = os.path.abspath(arguments[0])
            opened[path] = opened.get(path, True) and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        elif event in ("ctypes.dlopen", "subprocess.Popen") and isinstance(arguments[0], str | os.PathLike):
            opened.setdefault(os.path.abspath(shutil.which(arguments[0]) or arguments[0]), True)

    sys.addaudithook(note)
    return opened
