"""IAGA-2002, the observatories' text format, in each of its orientations."""

import re
import reprlib
from collections.abc import Mapping

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.columns import measurements
from gmd_gdp.io.storms.series import Series
from gmd_gdp.io.storms.times import clock_seconds

_HEADING = re.compile(r"^[ \t]*DATE[ \t]+TIME[ \t]+DOY[ \t].*", re.MULTILINE | re.IGNORECASE)
_FORMAT = re.compile(r"Format\s+IAGA-?2002", re.IGNORECASE)
_REPORTED = re.compile(r"^[ \t]*Reported[ \t]+([A-Z]{3,4})\b", re.MULTILINE | re.IGNORECASE)
_BASELINE = re.compile(r"#[ \t]*DECBAS[ \t]+([+-]?\d{1,7}(?:\.\d+)?)", re.IGNORECASE)
_RADIANS_PER_MINUTE = np.pi / (180 * 60)
_TIME_FIELDS = 3
_TOTAL_FITS_NT, _TOTAL_MISSES_NT = 10, 50


def is_iaga(text: str) -> bool:
    return bool(_FORMAT.search(text, 0, 1000) or _HEADING.search(text))


def read_iaga(text: str, source: str) -> Series:
    if not (heading := _HEADING.search(text)):
        raise InputError(
            f"{source}: no line starts with DATE TIME DOY, so this IAGA-2002 file is cut short or "
            "damaged. Download it again."
        )
    header = text[: heading.start()]
    heading_line = header.count("\n") + 1
    names = heading[0].upper().replace("|", " ").split()[_TIME_FIELDS:]
    lines, rows = _rows(text[heading.end() :], heading_line, len(names), source)

    def place(index: int) -> str:
        return f"{source}, line {lines[index]}"

    elements = {  # the USGS's E-E and E-N are electric
        name if "-" in name else name[-1]: measurements([row[column] for row in rows], place)
        for column, name in enumerate(names, _TIME_FIELDS)
    }
    baseline = _BASELINE.search(header)
    field = horizontal(elements, float(baseline[1]) / 10 if baseline else 0.0)
    if field is None or len(elements) < len(names):
        raise InputError(
            f"{source}, line {heading_line}: the columns {reprlib.repr(' '.join(names))} do not "
            "give the horizontal field once. Their names must end in XY, HD, HE or DIF."
        )
    seconds, dated = clock_seconds([f"{row[0]} {row[1]}" for row in rows], place)
    notes = []
    if "E" in elements and not baseline:
        notes.append("With no DECBAS comment, the sensor's north is taken as geographic north.")
    doubts = _doubts(header, elements)
    return Series(
        source=source,
        kind="magnetic record",
        seconds=seconds,
        dated=dated,
        values=field,
        lines=lines,
        station=names[0][:-1],
        notes=tuple(notes),
        warnings=tuple(f"{source}, line {heading_line}: {doubt}" for doubt in doubts),
    )


def _rows(body: str, first: int, columns: int, source: str) -> tuple[list[int], list[list[str]]]:
    lines, rows = [], []
    for line, content in enumerate(body.split("\n"), first):
        fields = content.split()
        if not fields or fields[0][0] == "#" or fields[-1][-1] == "|":
            if _HEADING.match(content):
                raise InputError(
                    f"{source}, line {line}: a second file starts here. Give each by itself."
                )
            continue
        if len(fields) != _TIME_FIELDS + columns:
            raise InputError(
                f"{source}, line {line}: the row has {len(fields)} fields, not date, time, day and "
                f"{columns} values. If the file is cut short, delete this row or download it again."
            )
        lines.append(line)
        rows.append(fields)
    if not rows:
        raise InputError(f"{source}, line {first}: no samples follow. Download the file again.")
    return lines, rows


def horizontal(elements: Mapping[str, Array], baseline_minutes: float = 0.0) -> Array | None:
    """East and north from the elements by letter, with D and I in minutes of arc."""
    has, turn = elements.keys(), baseline_minutes * _RADIANS_PER_MINUTE
    if has >= {"X", "Y"}:
        return np.column_stack([elements["Y"], elements["X"]])
    if has >= {"H", "E"}:
        field = elements["H"] + 1j * elements["E"]
    elif has >= {"H", "D"}:
        field = elements["H"] * np.exp(1j * _RADIANS_PER_MINUTE * elements["D"])
    elif has >= {"D", "I", "F"}:
        strength = elements["F"] * np.cos(_RADIANS_PER_MINUTE * elements["I"])
        field = strength * np.exp(1j * _RADIANS_PER_MINUTE * elements["D"])
    else:
        return None
    field = field * np.exp(1j * turn)
    return np.column_stack([field.imag, field.real])


def _doubts(header: str, elements: Mapping[str, Array]) -> list[str]:
    """Signs that the columns are mislabelled: the header, or the total field, says otherwise."""
    letters, doubts = "".join(elements), []
    reported = _REPORTED.search(header)
    if reported and set(reported[1].upper()[:2]) - set(letters):
        doubts.append(
            f"the header reports {reported[1]}, but the columns are {letters}, and are read so."
        )
    if letters[:2] in ("XY", "HD", "HE") and letters[2:] == "ZF":
        first, second, down, total = elements.values()
        as_angle = np.abs(np.hypot(first, down) - total)
        as_field = np.abs(np.sqrt(first**2 + second**2 + down**2) - total)
        if (known := ~np.isnan(as_field)).any():
            own, other = (as_angle, as_field) if letters[1] == "D" else (as_field, as_angle)
            fits, misses = np.median(other[known]), np.median(own[known])
            if fits < _TOTAL_FITS_NT and misses > _TOTAL_MISSES_NT:
                likely = "XYZF" if letters[1] == "D" else "HDZF"
                doubts.append(
                    f"read as {letters}, the columns miss the total field by {misses:.0f} nT, and "
                    f"as {likely} they fit it. If they are mislabelled, rename them."
                )
    return doubts
