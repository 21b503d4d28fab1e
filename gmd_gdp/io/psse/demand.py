"""What stands at a RAW case's buses: loads, shunts and induction machines, summed by bus."""

from collections import defaultdict
from dataclasses import dataclass

from gmd_gdp.grid.equipment import Bus, edited
from gmd_gdp.io.psse.gic_file import Connections
from gmd_gdp.io.psse.induction import machine_mva
from gmd_gdp.io.psse.raw_file import RawFile
from gmd_gdp.io.psse.record import QUOTES, Record

_MAX_BLOCKS = 8


@dataclass(slots=True)
class _Drawn:
    """MVA drawn at 1 p.u., and the Mvar that switched shunts could take away and add."""

    power: complex = 0j
    current: complex = 0j
    admittance: complex = 0j
    less_mvar: float = 0.0
    more_mvar: float = 0.0


class Demand:
    def __init__(self, raw: RawFile) -> None:
        self.raw, self.source = raw, raw.source
        self.connections: Connections = {}
        self._at: dict[int, _Drawn] = defaultdict(_Drawn)

    def add_admittance(self, bus: int, injected_mva: complex) -> None:
        """G + jB at 1 p.u., in which a capacitor is positive."""
        self._at[bus].admittance += injected_mva.conjugate()

    def add_load(self, record: Record) -> None:
        live = record.flag("STATUS")
        drawn = self._at[self._connect(record, "load", live)]
        power, current = record.pair("PL", "QL"), record.pair("IP", "IQ")
        admittance = record.pair("YP", "YQ").conjugate()  # YQ is positive if capacitive
        generation = record.pair("DGENP", "DGENQ")
        if not live:
            return
        if generation and record.flag("DGENM", default=False):
            self.source.note("Distributed generation is netted against its load", "load")
            power -= generation
        drawn.power += power
        drawn.current += current
        drawn.admittance += admittance

    def add_fixed_shunt(self, record: Record) -> None:
        live = record.flag("STATUS")
        bus = self._connect(record, "fixed shunt", live)
        self.add_admittance(bus, live * record.pair("GL", "BL"))

    def add_switched_shunt(self, record: Record) -> None:
        live = record.flag("STAT")
        mvar = live * record.number("BINIT", 0.0)
        drawn = self._at[self._connect(record, "switched shunt", mvar < 0)]
        drawn.admittance -= 1j * mvar
        self.source.note("Switched shunts stay at their stored setting", "shunt", live)
        less_mvar, more_mvar = shunt_room(self.raw, record)
        drawn.less_mvar += less_mvar
        drawn.more_mvar += more_mvar

    def add_induction_machine(self, record: Record) -> None:
        live = record.flag("STAT")
        bus = self.raw.bus(record, "I")
        if live and bus.in_service:
            self._at[bus.id].power += machine_mva(self.raw, record, bus)

    def _connect(self, record: Record, kind: str, conducts: bool) -> int:
        key = kind, self.raw.bus(record, "I").id, record.label("ID")
        if key in self.connections:
            self.source.assume(f"A {kind} that repeats another's bus and id is added to it", kind)
        self.connections[key] = conducts or self.connections.get(key, False)
        return key[1]

    def applied_to(self, bus: Bus) -> Bus:
        if bus.id not in self._at:
            return bus
        drawn = self._at[bus.id]
        mvar, moves = 0.0 - drawn.admittance.imag, drawn.less_mvar or drawn.more_mvar
        return edited(
            bus,
            load_mw=drawn.power.real,
            load_mvar=drawn.power.imag,
            current_load_mw=drawn.current.real,
            current_load_mvar=drawn.current.imag,
            shunt_mw=drawn.admittance.real,
            shunt_mvar=mvar,
            shunt_range_mvar=(mvar - drawn.less_mvar, mvar + drawn.more_mvar) if moves else None,
        )


def shunt_room(raw: RawFile, shunt: Record) -> tuple[float, float]:
    """The Mvar by which a switched shunt's setting can fall, and can rise."""
    if not shunt.flag("STAT"):  # MODSW 0 only locks the automatic control, not an operator
        return 0.0, 0.0
    mvar, blocks = shunt.number("BINIT", 0.0), _blocks_mvar(shunt, with_status=raw.version >= 35)
    least, most = sum(b for b in blocks if b < 0), sum(b for b in blocks if b > 0)
    return max(0.0, mvar - least), max(0.0, most - mvar)


def _blocks_mvar(shunt: Record, *, with_status: bool) -> list[float]:
    """Each block with all its steps in. The blocks follow BINIT, and in version 36 a name."""
    start = (shunt.position("BINIT") or 0) + 1
    start += any(field.startswith(QUOTES) for field in shunt.fields[start : start + 1])
    width = 3 if with_status else 2
    values = shunt.numbers_from(start, width * _MAX_BLOCKS)
    blocks = []
    for first in range(0, len(values) - width + 1, width):
        *status, steps, step_mvar = values[first : first + width]
        if not (steps and step_mvar):
            break
        if all(status):
            blocks.append(steps * step_mvar)
    return blocks
