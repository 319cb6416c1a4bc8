"""Tells the kinds of file apart by their content, and reads the binary ones and JSON. Nothing is unpickled."""

import codecs
import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ...errors import UsageError, summary
from .ampl import in_models_order, primal_values
from .layout import Reading, in_order
from .text import read_text

SIZE_LIMIT = 200_000_000
_SAVE_AS = "save it as CSV, text, JSON, .npy or .mat"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), "a pickle, which is never loaded"),
}
_HDF5 = (b"\x89HDF", b"MATLAB 7.3")
_BINARY = (b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5", *_HDF5)
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
_START = re.compile(r".*(0|init\w*|start|guess)", re.IGNORECASE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_solution(path: Path, n: int, names: Sequence[str] = (), nl_order: bool = True) -> Reading:
    """The n numbers in the file. Where they carry the variables' names, they are put in the variables' order.

    `nl_order` says that the variables stand as in the .nl file that a .sol file answers.
    """
    try:
        with path.open("rb") as file:
            content = file.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    try:
        if len(content) > SIZE_LIMIT:
            raise UsageError(f"it exceeds the limit of {SIZE_LIMIT // 10**6} MB")
        return _read(content, path, n, names, nl_order)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def read_vector(path: Path) -> Array:
    """The numbers in a file whose length is not known beforehand. Of the lengths that can be read, the longest."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if content.startswith(_BINARY):
        arrays = _arrays(content)
        sizes = {np.size(value) for value in (arrays.values() if isinstance(arrays, Mapping) else [arrays])}
    else:
        counts = [len(_NUMBER.findall(line)) for line in _decoded(content).splitlines()]
        lines = sum(count > 0 for count in counts)
        sizes = {sum(counts), max(counts, default=0), lines, lines - 1}
    first: UsageError | None = None
    for n in sorted(sizes - {0, -1}, reverse=True):
        try:
            return read_solution(path, n).x
        except UsageError as error:
            first = first or error
    raise first or UsageError(f"{path}: it holds no numbers")


def read_array(path: Path) -> Array:
    """A vector as above, or a matrix: the one array of a binary file, or a plain table of numbers."""
    try:
        return read_vector(path)
    except UsageError:
        content = path.read_bytes() if path.is_file() else b""
        if content.startswith(_BINARY):
            found = _arrays(content)
            tables = list(found.values()) if isinstance(found, Mapping) else [found]
        else:
            tables = [[line.replace(",", " ").split() for line in _decoded(content).strip().splitlines()]]
        if len(tables) != 1 or (array := _numbers(tables[0])) is None or array.ndim != 2:
            raise
        return array


def _read(content: bytes, path: Path, n: int, names: Sequence[str], nl_order: bool) -> Reading:
    suffix = path.suffix.lower()
    for mark, kind in _REFUSED.items():
        if content.startswith(mark):
            raise UsageError(f"it is {kind}; {_SAVE_AS}")
    if content.startswith(_BINARY) or (suffix == ".mat" and b"\0" in content):
        return Reading(_vector(_arrays(content), n, names))
    text = _decoded(content)
    if (primal := primal_values(text)) is not None:
        return Reading(_vector(primal if nl_order else in_models_order(primal, path, names), n, names))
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
        if content.startswith(_HDF5):
            return _datasets(content)
        if content.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if not all(m.filename.endswith(".npy") and m.file_size <= SIZE_LIMIT for m in members):
                raise UsageError(f"it is a spreadsheet or an archive; {_SAVE_AS}")
            return dict(np.load(io.BytesIO(content), allow_pickle=False))
        if content.startswith(b"\x93"):
            return np.load(io.BytesIO(content), allow_pickle=False)
        sizes = {name: np.prod(shape, dtype=float) for name, shape, _ in whosmat(io.BytesIO(content))}
        small = [name for name, size in sizes.items() if size <= SIZE_LIMIT / 8]
        loaded = loadmat(io.BytesIO(content), variable_names=small)
        return {key: value for name in sizes for key, value in _fields(name, loaded.get(name))}
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(
            f"it is damaged, or holds pickled objects, which are never loaded ({summary(error)})"
        ) from None


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """An array, or the fields of a MATLAB struct as sol.x and so on."""
    if getattr(value, "dtype", None) is None or not value.dtype.names or value.size != 1:
        yield name, value
        return
    for field in value.dtype.names:
        yield from _fields(f"{name}.{field}", value[field].item())


def _datasets(content: bytes) -> dict[str, Array | None]:
    """MATLAB 7.3 files are HDF5, with the axes reversed. Links and data outside the file are not followed.

    What holds no numbers is kept as None, so that another entry is not taken for it.
    """
    import h5py  # for the start-up time

    found: dict[str, Array | None] = {}

    def visit(name: str, item: Any) -> None:
        plain = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        numbers = plain and item.dtype.kind in "fiucV" and item.nbytes <= SIZE_LIMIT
        text_or_empty = item.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in item.attrs
        if not name.startswith("#") and (isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs):
            found[name.replace("/", ".")] = np.asarray(item[()]).T if numbers and not text_or_empty else None

    with h5py.File(io.BytesIO(content), "r") as file:
        file.visititems(visit)
    return found


def _numbers(value: Any) -> Array | None:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        array = array.real if array.dtype.kind == "c" and not array.imag.any() else array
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


def _may_be_solution(value: Any, n: int) -> bool:
    return isinstance(value, np.ndarray) and value.size == n and value.dtype.kind in "cV"


def _from_mapping(mapping: Mapping[str, Any], n: int, names: Sequence[str]) -> Array:
    """A number per variable's name; else the entry x; else the only one of the right size.

    An x that cannot be used is refused, and not passed over: the other vector is often the start.
    """
    arrays = {key: array for key, value in mapping.items() if (array := _numbers(value)) is not None}
    if len(arrays) == len(mapping) == n and all(array.size == 1 for array in arrays.values()):
        return in_order(np.array([array.item() for array in arrays.values()]), list(arrays), names)
    fitting = [key for key, array in arrays.items() if array.size == n]
    called_x = [key for key in mapping if key.rpartition(".")[2] == "x"]
    named = [key for key in called_x if key in fitting] or called_x
    if "x" in named or len(named) == 1 or len(mapping) == 1:
        key = "x" if "x" in named else next(iter(named or mapping))
        try:
            return _vector(mapping[key], n, names)
        except UsageError as error:
            if key in arrays and len(fitting) == 1 and not _START.fullmatch(fitting[0]):
                return _vector(arrays[fitting[0]], n, names)  # x is a grid or a state beside a control
            raise UsageError(f"its entry {key} cannot be used: {error}") from None
    unreal = [key for key, value in mapping.items() if key not in arrays and _may_be_solution(value, n)]
    if unreal and fitting:
        raise UsageError(f"it is ambiguous: {unreal[0]} is not real, and {fitting[0]} is; name the solution x")
    if len(fitting) != 1:
        which = (
            f"several of its entries have {n} numbers ({', '.join(fitting)})"
            if fitting
            else f"none of its entries has {n} numbers"
        )
        raise UsageError(f"{which}; name the solution x")
    return _vector(arrays[fitting[0]], n, names)
