"""While a function is traced, what would turn its symbols into floats is replaced."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from scipy import sparse

from .symbols import RULES, Symbol, Symbols, elementwise, has_symbols, numbers, solve, traced

LIBRARIES = tuple(str(Path(file).parent) for file in (np.__file__, scipy.__file__, __file__))
_MAKERS = ("zeros", "ones", "empty", "full", "eye", "identity", "linspace", "zeros_like", "ones_like", "diag", "copy")
_CONVERTERS = ("array", "asarray", "ascontiguousarray", "asanyarray")
_MATH = {name: name for name in RULES if hasattr(math, name)} | {"pow": "power"}
_MATH |= {name.replace("arc", "a"): name for name in RULES if name.startswith("arc")}


class _KeepsSymbols(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)

    def __call__(cls, value: Any = 0.0) -> Any:
        return (value if isinstance(value, Symbol) else value.item()) if has_symbols(value) else float(value)


class _Float(metaclass=_KeepsSymbols):
    """`float`, as a conversion, a type and a dtype."""

    dtype = np.dtype(float)


def _from_user() -> bool:
    return not sys._getframe(2).f_code.co_filename.startswith(LIBRARIES)


def _maker(original: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: (traced if _from_user() else _same)(original(*arguments, **options))


def _same(value: Any) -> Any:
    return value


def _converter(original: Callable[..., Any]) -> Callable[..., Any]:
    def convert(value: Any, dtype: Any = None, *rest: Any, **options: Any) -> Any:
        if not _from_user():
            return original(value, dtype, *rest, **options)
        return traced(original(value, object if has_symbols(value) else dtype, *rest, **options))

    return convert


def _for_symbols(original: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    def chosen(*arguments: Any, **options: Any) -> Any:
        if has_symbols(arguments):
            return instead(*arguments, **options)
        result = original(*numbers(arguments), **options)
        return traced(result) if any(isinstance(argument, Symbols) for argument in arguments) else result

    return chosen


def _sparse_product(A: Any, v: Any) -> Any:
    A, v = A.tocoo(), traced(np.asarray(v, dtype=object))
    out = traced(np.zeros((A.shape[0], *v.shape[1:])))
    for i, j, a in zip(A.row, A.col, A.data.tolist(), strict=True):
        out[i] = out[i] + a * v[j]
    return out


def _replacements() -> Iterator[tuple[Any, str, Callable[..., Any]]]:
    for name in _MAKERS:
        yield np, name, _maker(getattr(np, name))
    for name in _CONVERTERS:
        yield np, name, _converter(getattr(np, name))
    for name, rule in _MATH.items():
        yield math, name, _for_symbols(getattr(math, name), partial(elementwise, rule))
    products = next(kind for kind in sparse.csr_array.__mro__ if "_matmul_dispatch" in vars(kind))
    for owner, name, instead in (
        (scipy.linalg, "solve", solve),
        (scipy.sparse.linalg, "spsolve", solve),
        (scipy.linalg, "norm", np.linalg.norm),
        (products, "_matmul_dispatch", _sparse_product),
    ):
        yield owner, name, _for_symbols(getattr(owner, name), instead)


def _namespaces(function: Any, seen: set[int]) -> Iterator[dict[str, Any]]:
    """The globals of the function, and of those that it is a wrapper round."""
    if id(function) in seen or not callable(function):
        return
    seen.add(id(function))
    namespace = getattr(function, "__globals__", {})
    if id(namespace) not in seen and namespace and not _is_library(namespace):
        seen.add(id(namespace))
        yield namespace
    inner = [getattr(function, "func", None)]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # an empty cell
            inner.append(cell.cell_contents)
    for other in inner:
        yield from _namespaces(other, seen)


def _is_library(namespace: dict[str, Any]) -> bool:
    return str(namespace.get("__file__")).startswith(LIBRARIES) or str(namespace.get("__name__")).startswith("twinopt.")


@contextmanager
def _rebound(namespace: dict[str, Any], names: dict[str, Any]) -> Iterator[None]:
    before = {key: namespace[key] for key in names.keys() & namespace.keys()}
    namespace.update(names)
    try:
        yield
    finally:
        for key in names:
            del namespace[key]
        namespace.update(before)


@contextmanager
def standing_in(function: Any) -> Iterator[None]:
    """The stand-ins also take the place of what the function's module has imported by name."""
    replacements = list(_replacements())
    by_id = {id(getattr(owner, name)): stand_in for owner, name, stand_in in replacements}
    with ExitStack() as stack:
        for namespace in list(_namespaces(function, set())):
            names = {key: by_id[id(value)] for key, value in namespace.items() if id(value) in by_id}
            stack.enter_context(_rebound(namespace, names if "float" in namespace else names | {"float": _Float}))
        for owner, name, stand_in in replacements:
            stack.enter_context(mock.patch.object(owner, name, stand_in))
        yield
