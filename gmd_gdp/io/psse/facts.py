"""FACTS devices: a shunt element as a STATCOM, and a series element as its mode allows."""

import cmath
import math

from gmd_gdp.grid.equipment import Branch, Bus, Device
from gmd_gdp.io.psse.converters import held
from gmd_gdp.io.psse.raw_file import RawFile
from gmd_gdp.io.psse.record import Record

_NO_LIMIT_MVA = 9999.0
_BYPASSED, _CONSTANT_IMPEDANCE = 2, 3
_HOLDS_FLOW = (1, 5, 6)


def facts(raw: RawFile, record: Record, branch_id: int) -> tuple[list[Device], Branch | None]:
    """The series element is a branch, or else the power that it takes and gives at its ends."""
    bus, name, mode = raw.bus(record, "I"), record.text("NAME"), record.code("MODE", range(9), 1)
    mvar = abs(record.limit("SHMX", _NO_LIMIT_MVA))
    shunt = Device(
        bus=bus.id,
        kind="statcom",
        name=name,
        q_min_mvar=0.0 - mvar,
        q_max_mvar=mvar,
        in_service=mode != 0,
    )
    if not record.integer("J", 0) or not mode:
        return [shunt], None
    far, devices = raw.bus(record, "J"), [shunt] if mvar else []
    if mode in _HOLDS_FLOW:
        return devices + _held_flow(raw, record, bus, far), None
    if mode not in (_BYPASSED, _CONSTANT_IMPEDANCE):
        sentence = "A FACTS series element that holds a voltage is left open"
        raw.source.assume(sentence, "device", mva=record.pair("PDES", "QDES"))
        return devices, None
    z_pu = record.pair("SET1", "SET2") if mode == _CONSTANT_IMPEDANCE else 0j
    return devices, Branch(
        id=branch_id,
        from_bus=bus.id,
        to_bus=far.id,
        circuit="FACTS",
        name=name,
        kind="series_capacitor" if z_pu.imag < 0 else "line",
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        rating_mva=record.non_negative("IMX") or math.inf,
        switchable=False,
    )


def _held_flow(raw: RawFile, record: Record, near: Bus, far: Bus) -> list[Device]:
    """One current flows at both ends, and the shunt element makes up the difference in MW."""
    if not (near.in_service and far.in_service):
        return []
    arriving = record.pair("PDES", "QDES")
    turn = cmath.rect(near.vm_pu / (far.vm_pu or 1.0), math.radians(near.va_deg - far.va_deg))
    leaving = complex(arriving.real, (arriving * turn).imag)
    sentence = "A FACTS series element holds its scheduled flow, and carries no GIC"
    raw.source.assume(sentence, "device", mva=arriving)
    ends = (near, 0 - leaving), (far, arriving)
    return [held(bus, record, mva.real, mva.imag) for bus, mva in ends]
