"""A user's solver: a plain function, given as such or as FILE.py:NAME."""

import hashlib
import inspect
import os
import shutil
import site
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from ..files import provenance
from ..problems.form import Form
from ..problems.pair import Pair
from ..usercode import code
from .signatures import SUPPLIED, Call, call_of
from .solver import Solver, lacking


@dataclass(frozen=True)
class UserFunction(Solver):
    """`given` holds the arguments that the user supplies, and `expected` names the method that it should follow."""

    kind = "user"
    call: Call
    function: Any = field(default=None, hash=False)
    given: Mapping[str, Any] = field(default_factory=dict, hash=False)
    expected: str | None = None

    @property
    def expect(self) -> str | None:
        return self.expected

    @property
    def takes(self) -> list[str]:
        return [role for _, role in self.call]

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

        def solve(ours: dict[str, Any]) -> Any:
            used = {key: (SUPPLIED | ours)[role] for key, role in self.call} | dict(self.given)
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


def inspect_file(file: SolverFile, given: Mapping[str, Any]) -> Call:
    """A job, since merely loading a user's file may hang or crash."""
    return call_of(file.load(), file.name, given)


@dataclass(frozen=True)
class UserFile(UserFunction):
    """`function` is a SolverFile."""

    def key(self) -> str:
        return f"{self.function.digest()} {sorted(self.given.items())} {self.expect}"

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
