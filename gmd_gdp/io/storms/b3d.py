"""PowerWorld's B3D: electric fields at many points and times, little-endian."""

import math
import struct
from typing import Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.series import Series, field_map

KEY = struct.pack("<I", 34280)
_NEWEST = 4
_SECONDS_PER_UNIT = {1: 1.0, 0: 1e-3, -1: 1e-6, -2: 1e-9}
_MAX_STRINGS = 100_000


class _Cursor:
    """Reads on through the bytes, and takes nothing that the file does not hold."""

    def __init__(self, content: bytes, source: str) -> None:
        self._content, self._source = content, source
        self._at = self._last = len(KEY)

    @property
    def left(self) -> int:
        return len(self._content) - self._at

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._source}, byte {self._last}: {cause}")

    def take(self, size: int, what: str) -> memoryview:
        self._last = self._at
        if size > self.left:
            raise self.fault(
                f"the header promises {size:,} bytes for {what}, and only {self.left:,} follow. "
                "The file is cut short, or its header is damaged."
            )
        self._at += size
        return memoryview(self._content)[self._last : self._at]

    def read(self, layout: str, what: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}"), what))

    def count(self, what: str) -> int:
        return int(self.read("I", what)[0])

    def skip_strings(self) -> None:
        if (count := self.count("the number of comments")) > min(self.left, _MAX_STRINGS):
            raise self.fault(f"the header promises {count:,} comments, so it is damaged.")
        for _ in range(count):
            end = self._content.find(b"\0", self._at)
            self.take(self.left + 1 if end < 0 else end + 1 - self._at, "a comment")


def read_b3d(content: bytes, source: str, *, swap: bool = False) -> Series:
    """The first channel is east and the second north, in V/km; `swap` reads them the other way."""
    cursor = _Cursor(content, source)
    if not 1 <= (version := cursor.count("the version")) <= _NEWEST:
        raise cursor.fault(f"this is B3D version {version}. Save it as version {_NEWEST}.")
    cursor.skip_strings()
    if (floats := cursor.count("the number of channels")) < 2:
        raise cursor.fault(f"the header gives {floats} channels, and a field needs two.")
    flags, listed = cursor.read("II", "the layout") if version > 1 else (0, 0)
    if listed > 1:
        raise cursor.fault(f"the location format is {listed}, not 0 or 1: the header is damaged.")
    if listed:
        count = cursor.count("the number of points")
        places = np.frombuffer(cursor.take(24 * count, f"{count:,} points"), "<f8")
    else:
        axes = [cursor.read("ffI", "the grid") for _ in range(2)]
        count = axes[0][2] * axes[1][2]
    start, unit, step, frames = _clock(cursor, version)
    ticks = None if step else np.frombuffer(cursor.take(4 * frames, f"{frames:,} times"), "<u4")
    if not count * frames:
        raise cursor.fault(f"the header gives {count:,} points and {frames:,} times: no field.")
    width = 4 * floats + flags
    data = cursor.take(frames * count * width, f"{frames:,} times at {count:,} points")
    if cursor.left:
        raise cursor.fault(
            f"{cursor.left:,} bytes are left over after the field that starts here, so the header "
            "does not describe this file."
        )
    # Only now is each count known to fit the file, and so safe to allocate.
    field = np.ndarray((frames, count, 2), "<f4", data, strides=(count * width, width, 4))
    with np.errstate(invalid="ignore"):
        values = field[..., :: -1 if swap else 1].astype(float)
        points = places.reshape(-1, 3)[:, :2].copy() if listed else _grid_points(axes)
    seconds = start + unit * (step * np.arange(frames, dtype=float) if ticks is None else ticks)
    notes = [f"No sample of B3D version {version} was at hand to check its reading against."]
    dated = start >= 1e6
    return field_map(source, seconds, dated, values, points, notes * (version < _NEWEST))


def _clock(cursor: _Cursor, version: int) -> tuple[float, float, int, int]:
    """The start in seconds, the seconds in a time unit, the step in those, and the count."""
    start = cursor.count("the start")
    code = cursor.read("i", "the time unit")[0] if version > 3 else 0
    if code not in _SECONDS_PER_UNIT:
        raise cursor.fault(f"the time unit is {code}, not 1, 0, -1 or -2: the header is damaged.")
    unit = _SECONDS_PER_UNIT[code]
    offset = cursor.count("the time offset") if version > 2 else 0
    return start + unit * offset, unit, cursor.count("the step"), cursor.count("the time count")


def _grid_points(axes: list[tuple[Any, ...]]) -> Array:
    """Longitude varies fastest. Seven digits undo the rounding of a 32-bit number."""

    def plain(number: float) -> float:
        return float(f"{number:.7g}") if math.isfinite(number) else math.nan

    ticks = [plain(first) + plain(step) * np.arange(count) for first, step, count in axes]
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*ticks)])
