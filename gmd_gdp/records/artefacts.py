"""Faults of an instrument or a file, which the transform would turn into a false storm.

Each is a jump between two samples that stands far above those around it. In the storms of March
1989, October 2003 and May 2024, no true jump is over 7 times the fifth largest of the 21 nearest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import rank_filter

from gmd_gdp.arrays import Array
from gmd_gdp.grid.faults import some_of
from gmd_gdp.io.storms.series import Series

_NEIGHBOURS, _RANK = 21, -5
_STANDS_OUT, _STANDS_OUT_AND_RETURNS = 8.0, 5.0
_LEAST = {"nT": 50.0, "V/km": 2.0}
_NEVER_SEEN_NT = 4000.0
"""In one step of up to a minute."""
_LONGEST_SPIKE = 4
_ALIKE = 0.25


class _Fault(NamedTuple):
    sample: int
    size: float
    what: str


def artefact_warnings(series: Series) -> list[str]:
    """Of a record whose gaps are still NaN. An electric field may truly step or change its sign."""
    is_magnetic = series.kind == "magnetic record"
    unit = "nT" if is_magnetic else "V/km"
    known = np.flatnonzero(~np.isnan(series.values).any(axis=1))
    if len(known) < 3:
        return []
    values, gaps = series.values[known], np.diff(known)
    usual = _usual(np.hypot(*np.diff(np.abs(values), axis=0).T) / gaps)
    if not is_magnetic:
        usual = _usual(np.hypot(*np.diff(values, axis=0).T) / gaps)
    elif series.seconds[1] - series.seconds[0] <= 60:
        usual = usual.clip(max=_NEVER_SEEN_NT / _STANDS_OUT)
    faults = [
        (fault, name)
        for name, component in zip(("east", "north"), values.T, strict=True)
        for fault in _faults(component, gaps, usual, _LEAST[unit])
        if is_magnetic or fault.what == "a spike"
    ]
    if not faults:
        return []
    listed = some_of(
        f"{fault.what} of {fault.size:,.{0 if is_magnetic else 1}f} {unit} in the {name} "
        f"component at {series.time(known[fault.sample])}"
        for fault, name in sorted(faults, key=lambda found: -found[0].size)
    )
    return [
        f"The record looks faulty, and its field may be a false storm: {listed}. Correct the "
        "samples, or mark a spike as missing (99999) to have it bridged."
    ]


def _usual(jumps: Array) -> Array:
    if len(jumps) < _NEIGHBOURS:
        return np.full(len(jumps), np.median(jumps))
    return np.asarray(rank_filter(jumps, _RANK, size=_NEIGHBOURS, mode="mirror"))


def _faults(values: Array, gaps: NDArray[np.intp], usual: Array, least: float) -> Iterator[_Fault]:
    jumps = np.diff(values)
    sizes = np.abs(jumps)
    # A change of sign is as clear across a gap, over which a step would be a mere drift.
    mirrored = np.abs(values[1:] + values[:-1]) < _ALIKE * sizes
    rates = sizes / np.where(mirrored, np.sqrt(gaps), gaps)
    explained = -1
    for at in np.flatnonzero(rates > np.maximum(least, _STANDS_OUT_AND_RETURNS * usual)).tolist():
        if at <= explained:
            continue
        size, is_clear = float(sizes[at]), rates[at] > _STANDS_OUT * usual[at]
        later = values[at + 2 : at + 2 + (_LONGEST_SPIKE if is_clear else 1)]
        returns = np.flatnonzero(np.abs(later - values[at]) < _ALIKE * size)
        if returns.size:
            explained = at + 1 + int(returns[0])
            yield _Fault(at + 1, size, "a spike")
        elif is_clear and at in (0, len(jumps) - 1):
            yield _Fault(at + (at > 0), size, "a spike")
        elif is_clear:
            yield _Fault(at + 1, size, "a flip of sign" if mirrored[at] else "a step")
