"""What a column's heading says: which time or component it holds, and in which unit."""

import re
from typing import NamedTuple

from gmd_gdp.io.storms.series import Kind

_MAGNETIC = {"nt": 1.0, "ut": 1e3}
_ELECTRIC = {
    "v/km": 1.0,
    "mv/km": 1e-3,
    "v/m": 1e3,
    "mv/m": 1.0,
    "uv/m": 1e-3,
    "v/mi": 1 / 1.609344,
}
_ANGLES = {"deg": 60.0, "min": 1.0}
SCALES = _MAGNETIC | _ELECTRIC | _ANGLES
"""To nT, V/km and minutes of arc."""

_SPELLINGS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes arcmin",
    "h": "hr hrs hour hours",
    "d": "day days",
    "ms": "msec milliseconds",
    "deg": "degree degrees °",
    "nt": "nanotesla gamma",
    "v/km": "vkm volts/km",
    "mv/km": "mvkm",
    "v/mi": "v/mile",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_TIME_UNITS = ("ms", "s", "min", "h", "d")
_TIME_WORDS = {"time", "datetime", "timestamp", "t", "utc", "ut", "gmt", "epoch", "elapsed", "unix"}
_FILLER = {"field", "component", "comp", "geo", "geographic", "in", "delta"}
_FIELDS: dict[str, Kind | None] = {
    "": None,
    **dict.fromkeys(["b", "db", "mag", "magnetic", "geomagnetic"], "magnetic record"),
    **dict.fromkeys(["e", "efield", "electric", "geoelectric"], "electric record"),
}
_ROLES = {
    **dict.fromkeys(["x", "n", "north", "northward", "ns", "northsouth"], "X"),
    **dict.fromkeys(["y", "e", "east", "eastward", "ew", "eastwest"], "Y"),
    "h": "H",
    "d": "D",
}
_NAMES = {
    name: (role, kind)
    for field, kind in _FIELDS.items()
    for direction, role in _ROLES.items()
    for name in (direction + field, field + direction)
    if name != "emag"  # the size of E
}
_STATION_COLUMN = re.compile(r"([A-Z]{3})_?([XYHDE])")


class Heading(NamedTuple):
    role: str = ""
    """"time", "date", or IAGA's letter for the element: X is north and Y east."""
    unit: str = ""
    kind: Kind | None = None
    is_axis: bool = False
    """A bare x or y, as magnetometers name them."""
    station: str = ""


def heading(cell: str) -> Heading:
    text = re.sub("[µμ]", "u", cell[:200]).lower()
    text = re.sub(r"[\s_]*(?:/|(?<![a-z])per(?![a-z]))[\s_]*", "/", text)
    words = [_UNITS.get(word, word) for word in re.findall(r"[a-z0-9/°]+", text)]
    if not words:
        return Heading()
    if _TIME_WORDS & {words[0], *words[1:2] * (words[0] == "date")} and "nt" not in words:
        is_date = words[0] == "date" and "time" not in words
        unit = next((word for word in words[1:] if word in _TIME_UNITS), "")
        return Heading("date" if is_date else "time", unit)
    if words[0] == "date":
        return Heading("date")
    if len(words) == 1 and words[0] in _TIME_UNITS and len(text.strip()) > 2:
        return Heading("time", words[0])
    return _component(cell, words)


def _component(cell: str, words: list[str]) -> Heading:
    unit = next((word for word in words[1:] if word in SCALES), "")
    name = "".join(word for word in words if word != unit and word not in _FILLER)
    station = ""
    if name not in _NAMES and (match := _STATION_COLUMN.match(cell)) and len(name) == 4:
        station, name = match[1], match[2].lower()
    if name not in _NAMES or (unit in _ANGLES and _NAMES[name][0] != "D"):
        return Heading()
    role, kind = _NAMES[name]
    if role == "D" and unit not in ("", *_ANGLES):
        return Heading()
    if unit in _MAGNETIC or unit in _ELECTRIC:
        kind = "magnetic record" if unit in _MAGNETIC else "electric record"
    return Heading(role, unit, kind, name in ("x", "y"), station)
