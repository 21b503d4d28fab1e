"""Limits on a case's size, tested by counting marks in its text before any record is parsed."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise

from gmd_gdp.errors import InputError
from gmd_gdp.grid import validation
from gmd_gdp.io.text import File, read_text

MAX_ROWS = 2_000_000
"""In any table but that of the buses."""

Tables = Iterator[tuple[str, int]]
"""Each table's name and number of rows."""

_SECTION_END = re.compile(r"\n[ \t]*0[ \t,]*(?=[/\n])")
_FIRST_RECORD = re.compile(r"\n[ \t]*[1-9]\d*[\s,]")
_MATRIX = re.compile(r"=[ \t]*[\[{]([^\]}]*)")
_TOML_TABLE = re.compile(r"\n[ \t]*(\w+)[ \t]*=[ \t]*\[")
_TOML_ENTRY = re.compile(r"\[\[[ \t]*(\w+)[ \t]*\]\]")
_NAME_BEFORE = re.compile(r"(\w*)\s*$")


def read_within_limits(path: File, tables: Callable[[str], Tables]) -> str:
    """The text of a file, unless one of its `tables` has too many rows."""
    text = read_text(path)
    if len(text) <= 2 * validation.MAX_BUSES:  # no row is shorter
        return text
    for name, count in tables(text):
        try:
            if name.lower() in ("bus", "buses"):
                validation.require_bus_count(count)
            elif count > MAX_ROWS:
                raise InputError(
                    f"{count:,} rows of {name} data are over the limit of {MAX_ROWS:,}. "
                    "Reduce the network."
                )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return text


def raw_tables(text: str) -> Tables:
    """The buses come first, after the titles and any solver settings."""
    titles_end = _line_end(text, 3 + text.startswith("@!"))
    if first := _FIRST_RECORD.search(text, titles_end):
        end = _SECTION_END.search(text, first.start())
        yield "bus", text.count("\n", first.start(), end.start() if end else len(text.rstrip()))
    yield from gic_tables(text)


def gic_tables(text: str) -> Tables:
    ends = [0, *(match.start() for match in _SECTION_END.finditer(text)), len(text)]
    for start, end in pairwise(ends):
        yield "one section's", text.count("\n", start, end) - 1


def matpower_tables(text: str) -> Tables:
    for match in _MATRIX.finditer(text):
        rows = max(text.count(";", *match.span()), text.count("\n", *match.span()) - 1)
        name = _NAME_BEFORE.search(text[max(0, match.start() - 40) : match.start()])
        yield name[1] if name else "", rows


def toml_tables(text: str) -> Tables:
    """A table is either a run of `[[name]]` entries or one list of inline ones."""
    lower = text.lower()
    start = 0
    for _ in range(16):  # more runs than there are tables
        if not (entry := _TOML_ENTRY.search(lower, start)):
            break
        yield entry[1], lower.count(entry[0])
        start = lower.rindex(entry[0]) + 1
    if lower.count("{") > validation.MAX_BUSES:
        lists = list(_TOML_TABLE.finditer(lower))
        for match, end in zip(lists, [*(m.start() for m in lists[1:]), len(lower)], strict=True):
            yield match[1], lower.count("{", match.start(), end)


def csv_tables(text: str) -> Tables:
    yield "cost", text.count("\n")


def _line_end(text: str, count: int) -> int:
    position = -1
    for _ in range(count):
        position = text.find("\n", position + 1)
    return max(position, 0)
