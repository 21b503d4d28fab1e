"""RAW transformers as branches of the MATPOWER model.

PSS/E puts an ideal ratio between each bus and the leakage impedance. The impedance is per unit
of the windings' own voltages, so NOMV enters only the ratios and the magnetising admittance.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gmd_gdp.grid.equipment import Branch, Bus
from gmd_gdp.io.psse.raw_file import RawFile, TransformerLines
from gmd_gdp.io.psse.record import Record

_WINDING_OUT_BY_STATUS = {2: 1, 3: 2, 4: 0}
_STAR_MARGIN_PU = 0.1
_USUAL_RATIOS = 0.5, 1.5


class _Side(NamedTuple):
    """A winding, with its ratio in per unit of its bus's base voltage."""

    bus: Bus
    ratio: float
    shift_deg: float
    rating_mva: float
    correction: complex


def resistance(record: Record, name: str) -> float:
    r = record.number(name, 0.0)
    if r < 0:
        record.source.note(
            "A negative resistance is used as written for AC, and by its size where a dc "
            "resistance is derived from it",
            "value",
        )
    return r


def two_winding(raw: RawFile, unit: TransformerLines, branch_id: int) -> Branch:
    first, second = _sides(raw, unit)
    # Moving the second ratio across the impedance scales it.
    z_pu = _impedance_pu(raw, unit, "1-2") * first.correction * second.ratio**2
    first = first._replace(ratio=first.ratio / second.ratio)
    if not _USUAL_RATIOS[0] <= first.ratio <= _USUAL_RATIOS[1]:
        raw.source.assume(
            "Turns ratios outside 0.5 to 1.5 p.u. are used as written, but are unlikely to be "
            "what was meant",
            "transformer",
        )
    y_pu = _magnetising_pu(raw, unit, first.bus)
    return _leg(unit.head, branch_id, first, second.bus.id, z_pu, y_pu, unit.head.flag("STAT"))


def three_winding(
    raw: RawFile, unit: TransformerLines, branch_id: int, star_id: int
) -> tuple[Bus, list[Branch]]:
    """The star bus and three legs, live ones first. All carry `branch_id` for now."""
    sides, status = _sides(raw, unit), unit.head.code("STAT", range(5), 1)
    legs = []
    for index, (side, z_pu) in enumerate(zip(sides, _star_pu(raw, unit, sides), strict=True)):
        live = status != 0 and _WINDING_OUT_BY_STATUS.get(status) != index and side.bus.in_service
        y_pu = _magnetising_pu(raw, unit, side.bus) if index == 0 else 0j
        legs.append(_leg(unit.head, branch_id, side, star_id, z_pu, y_pu, live))
    legs.sort(key=lambda leg: not leg.in_service)
    star = Bus(
        id=star_id,
        name=f"star of {'-'.join(str(side.bus.id) for side in sides)} ({legs[0].circuit})",
        base_kv=max(side.bus.base_kv for side in sides),
        # The star point is no real place, so its limits must not bind before the terminals' do.
        v_min_pu=min(side.bus.v_min_pu / side.ratio for side in sides) * (1 - _STAR_MARGIN_PU),
        v_max_pu=max(side.bus.v_max_pu / side.ratio for side in sides) * (1 + _STAR_MARGIN_PU),
        vm_pu=unit.impedances.non_negative("VMSTAR", 1.0),
        va_deg=unit.impedances.number("ANSTAR", 0.0),
        in_service=legs[0].in_service,
    )
    return star, [legs[0], *(replace(leg, part_of=branch_id) for leg in legs[1:])]


def _leg(
    head: Record, branch_id: int, side: _Side, to_bus: int, z_pu: complex, y_pu: complex, live: bool
) -> Branch:
    return Branch(
        id=branch_id,
        from_bus=side.bus.id,
        to_bus=to_bus,
        circuit=head.label("CKT"),
        name=head.text("NAME"),
        kind="transformer",
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        g_from_pu=y_pu.real,
        b_from_pu=y_pu.imag,
        tap=side.ratio,
        shift_deg=side.shift_deg,
        rating_mva=side.rating_mva,
        in_service=live,
    )


def _sides(raw: RawFile, unit: TransformerLines) -> list[_Side]:
    code = unit.head.code("CW", (1, 2, 3), 1)
    sides = []
    for name, winding in zip("IJK", unit.windings, strict=False):
        bus = raw.bus(unit.head, name)
        ratio, shift_deg = _ratio(winding, bus, code), winding.number("ANG", 0.0)
        rating_mva = winding.non_negative("RATE") or math.inf
        correction = _correction(raw, winding, ratio, shift_deg)
        sides.append(_Side(bus, ratio, shift_deg, rating_mva, correction))
        if winding.integer("COD", 0) > 0:
            raw.source.assume("Automatic taps stay at their stored position", "winding")
    if len({side.bus.id for side in sides}) < len(sides):
        unit.head.fault("two windings are on one bus. Correct I, J or K.")
    return sides


def _ratio(winding: Record, bus: Bus, code: int) -> float:
    """CW 1 gives it per unit of the bus's voltage, 2 in kV, and 3 per unit of NOMV."""
    if winding.is_zero("WINDV"):  # as MATPOWER exports a phase shifter
        winding.source.assume("A winding voltage of 0 is 1 p.u.", "winding")
        return 1.0
    if code == 1:
        return winding.positive("WINDV", 1.0)
    if code == 3:
        return winding.positive("WINDV", 1.0) * _nominal_pu(winding, bus)
    base_kv = _base_kv(winding, bus)
    return winding.positive("WINDV", base_kv) / base_kv


def _nominal_pu(winding: Record, bus: Bus) -> float:
    nominal_kv = winding.non_negative("NOMV")
    return nominal_kv / _base_kv(winding, bus) if nominal_kv else 1.0


def _base_kv(winding: Record, bus: Bus) -> float:
    if not bus.base_kv:
        winding.fault(f"this winding is given in kV, but bus {bus.id} has no BASKV. Add it.")
    return bus.base_kv or 1.0


def _impedance_pu(raw: RawFile, unit: TransformerLines, pair: str) -> complex:
    """CZ 1 is on the system's base, 2 on the unit's, and 3 is load loss in watts with |Z|."""
    record, code = unit.impedances, unit.head.code("CZ", (1, 2, 3), 1)
    r, x = resistance(record, f"R{pair}"), record.number(f"X{pair}")
    if code == 1:
        return complex(r, x)
    unit_mva = record.positive(f"SBASE{pair}", raw.base_mva)
    if code == 3:
        r /= 1e6 * unit_mva
        x = _quadrature(record, f"X{pair}", r)
    return complex(r, x) * raw.base_mva / unit_mva


def _magnetising_pu(raw: RawFile, unit: TransformerLines, bus: Bus) -> complex:
    """CM 1 is on the system's base, and 2 is no-load loss in watts with the exciting current."""
    head = unit.head
    if head.code("CM", (1, 2), 1) == 1:
        return complex(head.number("MAG1", 0.0), head.number("MAG2", 0.0))
    unit_mva = unit.impedances.positive("SBASE1-2", raw.base_mva)
    g = head.non_negative("MAG1") / (1e6 * unit_mva)
    b = -abs(_quadrature(head, "MAG2", g))
    return complex(g, b) * unit_mva / raw.base_mva / _nominal_pu(unit.windings[0], bus) ** 2


def _quadrature(record: Record, name: str, real: float) -> float:
    """The imaginary part of a quantity whose magnitude is in this field."""
    magnitude = record.number(name, 0.0)
    if abs(magnitude) < abs(real):
        record.source.assume(
            "Where the watts lost exceed the stated impedance or exciting current, "
            "its reactive part is taken as zero",
            "value",
        )
        return 0.0
    return math.copysign(math.sqrt(magnitude**2 - real**2), magnitude)


def _star_pu(raw: RawFile, unit: TransformerLines, sides: list[_Side]) -> list[complex]:
    """The three legs' impedances. ZCOD 1 corrects those between buses instead of the legs'."""
    factors, plain = [side.correction for side in sides], [1 + 0j] * 3
    before, after = (factors, plain) if unit.head.flag("ZCOD", False) else (plain, factors)
    z12, z23, z31 = (
        _impedance_pu(raw, unit, pair) * factor
        for pair, factor in zip(("1-2", "2-3", "3-1"), before, strict=True)
    )
    star = z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12
    return [z / 2 * factor for z, factor in zip(star, after, strict=True)]


def _correction(raw: RawFile, winding: Record, ratio: float, shift_deg: float) -> complex:
    """The factor on the impedance at the stored tap. A table's range tells angles from ratios."""
    table = winding.integer("TAB", 0)
    if not table:
        return 1
    if table not in raw.corrections:
        raw.source.assume("A correction table that the file lacks is taken as 1", "winding")
        return 1
    steps, factors = zip(*raw.corrections[table], strict=True)
    by_ratio = _USUAL_RATIOS[0] <= steps[0] and steps[-1] <= _USUAL_RATIOS[1]
    return complex(np.interp(ratio if by_ratio else shift_deg, steps, factors))
