"""PSS/E RAW cases, versions 29 to 36."""

import math
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from gmd_gdp.grid.equipment import Branch, Bus, Device, edited
from gmd_gdp.grid.faults import Fault, GridError, some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.idle import without_faulty_idle
from gmd_gdp.io.psse.converters import two_terminal, voltage_source
from gmd_gdp.io.psse.demand import Demand
from gmd_gdp.io.psse.facts import facts
from gmd_gdp.io.psse.generators import generator
from gmd_gdp.io.psse.gic import attach_gic
from gmd_gdp.io.psse.gic_file import RawIds, circuit_key
from gmd_gdp.io.psse.multi_section import grouped
from gmd_gdp.io.psse.multi_terminal import multi_terminal
from gmd_gdp.io.psse.raw_file import RawFile, TransformerLines, parse_raw
from gmd_gdp.io.psse.record import Record
from gmd_gdp.io.psse.source import collector_paused
from gmd_gdp.io.psse.transformers import resistance, three_winding, two_winding
from gmd_gdp.io.remarks import remarked
from gmd_gdp.io.text import File

_LOAD_BUS, _REFERENCE, _DISCONNECTED = 1, 3, 4
_V_MIN_PU, _V_MAX_PU = 0.9, 1.1
_STATUS_FIELDS = ("STAT", "STATUS", "MDC", "MODE")
_LEFT_OUT = "Equipment that is out of service and has a fault is left out"
_DC_LINES = {
    "two-terminal dc line": two_terminal,
    "VSC dc line": voltage_source,
    "multi-terminal dc line": multi_terminal,
}


@collector_paused()
def read_raw(path: File, *, gic: File | None = None, ynyn_as_auto: bool = False) -> Grid:
    """Read a RAW case, with the dc data of a `.gic` file if one is named."""
    grid, ids = _read_network(path)
    if gic is None:
        return grid
    return attach_gic(grid, gic, ynyn_as_auto=ynyn_as_auto, raw_ids=ids)


def _read_network(path: File) -> tuple[Grid, RawIds]:
    network = Network(parse_raw(path))
    return network.grid(Path(path).stem), RawIds(network.demand.connections, network.circuits)


class Network:
    """The equipment that a file's records describe, and the record that each piece came from."""

    def __init__(self, raw: RawFile) -> None:
        self.raw, self.source, self.demand = raw, raw.source, Demand(raw)
        self.found: dict[str, list[tuple[Any, Record]]] = {
            table: [] for table in ("buses", "branches", "generators", "devices")
        }
        """By table of the `grid`, each piece with its record."""
        self.circuits: set[tuple[object, ...]] = set()
        self._units: set[tuple[int, str]] = set()
        self._bus_lines: dict[str, int] = {}
        self._load_buses: set[int] = set()
        self._left_out: set[int] = set()
        for record in raw.sections["bus"]:
            self._add_bus(record)
        self._new_bus_ids = count(max(raw.buses, default=0) + 1)
        self._add_each("load", self.demand.add_load)
        self._add_each("fixed shunt", self.demand.add_fixed_shunt)
        self._add_each("switched shunt", self.demand.add_switched_shunt)
        self._add_each("generator", self._add_generator)
        self._add_each("branch", self._add_line)
        self._add_each("switching device", self._add_line)
        self._add_transformers()
        self._add_dc_lines()
        self._add_each("FACTS device", self._add_facts)
        self._add_each("induction machine", self.demand.add_induction_machine)

    def grid(self, name: str) -> Grid:
        found = dict(self.found)
        for table in ("branches", "generators", "devices"):
            found[table] = [(item, r) for item, r in found[table] if r.line not in self._left_out]
        parts: dict[str, Any] = {table: [item for item, _ in found[table]] for table in found}
        parts["buses"] = [self.demand.applied_to(bus) for bus in parts["buses"]]
        parts["branches"] = grouped(self.raw, parts["branches"])
        parts |= {"name": name, "base_mva": self.raw.base_mva}
        self.source.raise_faults()

        def line(fault: Fault) -> int:
            return found[fault.table][fault.index][1].line if fault.table else 0

        try:
            grid, faults = without_faulty_idle(parts)
        except GridError as error:
            raise error.located(lambda fault: self.source.place(line(fault))) from None
        self._left_out.update(map(line, faults))
        sentence = f"{_LEFT_OUT}, at line {some_of(sorted(self._left_out))}"
        self.source.note(sentence, "record", len(self._left_out))
        return remarked(grid, self.source.notes, self.source.caveats)

    def _add(self, table: str, record: Record, *items: object) -> None:
        self.found[table] += [(item, record) for item in items]

    def _next_id(self, table: str) -> int:
        return len(self.found[table]) + 1

    def _add_each(self, section: str, add: Callable[[Record], None]) -> None:
        for record in self.raw.sections[section]:
            add(record)
            if self.source.has_faults:
                self._forgive_if_idle(record)

    def _forgive_if_idle(self, head: Record, *rest: Record) -> None:
        """A three-winding unit with a dead bus may still join the other two."""
        ends = [head.field(end).lstrip("-") for end in "IJ" if len(rest) < 4]
        buses = [self.raw.buses.get(int(end[:10])) for end in ends if end.isdecimal()]
        dead_bus = any(bus and not bus.in_service for bus in buses)
        is_idle = dead_bus or any(map(head.is_zero, _STATUS_FIELDS))
        if is_idle and self.source.forgive(head, *rest):
            self._left_out.add(head.line)

    def _add_bus(self, record: Record) -> None:
        number, kind = record.integer("I"), record.code("IDE", (1, 2, 3, 4), _LOAD_BUS)
        v_min, v_max = record.non_negative("NVLO"), record.non_negative("NVHI")
        if not (v_min and v_max):
            self.source.assume(
                f"A missing voltage limit is {_V_MIN_PU} or {_V_MAX_PU} p.u., as in PSS/E", "bus"
            )
        bus = Bus(
            id=number,
            name=record.text("NAME"),
            base_kv=record.non_negative("BASKV"),
            v_min_pu=v_min or _V_MIN_PU,
            v_max_pu=v_max or _V_MAX_PU,
            vm_pu=record.non_negative("VM", 1.0),
            va_deg=record.number("VA", 0.0),
            reference=kind == _REFERENCE,
            in_service=kind != _DISCONNECTED,
        )
        if self.raw.version < 31:
            shunt = record.pair("GL", "BL")
            self.demand.add_admittance(number, shunt)
            self.demand.connections["fixed shunt", number, "1"] = bool(shunt)
        if not bus.in_service and record.field("I").isdecimal() and self.source.forgive(record):
            self.source.note("A bad value on a bus that is out of service is passed over", "bus")
        if number < 1:
            record.refuse("I", "more than zero")
        if kind == _LOAD_BUS:
            self._load_buses.add(number)
        if record.claim(self._bus_lines, f"bus {number}"):
            self._add("buses", record, bus)
            self.raw.buses[number] = bus

    def _add_generator(self, record: Record) -> None:
        unit = generator(self.raw, record, self._next_id("generators"), self._load_buses)
        if (unit.bus, unit.name) in self._units:
            sentence = "A generator that repeats another's bus and id is read as one more"
            self.source.assume(sentence, "unit", mva=complex(unit.p_mw, unit.q_mvar))
        self._units.add((unit.bus, unit.name))
        self._add("generators", record, unit)

    def _add_line(self, record: Record) -> None:
        """A line, series capacitor or switching device."""
        x_pu = record.number("X")
        line = Branch(
            id=self._next_id("branches"),
            from_bus=self.raw.bus(record, "I").id,
            to_bus=self.raw.bus(record, "J").id,
            circuit=record.label("CKT"),
            name=record.text("NAME"),
            kind="series_capacitor" if x_pu < 0 else "line",
            r_pu=resistance(record, "R"),
            x_pu=x_pu,
            b_pu=record.number("B", 0.0),
            g_from_pu=record.number("GI", 0.0),
            b_from_pu=record.number("BI", 0.0),
            g_to_pu=record.number("GJ", 0.0),
            b_to_pu=record.number("BJ", 0.0),
            rating_mva=record.non_negative("RATE") or math.inf,
            in_service=record.code("STAT", (0, 1, 2), 1) != 0,  # 2 is a breaker stuck closed
        )
        if self.raw.version >= 36 and record.text("RSETNAM"):
            self.source.assume("A switching device rated by a named set has no limit", "device")
        self._note_circuit(line, line.to_bus)
        if line.from_bus == line.to_bus:
            line = self._as_shunt(line, record)
        self._add("branches", record, line)

    def _as_shunt(self, loop: Branch, record: Record) -> Branch:
        """A line from a bus to itself only charges. It keeps its id by ending at a dead bus."""
        self.source.assume("A line from a bus to itself is open, and its charging a shunt", "line")
        y_pu = complex(loop.g_from_pu + loop.g_to_pu, loop.b_from_pu + loop.b_to_pu + loop.b_pu)
        self.demand.add_admittance(loop.from_bus, loop.in_service * y_pu * self.raw.base_mva)
        end = Bus(id=next(self._new_bus_ids), name="open end", base_kv=0.0, in_service=False)
        self._add("buses", record, end)
        return edited(loop, to_bus=end.id, in_service=False)

    def _add_transformers(self) -> None:
        further_legs = []
        for unit in self.raw.transformers:
            further_legs += [(leg, unit.head) for leg in self._add_transformer(unit)]
            if self.source.has_faults:
                self._forgive_if_idle(unit.head, unit.impedances, *unit.windings)
        for leg, head in further_legs:
            self._add("branches", head, edited(leg, id=self._next_id("branches")))

    def _add_transformer(self, unit: TransformerLines) -> list[Branch]:
        """Add the unit's first leg, and return any others."""
        branch_id = self._next_id("branches")
        further: list[Branch] = []
        if len(unit.windings) == 2:
            first = two_winding(self.raw, unit, branch_id)
            self._note_circuit(first, first.to_bus)
        else:
            star_id = next(self._new_bus_ids)
            star, (first, *further) = three_winding(self.raw, unit, branch_id, star_id)
            self._note_circuit(first, *(leg.from_bus for leg in further))
            self.source.note("A three-winding transformer becomes three legs and a bus", "unit")
            self._add("buses", unit.head, star)
        self._add("branches", unit.head, first)
        return further

    def _note_circuit(self, branch: Branch, *other_ends: int) -> None:
        ends = branch.from_bus, *other_ends
        key = circuit_key(ends, branch.kind == "transformer", branch.circuit)
        if key in self.circuits:
            sentence = "A branch that repeats another's buses and circuit id is read as one more"
            self.source.assume(sentence, "branch")
        self.circuits.add(key)

    def _add_dc_lines(self) -> None:
        for section, read in _DC_LINES.items():
            for lines in self.raw.dc_lines[section]:
                devices = read(self.raw, lines)
                if any(d.in_service and not self._is_live(d.bus) for d in devices):
                    self.source.assume("A dc line with a bus out of service is blocked", "line")
                    devices = [Device(bus=d.bus, kind=d.kind, in_service=False) for d in devices]
                self._add("devices", lines.head, *devices)
                self._forgive_if_idle(lines.head, *lines.converters, *lines.buses, *lines.links)

    def _is_live(self, bus: int) -> bool:
        return bus in self.raw.buses and self.raw.buses[bus].in_service

    def _add_facts(self, record: Record) -> None:
        devices, series = facts(self.raw, record, self._next_id("branches"))
        self._add("devices", record, *devices)
        if series:
            self._add("branches", record, series)
