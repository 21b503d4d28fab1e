"""A RAW case's generators, with the reactive modes of wind and other renewable machines."""

import math
from dataclasses import replace

from gmd_gdp.grid.equipment import Generator
from gmd_gdp.io.psse.raw_file import RawFile
from gmd_gdp.io.psse.record import Record

_NO_LIMIT = 9999.0
"""PSS/E's default for a generator's limits, in MW and Mvar."""
_BAND = 2
"""The WMOD that bounds the power factor. Higher ones hold it; lower ones keep QT and QB."""


def generator(raw: RawFile, record: Record, number: int, load_buses: set[int]) -> Generator:
    source, bus = raw.source, raw.bus(record, "I").id
    if record.pair("RT", "XT"):
        source.note("A step-up impedance within a generator record is ignored", "unit")
    if not all(map(record.field, ("PT", "PB", "QT", "QB"))):
        source.assume(f"A missing generator limit is ±{_NO_LIMIT:g}, as in PSS/E", "unit")
    stored, live = record.pair("PG", "QG"), record.flag("STAT")
    if live and bus in load_buses:
        sentence = "A generator on a load bus (type 1) is out of service, as in PSS/E"
        source.assume(sentence, "unit", mva=stored)
    unit = Generator(
        id=number,
        bus=bus,
        name=record.label("ID"),
        p_min_mw=record.limit("PB", -_NO_LIMIT),
        p_max_mw=record.limit("PT", _NO_LIMIT),
        q_min_mvar=record.limit("QB", -_NO_LIMIT),
        q_max_mvar=record.limit("QT", _NO_LIMIT),
        p_mw=stored.real,
        q_mvar=stored.imag,
        base_mva=record.non_negative("MBASE") or None,
        in_service=live and bus not in load_buses,
    )
    mode = record.code("WMOD", range(5), 0)
    return unit if mode < _BAND else _by_power_factor(unit, record, is_band=mode == _BAND)


def mvar_per_mw(record: Record, name: str) -> float:
    """From a power factor, which is negative where the two have opposite signs."""
    factor = record.number(name, 1.0)
    if not 0 < abs(factor) <= 1:
        factor = record.refuse(name, "a power factor from -1 to 1, other than 0")
    return math.sqrt(1 - factor**2) / factor


def _by_power_factor(unit: Generator, record: Record, *, is_band: bool) -> Generator:
    """QT and QB hold only at the stored output, so the limits follow from the MW instead."""
    record.source.note("A wind machine's Mvar limits follow its MW and power factor", "unit")
    slope = mvar_per_mw(record, "WPF")
    if not slope:
        return replace(unit, q_min_mvar=0.0, q_max_mvar=0.0)
    slopes = (-abs(slope), abs(slope)) if is_band else (slope, slope)
    reach = [s * mw for s in slopes for mw in (unit.p_min_mw, unit.p_max_mw)]
    one_mw = 1.0 if unit.p_max_mw > 0 else -1.0
    least, most = sorted(s * one_mw for s in slopes)
    curve = (0.0, 0.0, 0.0), (one_mw, least, most)
    return replace(unit, q_min_mvar=min(reach), q_max_mvar=max(reach), capability=curve)
