"""A storm's electric field through time: uniform, or a map."""

import glob
import hashlib
import logging
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import some_of
from gmd_gdp.io.storms.earth import load_earth
from gmd_gdp.io.storms.load import read_series
from gmd_gdp.io.storms.series import Series, bridged, joined, time_text
from gmd_gdp.io.storms.times import moment_seconds
from gmd_gdp.io.text import File
from gmd_gdp.physics.geoelectric import electric_field
from gmd_gdp.records import synthetic
from gmd_gdp.records.artefacts import artefact_warnings

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

DEFAULT_EARTH = "QUE"
MAX_SCALE = 1e4
_UNHEARD_OF_V_PER_KM = 100
_SETTLING_SECONDS, _STORMY_SHARE = 1800, 0.25

Moment = str | float | datetime


class Peak(NamedTuple):
    east: float
    north: float
    time: str | float
    longitude: float | None = None
    latitude: float | None = None


class Strongest(NamedTuple):
    field: Array
    places: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """What `load_record` gives."""

    name: str
    seconds: Array
    """Since 1970 in UTC if `dated`, and else as the file counts them."""
    dated: bool
    field: Array
    """V/km, east and north last: (time, 2), or for a map (time, point, 2)."""
    points: Array | None = None
    """A map's longitudes and latitudes."""
    files: tuple[str, ...] = ()
    earth: str | None = None
    """None if the files held the electric field."""
    scale: float = 1.0
    warnings: tuple[str, ...] = ()
    """Gaps and faults."""
    remarks: tuple[str, ...] = ()
    """What was assumed."""

    @property
    def notes(self) -> tuple[str, ...]:
        return self.warnings + self.remarks

    @property
    def samples(self) -> int:
        return len(self.seconds)

    @property
    def step_seconds(self) -> float | None:
        """The usual one, as maps may be missing. None for a single frame."""
        if self.samples < 2:
            return None
        return round(float(np.quantile(np.diff(self.seconds), 0.5, method="lower")), 6)

    @cached_property
    def strongest(self) -> Strongest:
        """The field at each time and its place; of a map, where it is strongest."""
        if self.points is None:
            return Strongest(self.field, np.empty((self.samples, 0)))
        point = np.einsum("tpc,tpc->tp", self.field, self.field).argmax(axis=1)
        return Strongest(self.field[np.arange(self.samples), point], self.points[point])

    @cached_property
    def peak(self) -> Peak:
        field, places = self.strongest
        at = int(np.hypot(*field.T).argmax())
        east, north = field[at].tolist()
        return Peak(east, north, self.time(at), *places[at].tolist())

    @property
    def table(self) -> "pd.DataFrame":
        """The field at each time. Of a map: its strongest, with the place."""
        import pandas as pd

        field, places = self.strongest
        columns = {
            "time": self.times,
            "east_v_per_km": field[:, 0],
            "north_v_per_km": field[:, 1],
            "magnitude_v_per_km": np.hypot(*field.T),
        }
        return pd.DataFrame(columns | dict(zip(("longitude", "latitude"), places.T, strict=False)))

    @property
    def times(self) -> Any:
        """Dates in UTC, or seconds."""
        if not self.dated:
            return self.seconds
        return np.rint(1000 * self.seconds).astype(np.int64).astype("datetime64[ms]")

    def time(self, sample: int) -> str | float:
        """As results give it: ISO 8601 in UTC, or seconds."""
        seconds = float(self.seconds[sample])
        return time_text(seconds, True).replace(" ", "T") if self.dated else seconds

    def require_uniform(self, purpose: str) -> None:
        if self.points is not None:
            raise InputError(
                f"{self.name} is a field map, and {purpose} needs a uniform record. "
                "A plan can be replayed through a map."
            )

    def to_dict(self) -> dict[str, Any]:
        """What tells this record from any other, without its samples."""
        digest = hashlib.sha256(np.rint(1e3 * self.seconds).astype("<i8").tobytes())
        for frames in np.array_split(self.field, 1 + self.field.size // 2**20):
            digest.update(np.rint(1e4 * frames).astype("<i8").tobytes())
        return {
            "name": self.name,
            "files": list(self.files),
            "earth": self.earth,
            "scale": self.scale,
            "start": self.time(0),
            "end": self.time(-1),
            "samples": self.samples,
            "step_seconds": self.step_seconds,
            "points": None if self.points is None else len(self.points),
            "peak": {key: value for key, value in self.peak._asdict().items() if value is not None},
            "digest": digest.hexdigest()[:16],
        }

    def __str__(self) -> str:
        earth = f", earth {self.earth}" if self.earth else ""
        return self.name + earth + (f", times {self.scale:g}" if self.scale != 1 else "")

    def __repr__(self) -> str:
        size = math.hypot(*self.peak[:2])
        said = f"<Record of {self}: {self.samples:,} samples, peak {size:.3g} V/km>"
        return "\n".join([said, *(f"Warning: {warning}" for warning in self.warnings)])


def moment_text(time: str | float) -> str:
    """A time of a result, for a reader."""
    return time.replace("T", " ") if isinstance(time, str) else time_text(time, dated=False)


def require_record(record: object) -> None:
    if not isinstance(record, Record):
        raise InputError(f"{record!r} is no record. Read one with gmd_gdp.load_record(...).")


def load_record(
    files: File | Iterable[File],
    earth: File | float = DEFAULT_EARTH,
    scale: float = 1.0,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    swap_b3d: bool = False,
) -> Record:
    """The electric field of magnetometer records, electric records or field maps, joined in time.

    `files` is one file, a list, a pattern or "synthetic", a built-in, made-up storm. `earth` is a
    built-in model, a USGS file or a resistivity in Ω·m. The field is found from all the samples,
    multiplied by `scale`, and cut from `start` to `end`: UTC times, or seconds if there are no
    dates. `swap_b3d` reads a B3D file's first channel as north and its second as east.

    Returns a record, whose `table`, `field` and `peak` give east and north in V/km. Its `notes`
    say what was found or assumed.

    >>> record = gmd.load_record("synthetic", earth="PT1", scale=2)
    """
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 < float(scale) <= MAX_SCALE:
        raise InputError(f"scale is {scale!r}. Give a positive number, at most {MAX_SCALE:g}.")
    paths, ground = record_files(files), load_earth(earth)
    parts = [
        synthetic.synthetic_series()
        if path == synthetic.NAME
        else read_series(path, swap_b3d=swap_b3d)
        for path in paths
    ]
    raw = joined(parts)
    series = bridged(raw)
    warnings = [*(artefact_warnings(raw) if raw.points is None else ()), *series.warnings]
    remarks, field, points = list(series.notes), series.values, series.points
    window = _window(series, start, end)
    if is_magnetic := series.kind == "magnetic record":
        field = electric_field(field, series.seconds[1] - series.seconds[0], ground)
        remarks += [*ground.notes, *_unsettled(series, field, window)]
    elif earth != DEFAULT_EARTH:
        remarks.append(f"The field is electric already, so the earth {ground.name} is not used.")
    if points is not None and len(points) == 1:
        field, points = field[:, 0], None
        remarks.append("The map has one point, whose field is taken to be uniform.")
    if (largest := max(field[window].max(), -field[window].min())) > _UNHEARD_OF_V_PER_KM:
        warnings.append(
            f"Before any scaling the field reaches {largest:,.0f} V/km, which no storm has. "
            "Check the unit and the samples."
        )
    for warning in warnings:
        log.warning("%s", warning)
    names = [Path(part.source).name for part in parts]
    return Record(
        name=some_of(names) if len(names) < 3 else f"{min(names)} and {len(names) - 1} more",
        seconds=series.seconds[window],
        dated=series.dated,
        field=float(scale) * field[window],
        points=points,
        files=tuple(paths),
        earth=ground.name if is_magnetic else None,
        scale=float(scale),
        warnings=tuple(warnings),
        remarks=tuple(remarks),
    )


def record_files(files: File | Iterable[File]) -> list[str]:
    """A name that is no file may be a pattern, as a day of maps is 1,440 files."""
    listed = [files] if isinstance(files, str) or not isinstance(files, Iterable) else [*files]
    if not listed or not all(isinstance(file, str | PathLike) for file in listed):
        raise InputError(f"The record is {files!r}. Give a file, a list of files, or 'synthetic'.")
    found = ((name, [] if os.path.lexists(name) else glob.glob(name)) for name in map(str, listed))  # noqa: PTH207
    return [path for name, matches in found for path in sorted(matches) or [name]]


def _window(series: Series, start: Moment | None, end: Moment | None) -> slice:
    first = -math.inf if start is None else moment_seconds(start, series.dated, "first time")
    last = math.inf if end is None else moment_seconds(end, series.dated, "last time")
    inside = np.flatnonzero((first - 1e-4 <= series.seconds) & (series.seconds <= last + 1e-4))
    if not inside.size:
        raise InputError(
            f"No sample lies from {start or 'its start'} to {end or 'its end'}: the record runs "
            f"from {series.time(0)} to {series.time(-1)}."
        )
    return slice(inside[0], inside[-1] + 1)


def _unsettled(series: Series, field: Array, window: slice) -> list[str]:
    """The earth remembers hours of the magnetic field, of which a record's start has none."""
    size = np.hypot(*field[window].T)
    early = size[series.seconds[window] < series.seconds[0] + _SETTLING_SECONDS]
    if early.max(initial=0) <= max(_STORMY_SHARE * size.max(), 0.1):
        return []
    return ["The record starts in mid-storm, so its first hour is uncertain. Add the day before."]
