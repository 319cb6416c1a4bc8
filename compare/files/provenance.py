"""Which code and which libraries produced a result."""

import hashlib
import importlib.metadata
import platform
import sys
from functools import cache
from pathlib import Path

_HERE = Path(__file__).resolve().parents[1]


@cache
def versions() -> dict[str, str]:
    names = ("twinopt", "numpy", "scipy", "casadi", "pyomo", "pandas", "matplotlib")
    found = {name: importlib.metadata.version(name) for name in names}
    return found | {"Python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}


@cache
def code_hash() -> str:
    """A digest of twinopt's own source."""
    digest = hashlib.sha256()
    for folder in ("compare", "handwritten", "models", "reports"):
        for file in sorted((_HERE.parent / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def installed() -> list[str]:
    """Every installed package with its version, since a user's solver may call any of them."""
    return sorted({item.name for folder in sys.path if folder for item in Path(folder).glob("*.dist-info")})


def file_hash(path: str | Path) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
