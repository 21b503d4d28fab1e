"""The dc paths from buses to their neutrals that a .gic file lists or implies."""

from collections.abc import Iterator
from typing import Literal

from gmd_gdp.grid.dc import PHASES
from gmd_gdp.grid.equipment import GroundPath
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.psse.gic_file import OTHER_CASE, RawIds, Unit, case_bus
from gmd_gdp.io.psse.record import Record
from gmd_gdp.io.psse.source import Source

_LEAKAGE_OHMS = 75_000.0
_STEP_UP_ABOVE_KV = 30.0
_STEP_UP_OHM_MVA_PER_KV = 0.025
_DEVICE_KINDS = {"two-terminal dc": "converter", "VSC": "converter", "FACTS": "statcom"}


class GroundPaths:
    def __init__(self, grid: Grid, source: Source, sections: dict[str, list[Record]]) -> None:
        self.grid, self.source, self._sections = grid, source, sections
        self._buses = {bus.id for bus in grid.buses}
        self._seen: dict[str, int] = {}

    def leakage(self, buses: list[int]) -> Iterator[GroundPath]:
        sentence = f"Each bus leaks to its neutral through {_LEAKAGE_OHMS:,.0f} ohm"
        self.source.note(sentence, "bus", len(buses))
        return (GroundPath(bus=bus, ohms=_LEAKAGE_OHMS, kind="leakage") for bus in buses)

    def step_ups(self) -> Iterator[GroundPath]:
        for unit in self.grid.live_generators:
            kv = self.grid.bus(unit.bus).base_kv
            if kv > _STEP_UP_ABOVE_KV:
                sentence = f"A generator above {_STEP_UP_ABOVE_KV:g} kV gets a grounded step-up"
                self.source.assume(sentence, "unit")
                if not unit.base_mva:
                    self.source.assume("A step-up with no MBASE is sized by the MVA base", "unit")
                ohms = _STEP_UP_OHM_MVA_PER_KV * kv / (unit.base_mva or self.grid.base_mva)
                yield GroundPath(bus=unit.bus, ohms=ohms, kind="step_up")

    def shunts_and_loads(self, raw_ids: RawIds | None) -> Iterator[GroundPath]:
        unlisted = dict(raw_ids.connections) if raw_ids else {}
        for section in ("fixed shunt", "switched shunt", "load"):
            for record in self._sections[section]:
                bus, label = case_bus(record, self._buses), record.label("ID")
                name = f"{section} {label!r} at bus {bus}"
                record.claim(self._seen, name)
                if raw_ids and (section, bus, label) not in raw_ids.connections:
                    record.fault(f"the case has no {name}. {OTHER_CASE}")
                if unlisted.pop((section, bus, label), True):
                    yield from self._path(record, bus, "load" if section == "load" else "shunt")
        count = sum(connected for key, connected in unlisted.items() if key[0] != "load")
        self.source.assume("A shunt with no .gic record carries no GIC", "shunt", count)

    def devices(self, raw_ids: RawIds | None) -> Iterator[GroundPath]:
        """Through the transformers of converters and FACTS devices that are in service."""
        unlisted = {(device.kind, device.bus) for device in self.grid.live_devices}
        live, every = set(unlisted), {(device.kind, device.bus) for device in self.grid.devices}
        for section, kind in _DEVICE_KINDS.items():
            for record in self._sections[section]:
                bus, name = case_bus(record, self._buses), record.text("NAME")
                what = f"{section} device {name!r} at bus {bus}"
                record.claim(self._seen, f"{what} with id {record.label('ID')!r}")
                if raw_ids and all(bus != known for _, known in every):
                    record.fault(f"the case has no {what}. {OTHER_CASE}")
                if (kind, bus) in live or (kind, bus) not in every:
                    unlisted.discard((kind, bus))
                    yield from self._path(record, bus, "converter")
        sentence = "A converter or FACTS device with no .gic record carries no GIC"
        self.source.assume(sentence, "bus", len({bus for _, bus in unlisted}))

    def _path(
        self, record: Record, bus: int, kind: Literal["shunt", "load", "converter"]
    ) -> Iterator[GroundPath]:
        ohms, grounding_ohms = record.non_negative("R"), record.non_negative("GRDR")
        if not ohms:
            self.source.assume(f"A {kind} listed with 0 ohm carries no GIC", kind)
            return
        if kind != "shunt":
            sentence = f"A {kind}'s dc path runs to the neutral and causes no reactive loss"
            self.source.assume(sentence, kind)
        yield GroundPath(bus=bus, ohms=ohms + PHASES * grounding_ohms, kind=kind)

    def line_shunts(self, live_units: list[Unit]) -> Iterator[GroundPath]:
        for _, _, is_transformer, record in live_units:
            if record is None or is_transformer:
                continue
            for end in "IJ":
                if ohms := record.non_negative(f"RLNSH{end}"):
                    self.source.assume("A line's reactor stays grounded if it is opened", "reactor")
                    yield GroundPath(bus=abs(record.integer(end)), ohms=ohms)
