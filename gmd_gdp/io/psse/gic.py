"""PSS/E .gic files, versions 3 and 4, with PowerWorld's defaults for what they leave out."""

import math
from collections import defaultdict
from dataclasses import replace

from gmd_gdp.grid.dc import lengths_km
from gmd_gdp.grid.equipment import Branch, Substation, edited
from gmd_gdp.grid.faults import GridError, some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.psse.gic_file import (
    OTHER_CASE,
    RawIds,
    Unit,
    case_bus,
    parse_gic,
    units_of,
    with_records,
)
from gmd_gdp.io.psse.ground_paths import GroundPaths
from gmd_gdp.io.psse.record import Record
from gmd_gdp.io.psse.source import Source, collector_paused
from gmd_gdp.io.psse.windings import LEAST_OHMS, NEGATIVE_RESISTANCE, WindingRules
from gmd_gdp.io.size import gic_tables
from gmd_gdp.io.text import File

_OMITTED_GROUNDING_OHMS = 0.1
_GROUNDING_OHM_KV = 153.0
_MILE_KM = 1.609344


@collector_paused()
def attach_gic(
    grid: Grid, path: File, *, ynyn_as_auto: bool = False, raw_ids: RawIds | None = None
) -> Grid:
    """The grid with the dc data of a `.gic` file in place of any that it had.

    `raw_ids` comes with a RAW case, whose shunt and circuit ids the file must then match.
    """
    source = Source(path, gic_tables)
    sections = parse_gic(source)
    if grid.substations:
        source.assume(
            "The .gic file replaces the case's own GMD data", "substation", len(grid.substations)
        )
    units = with_records(units_of(grid), sections, raw_ids)
    study = _Study(grid, source, sections, units)
    rules = WindingRules(grid, source, frozenset(g.bus for g in grid.generators), ynyn_as_auto)
    branches = {branch.id: branch for branch in grid.branches}
    live = {branch.id for branch in grid.live_branches}
    for unit in units:
        if unit.record is None:
            source.assume("A branch with no .gic record gets every default", "branch")
        branch = rules.applied_to(unit) if unit.is_transformer else study.line(unit)
        if unit.record and branch.id not in live and source.forgive(unit.record):
            source.note("A faulty record of a branch out of service is left out", "record")
        else:
            branches[branch.id] = branch
    ground = GroundPaths(grid, source, sections)
    paths = (
        *ground.leakage([bus for bus in study.kv if bus in study.site_of]),
        *ground.step_ups(),
        *ground.shunts_and_loads(raw_ids),
        *ground.line_shunts([unit for unit in units if unit.legs[0].id in live]),
        *ground.devices(raw_ids),
    )
    source.raise_faults()
    try:
        return replace(
            grid,
            buses=tuple(edited(bus, substation=study.site_of.get(bus.id)) for bus in grid.buses),
            branches=tuple(branches.values()),
            substations=tuple(study.sites.values()),
            ground_paths=paths,
            notes=grid.notes + source.notes,
            caveats=grid.caveats + source.caveats,
        )
    except GridError as error:
        raise error.located(lambda fault: str(path)) from None


class _Study:
    """The substations of a file, and the lines that rest on them."""

    def __init__(
        self, grid: Grid, source: Source, sections: dict[str, list[Record]], units: list[Unit]
    ) -> None:
        self.grid, self.source, self._sections, self._units = grid, source, sections, units
        self._seen: dict[str, int] = {}
        self._stars = {unit.legs[0].to_bus: unit.buses[0] for unit in units if len(unit.legs) > 1}
        self.kv = {bus.id: bus.base_kv for bus in grid.buses if bus.id not in self._stars}
        self.site_of = self._listed_buses()
        self._place_other_buses()
        members = defaultdict(list)
        for bus, site in self.site_of.items():
            members[site].append(self.kv[bus])
        sites = (self._substation(record, members) for record in sections["substation"])
        self.sites = {site.id: site for site in sites}
        self.site_of |= {s: self.site_of[b] for s, b in self._stars.items() if b in self.site_of}

    def _listed_buses(self) -> dict[int, int]:
        known = {record.integer("I") for record in self._sections["substation"]}
        site_of = {}
        for record in self._sections["bus"]:
            bus, site = case_bus(record, self.kv), record.integer("SUBSTATION")
            if site not in known:
                record.fault(f"substation {site} is not in the substation data. Add it.")
            if record.claim(self._seen, f"bus {bus}") and bus in self.kv:
                site_of[bus] = site
        return site_of

    def _place_other_buses(self) -> None:
        listed = dict(self.site_of)
        for unit in self._units:
            sites = [listed[bus] for bus in unit.buses if bus in listed]
            for bus in unit.buses:
                if unit.is_transformer and sites and bus not in self.site_of:
                    self.source.assume("An unlisted bus is in its transformer's substation", "bus")
                    self.site_of[bus] = sites[0]
        placed = self.site_of.keys() | self._stars.keys()
        unplaced = {bus.id for bus in self.grid.live_buses} - placed
        joined = {bus for b in self.grid.live_branches for bus in (b.from_bus, b.to_bus)}
        if needed := sorted(unplaced & joined):
            self.source.fault(0, f"buses {some_of(needed)} have no substation. {OTHER_CASE}")
        sentence = "A bus with no AC branch in service and no substation takes no part in GIC"
        self.source.note(sentence, "bus", len(unplaced))

    def _substation(self, record: Record, members: dict[int, list[float]]) -> Substation:
        number = record.integer("I")
        record.claim(self._seen, f"substation {number}")
        if record.integer("UNIT", 0):
            record.refuse("UNIT", "0, for coordinates in degrees")
        longitude = record.within("LONGITUDE", -180, 360)
        return Substation(
            id=number,
            name=record.text("NAME"),
            latitude=record.within("LATITUDE", -90, 90),
            longitude=longitude - 360 if longitude > 180 else longitude,
            grounding_ohms=self._grounding_ohms(record, members[number]),
            earth_model=record.text("EARTH"),
        )

    def _grounding_ohms(self, record: Record, bus_kvs: list[float]) -> float | None:
        if not record.field("RG"):
            self.source.assume(f"An omitted RG is {_OMITTED_GROUNDING_OHMS} ohm", "substation")
            return _OMITTED_GROUNDING_OHMS
        ohms = record.non_negative("RG")
        if ohms or not any(bus_kvs):
            return ohms or None
        self.source.assume("An RG of 0 is estimated from voltage and bus count", "substation")
        return _GROUNDING_OHM_KV / (max(bus_kvs) * math.sqrt(len(bus_kvs) + 1))

    def line(self, unit: Unit) -> Branch:
        line, record = unit.legs[0], unit.record or self.source.blank_record()
        east_km, north_km = self._stated_volts(line, record)
        if east_km is None and north_km is None and self._is_short(line):
            self.source.assume("A line shorter than a mile gets no induced voltage", "line")
            east_km = north_km = 0.0
        return edited(
            line,
            kind="series_capacitor" if line.kind == "series_capacitor" else "line",
            dc_ohms=record.non_negative("RBRN") or self._line_ohms(line),
            east_km=east_km,
            north_km=north_km,
            windings=(),
            loss_factor_pu=0.0,
            reported_loss_bus=None,
        )

    def _line_ohms(self, line: Branch) -> float | None:
        if line.x_pu < 0 or (line.kind == "series_capacitor" and line.dc_ohms is None):
            self.source.assume("A series capacitor with no RBRN carries no GIC", "branch")
            return None
        kv = max(self.kv[line.from_bus], self.kv[line.to_bus])
        if line.r_pu < 0:
            self.source.assume(NEGATIVE_RESISTANCE, "value")
        ohms = abs(line.r_pu) * kv**2 / self.grid.base_mva
        if not ohms:
            self.source.assume(
                f"A branch with no resistance conducts at {LEAST_OHMS} ohm", "branch"
            )
            return LEAST_OHMS
        self.source.note("A line's dc resistance of 0 is its AC resistance", "line")
        return ohms

    def _stated_volts(self, line: Branch, record: Record) -> tuple[float | None, float | None]:
        """INDVP and INDVQ, from → to. An INDVP of 0 alone marks a shielded cable."""
        if not (record.field("INDVP") or record.field("INDVQ")):
            return None, None
        self.source.note("INDVP and INDVQ are the volts from 1 V/km east and north", "line")
        sign = 1 if abs(record.integer("I")) == line.from_bus else -1
        east, north = (
            sign * record.number(name) if record.field(name) else None
            for name in ("INDVP", "INDVQ")
        )
        return east, (0.0 if east == 0 and north is None else north)

    def _is_short(self, line: Branch) -> bool:
        start = self.sites.get(self.site_of.get(line.from_bus, 0))
        end = self.sites.get(self.site_of.get(line.to_bus, 0))
        return 0 < math.hypot(*lengths_km(start, end)) < _MILE_KM
