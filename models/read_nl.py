"""AMPL's text .nl format, as Gay describes it in "Writing .nl Files".

CasADi's own importer fails on labels, suffixes, if and min/max, and silently changes what it cannot represent.
"""

import operator
import os
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from .errors import ModelError
from .nlp import Nlp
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


class _Reader:
    def __init__(self, lines: list[str]) -> None:
        self.lines, self.at = lines, 1
        header = [[int(word) for word in self.words()] for _ in range(9)]
        self.n, self.m, objectives = header[0][:3]
        for found, what in (
            (objectives > 1, f"several objectives ({objectives})"),
            (objectives < 1, "no objective"),
            (any(header[5]), "integer or binary variables"),
            (header[4][1], "external functions"),
            (any(header[0][5:]) or any(header[1][2:4]), "logical or complementarity constraints"),
        ):
            if found:
                raise ModelError(f"the model has {what}, which is not supported")
        if self.n + self.m > len(lines):
            raise EOFError
        self.z, self.nonzeros = ca.SX.sym("z", self.n), sum(header[6][:2])
        self.symbols = dict(enumerate(self.z.elements()))
        self.rows: dict[int, Any] = {}
        self.terms: list[tuple[int, int, float]] = []
        self.limits: dict[str, list[tuple[float, float, str]]] = {} if self.m else {"r": []}
        self.x0, self.sense = np.zeros(self.n), 1.0

    def words(self) -> list[str]:
        if self.at >= len(self.lines):
            raise EOFError
        self.at += 1
        return self.lines[self.at - 1].partition("#")[0].split()

    def pairs(self, count: str) -> list[tuple[int, float]]:
        return [(int(i), float(value)) for i, value in (self.words() for _ in range(int(count)))]

    def expression(self) -> Any:
        """Prefix notation, without recursion."""
        pending: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            word = "".join(self.words())
            if word[0] == "o":
                if int(word[1:]) not in _OPERATORS:
                    raise ModelError(f"the operator {word} on line {self.at} is not supported")
                count, function = _OPERATORS[int(word[1:])]
                pending.append((count or int(self.words()[0]), function, []))
                continue
            value = {"v": lambda s: self.symbols[int(s)], "n": float, "s": float, "l": float}[word[0]](word[1:])
            while pending:
                count, function, arguments = pending[-1]
                arguments.append(value)
                if len(arguments) < count:
                    break
                value = function(*pending.pop()[2])
            else:
                return value

    def limit(self) -> tuple[float, float, str]:
        kind, *numbers = self.words()
        a, b = [*map(float, numbers), np.nan, np.nan][:2]
        sides = {"0": (a, b), "1": (-np.inf, a), "2": (a, np.inf), "3": (-np.inf, np.inf), "4": (a, a)}[kind]
        return *sides, self.lines[self.at - 1].partition("#")[2].strip()

    def segment(self, letter: str, first: str, rest: list[str]) -> None:
        if letter in "CO":
            self.sense = -1.0 if letter == "O" and int(rest[0]) else self.sense
            self.rows[int(first) + (letter == "C")] = self.expression()
        elif letter in "JG":
            self.terms += [(int(first) + (letter == "J"), j, a) for j, a in self.pairs(rest[0])]
        elif letter == "V":
            linear = sum(a * self.symbols[j] for j, a in self.pairs(rest[0]))
            self.symbols[int(first)] = linear + self.expression()
        elif letter in "rb":
            self.limits[letter] = [self.limit() for _ in range(self.m if letter == "r" else self.n)]
        elif letter == "x":
            for j, value in self.pairs(first):
                self.x0[j] = value
        elif letter == "S" and rest[1] in ("sosno", "sos"):
            raise ModelError("the model has special ordered sets, which are not supported")
        else:
            for _ in range(int({"S": rest, "d": [first], "k": [first]}[letter][0])):
                self.words()

    def model(self, path: Path) -> Nlp:
        while self.at < len(self.lines):
            if words := self.words():
                self.segment(words[0][0], words[0][1:], words[1:])
        if len(self.terms) < self.nonzeros or len(self.limits) < 2 or self.rows.keys() != set(range(self.m + 1)):
            raise EOFError
        given: dict[str, Any] = {"x0": self.x0, "sense": self.sense}
        for letter, side, names, suffix in (("b", "x", "names", ".col"), ("r", "g", "row_names", ".row")):
            given[f"lb{side}"], given[f"ub{side}"] = ([row[k] for row in self.limits[letter]] for k in range(2))
            labels = [row[2] for row in self.limits[letter]]
            if not all(labels) and path.with_suffix(suffix).is_file():
                labels = path.with_suffix(suffix).read_text(errors="replace").splitlines()[: len(labels)]
            given[names] = labels if all(labels) and len(labels) == len(self.limits[letter]) else []
        return assemble_rows(self.z, [self.rows[i] for i in range(self.m + 1)], self.terms, **given)


def read_nl(file: str | os.PathLike[str]) -> Nlp:
    """Names come from the file's labels, or from .col and .row files beside it."""
    path, reader = Path(file), None
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ModelError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        lines = text.lstrip().splitlines()
        if not lines or lines[0][0] != "g":
            binary = text[:1] == "b" and text[1:2].isdigit()
            raise ModelError("it is a binary .nl file; write it as text" if binary else "it is not an .nl file")
        if not text.rstrip(" \t").endswith(("\n", "\r")):  # its last number may have lost digits
            raise ModelError("the file is truncated: its last line has no line end")
        reader = _Reader(lines)
        return reader.model(path)
    except OSError as error:
        cause = error.strerror
    except EOFError:
        cause = "the file is truncated: parts that its header announces are missing"
    except ModelError as error:
        cause = str(error)
    except (ValueError, LookupError, TypeError):
        cause = f"the file is malformed or truncated, {f'on line {reader.at}' if reader else 'in its header'}"
    raise ModelError(f"cannot read {path}: {cause}")
