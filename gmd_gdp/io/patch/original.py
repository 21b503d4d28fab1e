"""A user's file with single values replaced, and every other byte as it was."""

import re
from collections import defaultdict

from gmd_gdp.io.text import File, as_shown, encoding_of, parse_number, read_bytes

PU, DEGREES, MEGAS = 8, 7, 5
"""Decimals that keep a solved state balanced across the shortest lines."""

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")


class Original:
    """Lines count from 1, and columns from 0, as in the text that the readers see."""

    def __init__(self, path: File) -> None:
        self.path = path
        content = read_bytes(path)
        self._encoding = encoding_of(content)
        text = content.decode(self._encoding, "surrogateescape")
        body = text.lstrip("\ufeff")
        self._marks = text[: len(text) - len(body)]
        pieces = _LINE_END.split(body)
        self._lines, self._ends = pieces[::2], [*pieces[1::2], ""]
        self._edits: dict[int, dict[tuple[int, int], str]] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, number: int) -> str:
        return as_shown(self._lines[number - 1]).rstrip("\x1a")

    def put(self, line: int, start: int, end: int, value: float, decimals: int = 0) -> None:
        """Write a number over these columns, unless it is there. Padding keeps the alignment."""
        text, old = f"{value:z.{decimals}f}", self.line(line)
        if parse_number(old[start:end]) in (value, float(text)):
            return
        if "." in text:
            kept = len(old[start:end].partition(".")[2])
            text = text.rstrip("0").ljust(text.index(".") + 1 + min(max(kept, 1), decimals), "0")
        while end - start < len(text) and start >= 2 and old[start - 2 : start] == "  ":
            start -= 1
        is_padded = old[:start].endswith(" ")
        self._edits[line][start, end] = text.rjust((end - start) * is_padded)

    def insert(self, line: int, column: int, text: str) -> None:
        """After anything else inserted there. A line break in it becomes the file's own."""
        edits = self._edits[line]
        text = text.replace("\n", self._ends[0] or "\n")
        edits[column, column] = edits.get((column, column), "") + text

    @property
    def is_changed(self) -> bool:
        return any(self._edits.values())

    def content(self) -> bytes:
        lines = list(self._lines)
        for number, edits in self._edits.items():
            for (start, end), text in sorted(edits.items(), reverse=True):
                lines[number - 1] = lines[number - 1][:start] + text + lines[number - 1][end:]
        text = "".join(line + end for line, end in zip(lines, self._ends, strict=True))
        return (self._marks + text).encode(self._encoding, "surrogateescape")
