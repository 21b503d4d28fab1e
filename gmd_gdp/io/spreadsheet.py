"""CSV as spreadsheets save it: any usual delimiter, title rows, and decimal commas."""

import csv
import io
import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest
from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.io.size import csv_tables, read_within_limits
from gmd_gdp.io.text import File, parse_number

_DELIMITERS = ",;\t|"
_UNIT = re.compile(r"[(\[].*", re.DOTALL)
_DIGIT_OF_NUMBER = re.compile(r"(?<![wh^*)])\d", re.IGNORECASE)
"""Not the exponent of a unit, as in $/MW2h."""
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SEVERAL_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:'\d{3})+(?:\.\d*)?")

Record = tuple[int, list[str]]
ColumnOfUnit = Callable[[str], str | None]


class Sheet(NamedTuple):
    delimiter: str
    columns: list[str]
    ignored_columns: list[str]
    rows: dict[int, dict[str, str]]
    """The cells of the known columns, by line."""
    known_by_unit: dict[str, str]
    """The heading of each column that only its unit identifies."""


def read_sheet(path: File, names: Mapping[str, str], of_unit: ColumnOfUnit) -> Sheet | None:
    """The table under the first row with two known headings; None if there is no such row.

    `names` maps each accepted heading, in lower case with underscores, to its column. `of_unit`
    gives the column whose unit a heading shows, and may refuse the unit.
    """
    text = read_within_limits(path, csv_tables)
    for delimiter in _DELIMITERS:
        records = _records(text, delimiter)
        for index, (line, cells) in enumerate(records):
            named = [names.get(_heading(cell)) for cell in cells]
            if len(cells) < 2 or not any(named):
                continue
            body = records[index + 1 :]
            is_units = body and not any(map(_DIGIT_OF_NUMBER.search, body[0][1]))
            units = body[0][1] if is_units else []
            headings = [f"{a} {b}".strip() for a, b in zip_longest(cells, units, fillvalue="")]
            try:
                columns = _with_units(named, headings, of_unit)
            except InputError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
            if sum(map(bool, columns)) >= 2:
                by_unit = {
                    c: h for c, h in zip(columns, headings, strict=False) if c and c not in named
                }
                rows = [(line, cells), *body[bool(is_units) :]]
                return _sheet(path, delimiter, columns, rows, by_unit)
    return None


def _with_units(
    named: list[str | None], headings: list[str], of_unit: ColumnOfUnit
) -> list[str | None]:
    """A unit identifies a column that no heading names."""
    columns = []
    for name, heading in zip(named, headings, strict=False):
        try:
            by_unit = of_unit(heading)
        except InputError:
            if name:
                raise
            by_unit = None  # the column is ignored, and reported
        if name and by_unit not in (None, name):
            raise InputError(f"{reprlib.repr(heading)} is {name}, but has the unit of {by_unit}.")
        columns.append(name or (None if by_unit in named else by_unit))
    return columns


def _sheet(
    path: File,
    delimiter: str,
    columns: list[str | None],
    records: list[Record],
    known_by_unit: dict[str, str],
) -> Sheet:
    (line, headings), *body = records
    known = [name for name in columns if name]
    if len(set(known)) < len(known):
        raise InputError(f"{path}, line {line}: two columns mean the same. Keep one.")
    ignored = [cell for cell, name in zip(headings, columns, strict=True) if cell and not name]
    rows = {n: _cells(f"{path}, line {n}", row, columns) for n, row in body if row != headings}
    return Sheet(delimiter, known, ignored, rows, known_by_unit)


def _records(text: str, delimiter: str) -> list[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        records = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in records if any(cells) and cells[0][:1] != "#"]


def _heading(cell: str) -> str:
    return "_".join(_UNIT.sub("", cell).lower().replace("-", " ").split())


def _cells(place: str, cells: list[str], columns: list[str | None]) -> dict[str, str]:
    if any(cells[len(columns) :]) or any(columns[len(cells) :]):
        raise InputError(
            f"{place}: the row has {len(cells)} cells under {len(columns)} headings. "
            "Check for a row cut short, or a decimal comma in a comma-separated file."
        )
    return {name: cell for name, cell in zip(columns, cells, strict=False) if name}


class Numbers:
    """Reads the numbers of one file, which show between them what its decimal mark is."""

    def __init__(self, cells: Iterable[str], delimiter: str, implied: str | None = None) -> None:
        """`implied` is the mark that something else in the file points to."""
        marks = {mark for cell in cells if (mark := _shown_mark(cell))}
        shown = implied if not marks else marks.pop() if len(marks) == 1 else None
        self._is_shown = shown is not None
        self._mark = shown or ("," if delimiter == ";" else ".")

    def read(self, cell: str) -> float:
        other = "." if self._mark == "," else ","
        text = re.sub(rf"[{other}\s]", "'", cell).replace(self._mark, ".").replace("−", "-")
        if _GROUPED.fullmatch(text) and (self._is_shown or other not in cell or self._mark in cell):
            text = text.replace("'", "")
        if math.isfinite(value := parse_number(text)):
            return value
        if other in cell and math.isfinite(parse_number(cell.replace(other, "."))):
            raise InputError(
                f"{reprlib.repr(cell)} is ambiguous, as {other!r} may group thousands. "
                f"Write every number with the decimal mark {self._mark!r} and no grouping."
            )
        raise InputError(f"{reprlib.repr(cell)} is not a finite number.")


def _shown_mark(cell: str) -> str | None:
    if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        return None
    if grouped := _SEVERAL_GROUPS.fullmatch(cell):
        return "." if grouped[1] == "," else ","
    return next(reversed(re.findall("[.,]", cell)), None)
