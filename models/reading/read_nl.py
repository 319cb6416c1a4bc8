"""AMPL's .nl format, text and binary, as Gay describes it in "Writing .nl Files".

CasADi's own importer fails on labels, suffixes, if and min/max, and silently changes what it cannot represent.
"""

import operator
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..errors import ModelError
from ..nlp import Nlp
from .nl_tokens import Binary, Text, Tokens
from .sparse_rows import assemble_rows, total

MAX_BYTES = 200_000_000
_UNARY = {13: "floor", 14: "ceil", 15: "fabs", 34: "logic_not", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh"}
_UNARY |= {41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan"}
_UNARY |= {50: "asinh", 51: "asin", 52: "acosh", 53: "acos"}
_BINARY = {4: "fmod", 20: "logic_or", 21: "logic_and"}
_BINARY |= {22: "lt", 23: "le", 24: "eq", 28: "ge", 29: "gt", 30: "ne", 48: "atan2", 76: "power", 78: "power"}
_ARITHMETIC = {0: ca.OP_ADD, 1: ca.OP_SUB, 2: ca.OP_MUL, 3: ca.OP_DIV, 5: ca.OP_POW}
# code: (the number of arguments, or 0 where the next line gives it; the function)
_OPERATORS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{code: (1, getattr(ca, name)) for code, name in _UNARY.items()},
    **{code: (2, getattr(ca, name)) for code, name in _BINARY.items()},
    **{code: (2, partial(ca.SX.binary, operation)) for code, operation in _ARITHMETIC.items()},
    6: (2, lambda a, b: ca.fmax(a - b, 0)),
    11: (0, lambda *terms: reduce(ca.fmin, terms)),
    12: (0, lambda *terms: reduce(ca.fmax, terms)),
    16: (1, operator.neg),
    35: (3, lambda test, a, b: ca.if_else(ca.SX(test), a, b)),
    54: (0, total),
    77: (1, lambda a: a * a),
}
_CONSTANTS = {"n": "d", "s": "h", "l": "i"}
_HEADER_LINES = 10
_BYTE_ORDERS = {1: "<", 2: ">"}  # by the header's "arith"; a writer may leave that out
_REAL_SUFFIX = 4  # the bit in a suffix's kind which says that its values are real


class _Header(NamedTuple):
    variables: int
    constraints: int
    objectives: int
    nonzeros: int
    byte_orders: str


def _read_header(lines: list[str]) -> _Header:
    if len(lines) < _HEADER_LINES:
        raise EOFError
    counts = [[int(word) for word in line.partition("#")[0].split()] for line in lines[1:_HEADER_LINES]]
    sizes, nonlinear, _, _, functions, discrete, nonzeros, *_ = counts
    for found, what in (
        (sizes[2] > 1, f"several objectives ({sizes[2]})"),
        (any(discrete), "integer or binary variables"),
        (functions[1], "external functions"),
        (any(sizes[5:]) or any(nonlinear[2:4]), "logical or complementarity constraints"),
        (not sizes[1] and not sizes[2], "neither an objective nor constraints"),
    ):
        if found:
            raise ModelError(f"the model has {what}, which is not supported")
    arith = functions[2] if len(functions) > 2 else 0
    return _Header(sizes[0], sizes[1], sizes[2], sum(nonzeros[:2]), _BYTE_ORDERS.get(arith, "<>"))


class _Reader:
    """Row 0 is the objective, which is zero for a system of equations."""

    def __init__(self, header: _Header, tokens: Tokens) -> None:
        self.header, self.tokens = header, tokens
        self.n, self.m = header.variables, header.constraints
        if self.n + self.m > tokens.left:
            raise EOFError
        self.z = ca.SX.sym("z", self.n)
        self.symbols = dict(enumerate(self.z.elements()))
        self.rows: dict[int, Any] = {} if header.objectives else {0: 0.0}
        self.terms: list[tuple[int, int, float]] = []
        self.limits: dict[str, list[tuple[float, float, str]]] = {} if self.m else {"r": []}
        self.x0, self.sense = np.zeros(self.n), 1.0

    def integers(self, count: int) -> list[int]:
        return [int(value) for value in self.tokens.rest("i" * count)]

    def pairs(self, count: int, kinds: str = "id") -> list[tuple[int, float]]:
        return [(int(i), value) for i, value in (self.tokens.record(kinds) for _ in range(count))]

    def operator(self) -> tuple[int, Callable[..., Any]]:
        (code,) = self.integers(1)
        if code not in _OPERATORS:
            raise ModelError(f"the operator o{code} {self.tokens.where} is not supported")
        count, function = _OPERATORS[code]
        return count or int(self.tokens.record("i")[0]), function

    def expression(self) -> Any:
        """Prefix notation, without recursion."""
        pending: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            key = self.tokens.key()
            if key == "o":
                pending.append((*self.operator(), []))
                continue
            value = self.symbols[self.integers(1)[0]] if key == "v" else float(self.tokens.rest(_CONSTANTS[key])[0])
            while pending:
                count, function, arguments = pending[-1]
                arguments.append(value)
                if len(arguments) < count:
                    break
                value = function(*pending.pop()[2])
            else:
                return value

    def limit(self) -> tuple[float, float, str]:
        kind = self.tokens.key()
        numbers = self.tokens.rest({"0": "dd", "3": ""}.get(kind, "d"))
        a, b = [*numbers, np.nan, np.nan][:2]
        sides = {"0": (a, b), "1": (-np.inf, a), "2": (a, np.inf), "3": (-np.inf, np.inf), "4": (a, a)}[kind]
        return *sides, self.tokens.label()

    def suffix(self) -> None:
        kind, count = self.integers(2)
        if self.tokens.name() in ("sosno", "sos"):
            raise ModelError("the model has special ordered sets, which are not supported")
        self.pairs(count, "id" if kind & _REAL_SUFFIX or isinstance(self.tokens, Text) else "ii")

    def segment(self, letter: str) -> None:
        match letter:
            case "C":
                (row,) = self.integers(1)
                self.rows[row + 1] = self.expression()
            case "O":
                row, maximize = self.integers(2)
                self.sense = -1.0 if maximize else 1.0
                self.rows[row] = self.expression()
            case "J" | "G":
                row, count = self.integers(2)
                self.terms += [(row + (letter == "J"), j, a) for j, a in self.pairs(count)]
            case "V":
                index, count, _ = self.integers(3)
                linear = sum(a * self.symbols[j] for j, a in self.pairs(count))
                self.symbols[index] = linear + self.expression()
            case "r" | "b":
                self.limits[letter] = [self.limit() for _ in range(self.m if letter == "r" else self.n)]
            case "x":
                for j, value in self.pairs(self.integers(1)[0]):
                    self.x0[j] = value
            case "d":
                self.pairs(self.integers(1)[0])
            case "k":
                for _ in range(*self.integers(1)):
                    self.tokens.record("i")
            case "S":
                self.suffix()
            case _:
                raise ValueError(letter)

    def model(self, path: Path) -> Nlp:
        while self.tokens.left:
            self.segment(self.tokens.key())
        whole = len(self.terms) >= self.header.nonzeros and len(self.limits) == 2
        if not whole or self.rows.keys() != set(range(self.m + 1)):
            raise EOFError
        given: dict[str, Any] = {"x0": self.x0, "sense": self.sense}
        for letter, side, names, suffix in (("b", "x", "names", ".col"), ("r", "g", "row_names", ".row")):
            given[f"lb{side}"], given[f"ub{side}"] = ([row[k] for row in self.limits[letter]] for k in range(2))
            labels = [row[2] for row in self.limits[letter]]
            if not all(labels) and path.with_suffix(suffix).is_file():
                labels = path.with_suffix(suffix).read_text(errors="replace").splitlines()[: len(labels)]
            given[names] = labels if all(labels) and len(labels) == len(self.limits[letter]) else []
        return assemble_rows(self.z, [self.rows[i] for i in range(self.m + 1)], self.terms, **given)


def _open_text(data: bytes) -> tuple[_Header, Tokens]:
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    lines = text.lstrip().splitlines()
    if not lines or lines[0][0] != "g":
        raise ModelError("it is not an .nl file")
    if not text.rstrip(" \t").endswith(("\n", "\r")):  # its last number may have lost digits
        raise ModelError("the file is truncated: its last line has no line end")
    return _read_header(lines), Text(lines, _HEADER_LINES)


def _open_binary(data: bytes) -> tuple[_Header, Tokens]:
    """The header is text. Where it leaves the byte order open, that in which the body can be read is taken."""
    *lines, body = data.split(b"\n", _HEADER_LINES)
    header = _read_header([line.decode(errors="replace") for line in lines])
    start = len(data) - len(body)
    *others, usual = reversed(header.byte_orders)
    order = next((order for order in others if _readable(header, Binary(data, start, order))), usual)
    return header, Binary(data, start, order)


def _readable(header: _Header, tokens: Binary) -> bool:
    with suppress(EOFError, ValueError, LookupError, TypeError):
        reader = _Reader(header, tokens)
        while tokens.left:
            reader.segment(tokens.key())
        return True
    return False


def read_nl(file: str | os.PathLike[str]) -> Nlp:
    """Names come from the file's labels, or from .col and .row files beside it."""
    path, tokens = Path(file), None
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ModelError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        data = path.read_bytes()
        header, tokens = _open_binary(data) if data[:1] == b"b" and data[1:2].isdigit() else _open_text(data)
        return _Reader(header, tokens).model(path)
    except OSError as error:
        cause = error.strerror
    except EOFError:
        cause = "the file is truncated: parts that its header announces are missing"
    except ModelError as error:
        cause = str(error)
    except (ValueError, LookupError, TypeError):
        cause = f"the file is malformed or truncated, {tokens.where if tokens else 'in its header'}"
    raise ModelError(f"cannot read {path}: {cause}")
