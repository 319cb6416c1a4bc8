"""Finished results, by everything that they depend on."""

import hashlib
from pathlib import Path
from typing import Any

from ..errors import UsageError
from ..files import provenance, records


class Cache:
    """One file per result. Without a folder, or with None in the key, nothing is kept."""

    def __init__(self, folder: Path | None, reuse: bool = True) -> None:
        self.folder, self.reuse = folder, reuse
        self._context = (provenance.code_hash(), provenance.versions(), provenance.installed()) if folder else ()

    def _path(self, key: tuple[object, ...]) -> Path | None:
        if self.folder is None or None in key:
            return None
        return self.folder / f"{hashlib.sha256(repr((key, self._context)).encode()).hexdigest()[:32]}.json"

    def get(self, *key: object) -> Any:
        """The value, or None if it is missing, damaged, or a file that it was made from has changed."""
        if (path := self._path(key)) is None or not self.reuse:
            return None
        try:
            entry = records.read("cache", path)
            if any(provenance.file_hash(file) != digest for file, digest in entry["files"].items()):
                return None
            return entry["value"]
        except (UsageError, KeyError):
            return None

    def put(self, key: tuple[object, ...], value: object, files: dict[str, str | None] | None = None) -> None:
        if (path := self._path(key)) is not None:
            records.write(path, records.encode("cache", {"files": files or {}, "value": value}))
