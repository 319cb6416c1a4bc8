"""Tells the kinds of file apart by their content, and reads the binary ones and JSON. Nothing is unpickled."""

import codecs
import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ...errors import UsageError, summary
from .layout import Reading, in_order
from .text import read_text

SIZE_LIMIT = 200_000_000
_SAVE_AS = "save it as CSV, text, JSON, .npy or .mat"
_REFUSED = {
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 7.3": "a MATLAB 7.3 file (use save -v7)",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), "a pickle, which is never loaded"),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_solution(path: Path, n: int, names: Sequence[str] = ()) -> Reading:
    """The n numbers in the file. Where they carry the variables' names, they are put in the variables' order."""
    try:
        with path.open("rb") as file:
            content = file.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    try:
        if len(content) > SIZE_LIMIT:
            raise UsageError(f"it exceeds the limit of {SIZE_LIMIT // 10**6} MB")
        return _read(content, path.suffix.lower(), n, names)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _read(content: bytes, suffix: str, n: int, names: Sequence[str]) -> Reading:
    for mark, kind in _REFUSED.items():
        if content.startswith(mark):
            raise UsageError(f"it is {kind}; {_SAVE_AS}")
    if content.startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5")) or (suffix == ".mat" and b"\0" in content):
        return Reading(_vector(_arrays(content), n, names))
    text = _decoded(content)
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError) as error:
            if suffix == ".json":
                raise UsageError(f"it is not valid JSON: {error}") from None
        else:
            return Reading(_vector(parsed, n, names))
    return read_text(text, n, names)


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content.count(0) > len(content) / 3:  # UTF-16 without its mark
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = content.decode(encoding, errors="replace").rstrip("\x1a")  # a code page can only change a header
    if any(ord(c) < 9 or 13 < ord(c) < 26 for c in text[:10_000]):
        raise UsageError(f"it is a binary file of an unknown kind; {_SAVE_AS}")
    return text


def _arrays(content: bytes) -> Any:
    from scipy.io import loadmat, whosmat

    try:
        if content.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if not all(m.filename.endswith(".npy") and m.file_size <= SIZE_LIMIT for m in members):
                raise UsageError(f"it is a spreadsheet or an archive; {_SAVE_AS}")
            return dict(np.load(io.BytesIO(content), allow_pickle=False))
        if content.startswith(b"\x93"):
            return np.load(io.BytesIO(content), allow_pickle=False)
        small = [
            name for name, shape, _ in whosmat(io.BytesIO(content)) if np.prod(shape, dtype=float) <= SIZE_LIMIT / 8
        ]
        return {
            name: value for name, value in loadmat(io.BytesIO(content), variable_names=small).items() if name in small
        }
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(
            f"it is damaged, or holds pickled objects, which are never loaded ({summary(error)})"
        ) from None


def _numbers(value: Any) -> Array | None:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        return array.astype(float) if array.dtype.kind in "fiuU" else None
    except (ValueError, OverflowError):
        return None


def _vector(value: Any, n: int, names: Sequence[str]) -> Array:
    if isinstance(value, Mapping):
        return _from_mapping(value, n, names)
    if (array := _numbers(value)) is None:
        raise UsageError("it must hold a vector of real numbers")
    if array.size != n or array.squeeze().ndim > 1:
        raise UsageError(
            f"it holds {' × '.join(map(str, array.shape)) or 1} numbers, and the problem has a vector of {n} variables"
        )
    return array.ravel()


def _from_mapping(mapping: Mapping[str, Any], n: int, names: Sequence[str]) -> Array:
    """A number per variable's name; else the entry x; else the only one of the right size."""
    arrays = {key: array for key, value in mapping.items() if (array := _numbers(value)) is not None}
    if len(arrays) == len(mapping) == n and all(array.size == 1 for array in arrays.values()):
        return in_order(np.array([array.item() for array in arrays.values()]), list(arrays), names)
    fitting = [key for key, array in arrays.items() if array.size == n]
    if len(mapping) == 1 or ("x" in mapping and ("x" in fitting or not fitting)):
        return _vector(mapping["x"] if "x" in mapping else next(iter(mapping.values())), n, names)
    if len(fitting) != 1:
        which = (
            f"several of its entries have {n} numbers ({', '.join(fitting)})"
            if fitting
            else f"none of its entries has {n} numbers"
        )
        raise UsageError(f"{which}; name the solution x")
    return _vector(arrays[fitting[0]], n, names)
