"""FILE.py:NAME: an object from a user's Python file."""

import ast
import sys
import types
from pathlib import Path
from typing import Any

from ..errors import UsageError, summary, unknown


def split(spec: str) -> tuple[Path, str]:
    """The file, which must exist, and the name."""
    file, colon, name = spec.rpartition(":")
    if not (colon and file.endswith(".py") and name):
        raise UsageError(f"{spec!r} must have the form FILE.py:NAME")
    if not Path(file).is_file():
        raise UsageError(f"there is no file {file}")
    return Path(file).absolute(), name


def load(path: Path, name: str) -> Any:
    """Run the file's present text as a module, with its folder first on the import path."""
    module = types.ModuleType(f"twinopt_user_{path.stem}")
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise UsageError(f"cannot load {path.name}: {summary(error)}") from error
    if not hasattr(module, name):
        raise unknown(f"name in {path.name}", name, [key for key in vars(module) if not key.startswith("_")])
    return getattr(module, name)


def sources(path: Path) -> dict[str, bytes]:
    """The file, and the modules beside it that it imports, by their paths relative to its folder."""
    found, waiting = dict[str, bytes](), [path]
    while waiting:
        file = waiting.pop()
        if (relative := file.relative_to(path.parent).as_posix()) in found:
            continue
        found[relative] = file.read_bytes()
        for name in _imported(found[relative]):
            package = path.parent / name
            waiting += [module for module in [package.with_suffix(".py")] if module.is_file()]
            waiting += package.rglob("*.py") if package.is_dir() else []
    return found


def _imported(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
