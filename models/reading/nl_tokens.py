"""The two encodings of an .nl file's body, text and binary, behind one interface."""

import struct
from typing import Protocol


class Tokens(Protocol):
    """A body is a sequence of records, each an optional key letter and some numbers. Its end raises EOFError."""

    @property
    def where(self) -> str:
        """The present position, for an error's message."""

    @property
    def left(self) -> int:
        """An upper limit for the number of records to come."""

    def key(self) -> str:
        """The letter or digit that opens the next record."""

    def rest(self, kinds: str) -> list[float]:
        """The numbers after a key: one for each of i (integer), h (short integer) and d (real)."""

    def record(self, kinds: str) -> list[float]:
        """A record without a key."""

    def name(self) -> str:
        """The word that ends a suffix's first record."""

    def label(self) -> str:
        """The comment on the last record."""


class Text:
    """One record to a line."""

    def __init__(self, lines: list[str], at: int) -> None:
        self.lines, self.at = lines, at
        self.words: list[str] = []
        while self.lines and not self.lines[-1].partition("#")[0].strip():
            self.lines.pop()

    @property
    def where(self) -> str:
        return f"on line {self.at}"

    @property
    def left(self) -> int:
        return len(self.lines) - self.at

    def _line(self) -> str:
        while self.at < len(self.lines):
            self.at += 1
            if line := self.lines[self.at - 1].partition("#")[0].strip():
                return line
        raise EOFError

    def key(self) -> str:
        line = self._line()
        self.words = line[1:].split()
        return line[0]

    def rest(self, kinds: str) -> list[float]:
        return [float(self.words[i]) if kind == "d" else int(self.words[i]) for i, kind in enumerate(kinds)]

    def record(self, kinds: str) -> list[float]:
        self.words = self._line().split()
        if len(self.words) != len(kinds):
            raise ValueError
        return self.rest(kinds)

    def name(self) -> str:
        return self.words[-1]

    def label(self) -> str:
        return self.lines[self.at - 1].partition("#")[2].strip()


class Binary:
    """Packed numbers in the byte order "<" or ">"."""

    def __init__(self, data: bytes, at: int, order: str) -> None:
        self.data, self.at, self.order = data, at, order

    @property
    def where(self) -> str:
        return f"at byte {self.at}"

    @property
    def left(self) -> int:
        return len(self.data) - self.at

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= self.left:
            raise EOFError
        self.at += count
        return self.data[self.at - count : self.at]

    def key(self) -> str:
        return chr(self._take(1)[0])

    def rest(self, kinds: str) -> list[float]:
        layout = self.order + kinds
        return list(struct.unpack(layout, self._take(struct.calcsize(layout))))

    def record(self, kinds: str) -> list[float]:
        return self.rest(kinds)

    def name(self) -> str:
        return self._take(int(self.rest("i")[0])).decode(errors="replace")

    def label(self) -> str:
        return ""
