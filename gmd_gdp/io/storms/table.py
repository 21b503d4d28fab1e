"""A magnetic or electric record as a table: CSV as people save it, or columns set by blanks."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.columns import measurements, numbers
from gmd_gdp.io.storms.headings import SCALES, Heading, heading
from gmd_gdp.io.storms.iaga import horizontal
from gmd_gdp.io.storms.series import Kind, Series
from gmd_gdp.io.storms.times import Place, clock_seconds, counted_seconds, unrounded

_DELIMITERS = ",;\t| "
_TITLE_LINES = 200
_PAIRS = (("X", "Y"), ("H", "D"), ("H", "Y"))
_LIKELY_V_PER_KM = 30
"""A field with no unit that is stronger than this is more likely in mV/km, or magnetic."""
_DATE_OR_CLOCK = re.compile(r":|\d[-/]\w|\.\d+\.|[a-df-z]", re.IGNORECASE)
_UNIT_AFTER_BLANK = re.compile(r" +(?=[(\[])")


class _Layout(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]
    headings: list[Heading]


def read_table(text: str, source: str) -> Series:
    text_lines = text.split("\n")
    layout = _find_layout(text_lines, source)
    lines, rows = _body(text_lines, layout, source)
    headings = layout.headings
    if rows and not any(cell.lstrip("+-.,−")[:1].isdigit() for cell in rows[0]):  # of units
        named = zip(layout.cells, rows.pop(0), headings, strict=True)
        headings = [own if own.unit else heading(f"{name} {unit}") for name, unit, own in named]
        headings = [
            new if new.role else old for new, old in zip(headings, layout.headings, strict=True)
        ]
        del lines[0]
    where = f"{source}, line {layout.line}"
    if not rows:
        raise InputError(f"{where}: no samples follow the headings. Save the table again.")

    def place(index: int) -> str:
        return f"{source}, line {lines[index]}"

    columns = list(zip(*rows, strict=True))
    seconds, dated = _times(headings, columns, place, layout.delimiter)
    notes = []
    if (even := unrounded(seconds, dated)) is not None:
        seconds = even
        notes.append(
            f"The times of {source} are rounded and repeat, so its rows are taken to be "
            f"{seconds[1] - seconds[0]:g} s apart."
        )
    chosen = _components(headings, where)
    elements = {
        headings[at].role: measurements(columns[at], place, layout.delimiter)
        * SCALES.get(headings[at].unit, 1)
        for at in chosen
    }
    if elements.keys() == {"H", "Y"}:
        elements["E"] = elements.pop("Y")
        notes.append("H is taken to point to geographic north.")
    values = horizontal(elements)
    assert values is not None
    kind, warnings = _kind([headings[at] for at in chosen], values, where)
    return Series(
        source=source,
        kind=kind,
        seconds=seconds,
        dated=dated,
        values=values,
        lines=lines,
        station=headings[chosen[0]].station,
        notes=tuple(notes),
        warnings=warnings,
    )


def _split(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if delimiter == " ":
            yield line.split()
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            yield [cell.strip() for cell in cells]
        else:
            yield [cell.strip() for cell in line.split(delimiter)]


def _find_layout(lines: list[str], source: str) -> _Layout:
    for number, line in enumerate(islice(lines, _TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            text = _UNIT_AFTER_BLANK.sub("", line[:10_000].lstrip("#% "))
            cells = next(_split([text], delimiter))
            headings = list(map(heading, cells))
            roles = {found.role for found in headings}
            if roles & {"time", "date"} and any(roles >= set(pair) for pair in _PAIRS):
                return _Layout(delimiter, number, cells, headings)
    raise InputError(
        f"{source}: this is no IAGA-2002, B3D or SWPC file, and no row at its top names the time "
        "and two horizontal components. Head the columns 'time, x, y' for north and east in nT, "
        "or 'time, east (V/km), north (V/km)'."
    )


def _body(lines: list[str], layout: _Layout, source: str) -> tuple[list[int], list[list[str]]]:
    width = len(layout.cells)
    named = max(at for at, cell in enumerate(layout.cells) if cell) + 1
    numbered, rows = [], []
    for line, cells in enumerate(_split(lines[layout.line :], layout.delimiter), layout.line + 1):
        if not any(cells) or cells[0][:1] == "#" or lines[line - 1] == lines[layout.line - 1]:
            continue
        if layout.delimiter == " " and len(cells) == width + 1 and ":" in cells[1]:
            cells[:2] = [" ".join(cells[:2])]
        if len(cells) != width:
            if len(cells) < named or any(cells[width:]):
                raise InputError(
                    f"{source}, line {line}: the row has {len(cells)} cells under {width} "
                    "headings. Check for a file cut short, or a decimal comma among commas."
                )
            cells = (cells + [""] * width)[:width]
        numbered.append(line)
        rows.append(cells)
    return numbered, rows


def _times(
    headings: list[Heading], columns: list[tuple[str, ...]], place: Place, delimiter: str
) -> tuple[Array, bool]:
    roles = [found.role for found in headings]
    at = roles.index("time" if "time" in roles else "date")
    cells: Sequence[str] = columns[at]
    if "date" in roles and ":" not in (dates := columns[roles.index("date")])[0]:
        if ":" in cells[0] and not re.search(r"\d[-/]\w+[-/]", cells[0]):
            cells = [f"{date} {clock}" for date, clock in zip(dates, cells, strict=True)]
    elif "date" in roles:
        cells = dates
    if _DATE_OR_CLOCK.search(cells[0]):
        return clock_seconds(cells, place)
    counts = numbers(cells, place, delimiter)
    if (blank := np.isnan(counts)).any():
        raise InputError(f"{place(int(blank.argmax()))}: the row has no time. Give it one.")
    return counted_seconds(counts, headings[at].unit or None)


def _components(headings: list[Heading], where: str) -> list[int]:
    """The two columns to read. Of a table with both fields, the electric."""
    kinds = {found.kind for found in headings if found.role in ("X", "Y")}
    unwanted = "magnetic record" if kinds >= {"magnetic record", "electric record"} else "none"
    roles = [found.role if found.kind != unwanted else "" for found in headings]
    for pair in _PAIRS:
        if all(role in roles for role in pair):
            if any(roles.count(role) > 1 for role in pair):
                raise InputError(f"{where}: two columns give the same component. Keep one.")
            return [roles.index(role) for role in pair]
    raise InputError(f"{where}: one component is magnetic and the other electric. Give a pair.")


def _kind(pair: list[Heading], values: Array, where: str) -> tuple[Kind, tuple[str, ...]]:
    first, second = pair
    if second.role == "D" and not second.unit:
        raise InputError(f"{where}: D has no unit. Head it 'D (deg)' or 'D (arcmin)'.")
    has_one_unit = second.role != "D" and bool(first.unit) != bool(second.unit)
    if has_one_unit and SCALES[first.unit or second.unit] != 1:
        raise InputError(f"{where}: only one component has a unit. Give it in both headings.")
    kind = first.kind or second.kind
    if kind == "magnetic record" or first.role == "H" or (not kind and first.is_axis):
        return "magnetic record", ()
    if first.unit or second.unit:
        return "electric record", ()
    if (peak := np.nan_to_num(np.abs(values)).max()) > _LIKELY_V_PER_KM:
        raise InputError(
            f"{where}: the headings give no unit, and {peak:g} is too much for V/km. "
            "Add (V/km), (mV/km) or (nT) to both."
        )
    said = f"{where}: the headings give no unit, so this is read as an electric field in V/km."
    return "electric record", (said,)
