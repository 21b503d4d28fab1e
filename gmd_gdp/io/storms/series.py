"""What one file of a storm holds, and several of them joined with their gaps bridged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from gmd_gdp.arrays import Array, Indices, Mask
from gmd_gdp.errors import InputError
from gmd_gdp.grid.faults import some_of

Kind = Literal["magnetic record", "electric record", "field map"]

EPOCH = datetime(1970, 1, 1)
MAX_SAMPLES = 5_000_000
MAX_MAP_VALUES = 100_000_000
MISSING_FROM = 88_888
"""Observatories write 88888 or 99999, and SWPC 999999, where they have no value."""
_DATED_SECONDS = -6e9, 8e9
"""The years 1779 to 2223."""
_JITTER = 0.1
"""The share of a step by which a clock may be off."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    source: str
    kind: Kind
    seconds: Array
    dated: bool
    """The seconds count from `EPOCH`, in UTC."""
    values: Array
    """(time, 2), or for a map (time, point, 2): east and north in nT or V/km. NaN is missing."""
    points: Array | None = None
    """A map's longitudes and latitudes."""
    lines: Sequence[int] = ()
    """Of each sample, in a text file."""
    station: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def place(self, index: int) -> str:
        spot = f"line {self.lines[index]}" if self.lines else f"frame {index + 1}"
        return f"{self.source}, {spot}"

    def time(self, index: int | np.intp) -> str:
        return time_text(self.seconds[index], self.dated)


def field_map(
    source: str, seconds: Array, dated: bool, values: Array, points: Array, notes: Sequence[str]
) -> Series:
    """With the checks of points and values that the readers of maps share."""

    def refuse(at: np.intp, cause: str) -> InputError:
        place = f"longitude {points[at, 0]:g}, latitude {points[at, 1]:g}"
        return InputError(f"{source}, point {at + 1}: {place} is {cause}")

    on_earth = (np.abs(points) <= [360, 90]).all(axis=1)
    if not on_earth.all():
        cause = "not on the earth. Check that the longitude comes first, in degrees."
        raise refuse(on_earth.argmin(), cause)
    firsts = np.unique(points @ [1, 1j], return_index=True)[1]
    if len(firsts) < len(points):
        repeats = np.setdiff1d(np.arange(len(points)), firsts)
        raise refuse(repeats[0], "listed twice. Give each point once.")
    values[~(np.abs(values) < MISSING_FROM).all(axis=-1)] = np.nan
    return Series(
        source=source,
        kind="field map",
        seconds=seconds,
        dated=dated,
        values=values,
        points=points,
        notes=tuple(notes),
    )


def time_text(seconds: float, dated: bool) -> str:
    if not dated:
        return f"{seconds:.10g} s"
    moment = EPOCH + timedelta(seconds=round(float(seconds), 3))
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def joined(parts: Sequence[Series]) -> Series:
    """One series in order of time. A uniform one has a constant step, and NaN in its gaps."""
    parts = sorted(map(_in_order, parts), key=lambda part: float(part.seconds[0]))
    for before, after in pairwise(parts):
        _require_sequel(before, after)
    whole = _joined_maps(parts) if parts[0].kind == "field map" else _on_one_clock(parts)
    return replace(
        whole,
        source=some_of(part.source for part in parts),
        lines=(),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        warnings=(*(text for part in parts for text in part.warnings), *_missing_frames(whole)),
    )


def _in_order(part: Series) -> Series:
    low, high = _DATED_SECONDS
    if (wild := np.flatnonzero(~((low < part.seconds) & (part.seconds < high)))).size:
        raise InputError(f"{part.place(wild[0])}: the time is centuries from now. Correct it.")
    steps = np.diff(part.seconds)
    if steps.size and (steps < 0).all():  # newest first
        backwards = part.seconds[::-1], part.values[::-1], part.lines[::-1]
        return replace(part, seconds=backwards[0], values=backwards[1], lines=backwards[2])
    if (wrong := np.flatnonzero(steps <= 0)).size:
        at = int(wrong[0])
        raise InputError(
            f"{part.place(at + 1)}: the time {part.time(at + 1)} does not come after "
            f"{part.time(at)}, the one before it. Sort by time, and give each time once."
        )
    return part


def _require_sequel(before: Series, after: Series) -> None:
    def refuse(cause: str) -> InputError:
        return InputError(f"{before.source} and {after.source} cannot be joined: {cause}")

    if before.kind != after.kind:
        raise refuse(f"the first is a {before.kind}, the second a {after.kind}. Give one kind.")
    if before.station and after.station and before.station != after.station:
        raise refuse(f"they are from {before.station} and {after.station}. Give one station.")
    if before.dated != after.dated:
        raise refuse("only one of them has dates. Give both dates, or both seconds.")
    shared_midnight = after.seconds[0] == before.seconds[-1] and len(after.seconds) > 1
    if after.seconds[0] <= before.seconds[-1] and not shared_midnight:
        raise refuse(
            f"the second starts at {after.time(0)}, and the first runs until {before.time(-1)}. "
            "Give each stretch of time once."
        )


def _on_one_clock(parts: Sequence[Series]) -> Series:
    step, start = _common_step(parts), parts[0].seconds[0]
    slots = [_slots(part, start, step) for part in parts]
    count, given = int(slots[-1][-1]) + 1, sum(map(len, slots))
    if count > 2 * given:
        widest = int(np.diff(np.concatenate(slots)).argmax()) + 1
        for part in parts:
            if widest < len(part.seconds):
                raise InputError(
                    f"{part.place(widest)}: the time leaps to {part.time(widest)}, so that most of "
                    "the record would be gaps. Correct the time, or give the missing days."
                )
            widest -= len(part.seconds)
    if count > MAX_SAMPLES:
        raise InputError(
            f"{parts[-1].source}: the record grows to {count:,} samples, over the limit of "
            f"{MAX_SAMPLES:,}. Give fewer days, or a longer step."
        )
    values = np.full((count, 2), np.nan)
    for part, slot in zip(parts, slots, strict=True):
        values[slot] = part.values
    return replace(parts[0], seconds=start + step * np.arange(count), values=values)


def _common_step(parts: Sequence[Series]) -> float:
    steps = {part.source: _usual_step(part.seconds) for part in parts if len(part.seconds) > 1}
    if not steps:
        raise InputError(f"{parts[0].source}: it holds one sample. A record needs two or more.")
    (source, step), *others = steps.items()
    for other, its_step in others:
        if abs(its_step - step) > _JITTER * step:
            raise InputError(
                f"{source} and {other} cannot be joined: their steps are {step:g} s and "
                f"{its_step:g} s. Give files of one step."
            )
    if step < 1e-3:
        raise InputError(f"{source}: the step is {step:g} s, under a millisecond. Check the times.")
    return step


def _usual_step(seconds: Array) -> float:
    """The median, refined by the steps near it, since times may be rounded."""
    steps = np.diff(seconds)
    median = np.quantile(steps, 0.5, method="lower")
    mean = float(steps[np.abs(steps - median) <= 2 * _JITTER * median].mean())
    plain = float(f"{mean:.3g}")
    return plain if abs(plain - mean) * len(steps) <= _JITTER * mean else mean


def _slots(part: Series, start: float, step: float) -> Indices:
    exact = (part.seconds - start) / step
    slots = np.rint(exact).astype(np.int64)
    wrong = (np.abs(exact - slots) > _JITTER) | (np.diff(slots, prepend=-1) == 0)
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(
            f"{part.place(at)}: the time {part.time(at)} is off the record's step of {step:g} s. "
            "Give samples at a constant step; whole samples may be missing."
        )
    return slots


def _joined_maps(parts: Sequence[Series]) -> Series:
    """Maps are matched by their coordinates, as a point may be absent from some."""
    if len(parts) == 1:
        return parts[0]
    places = [part.points @ [1, 1j] for part in parts if part.points is not None]
    points = np.unique(np.concatenate(places))
    seconds = np.unique(np.concatenate([part.seconds for part in parts]))
    if 2 * len(seconds) * len(points) > MAX_MAP_VALUES:
        raise InputError(
            f"{parts[-1].source}: the maps grow to {len(seconds):,} times at {len(points):,} "
            f"points, over the limit of {MAX_MAP_VALUES:,} values. Give fewer."
        )
    values = np.full((len(seconds), len(points), 2), np.nan)
    for part, own in zip(parts, places, strict=True):
        values[np.ix_(seconds.searchsorted(part.seconds), points.searchsorted(own))] = part.values
    coordinates = np.column_stack([points.real, points.imag])
    return replace(parts[0], seconds=seconds, values=values, points=coordinates)


def _missing_frames(series: Series) -> list[str]:
    if series.points is None or len(series.seconds) < 3:
        return []
    step = _usual_step(series.seconds)
    gaps = np.flatnonzero(np.diff(series.seconds) > 1.5 * step)
    spans = some_of(f"{series.time(at)} to {series.time(at + 1)}" for at in gaps)
    said = f"The maps are {step:g} s apart, but for {spans}. The field in between is unknown."
    return [said] if gaps.size else []


def bridged(series: Series) -> Series:
    """Missing values drawn as straight lines in time, and reported. Empty ends are cut off."""
    missing = np.asarray(np.isnan(series.values).any(axis=-1))
    if not missing.any():
        return series
    if missing.all():
        raise InputError(f"{series.source}: every sample is marked as missing. Use another file.")
    if series.points is not None:
        return _bridged_map(series, series.points, missing)
    known = np.flatnonzero(~missing)
    first, last = int(known[0]), int(known[-1])
    if first == last:
        raise InputError(f"{series.source}: only one sample has values. A record needs two.")
    said = []
    if cut := len(missing) - (last + 1 - first):
        said.append(
            f"{cut:,} samples at the ends have no values, so the record runs from "
            f"{series.time(first)} to {series.time(last)}."
        )
    lengths = np.diff(known) - 1
    if (gaps := np.flatnonzero(lengths)).size:
        longest_first = gaps[np.argsort(-lengths[gaps], kind="stable")]
        spans = some_of(f"{lengths[g]:,} from {series.time(known[g] + 1)}" for g in longest_first)
        said.append(
            f"Gaps are bridged by straight lines, and the field inside them is unknown. "
            f"Missing samples: {spans}."
        )
    seconds = series.seconds[first : last + 1]
    values = _interpolated(seconds, series.values[first : last + 1])
    return replace(series, seconds=seconds, values=values, warnings=(*series.warnings, *said))


def _bridged_map(series: Series, points: Array, missing: Mask) -> Series:
    kept = ~missing.all(axis=0)
    values = series.values[:, kept]
    for point in np.flatnonzero(missing[:, kept].any(axis=0)):
        values[:, point] = _interpolated(series.seconds, values[:, point])
    frame, point = np.argwhere(missing)[0]
    said = (
        f"The map lacks {missing.sum():,} values, the first at longitude {points[point, 0]:g}, "
        f"latitude {points[point, 1]:g} at {series.time(frame)}. They are bridged in time; "
        f"{(~kept).sum():,} points with no value at all are left out."
    )
    return replace(series, values=values, points=points[kept], warnings=(*series.warnings, said))


def _interpolated(seconds: Array, vectors: Array) -> Array:
    parts = ((part, ~np.isnan(part)) for part in vectors.T)
    return np.column_stack([np.interp(seconds, seconds[has], part[has]) for part, has in parts])
