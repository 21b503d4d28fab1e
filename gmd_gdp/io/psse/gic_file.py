"""The sections of a .gic file, and the branches of a case that its records describe."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.psse.record import QUOTES, Record, layout
from gmd_gdp.io.psse.source import Source

Connections = dict[tuple[str, int, str], bool]
"""Whether each of a RAW case's shunts and loads is connected, by its section, bus and id."""

OTHER_CASE = "Check that this .gic file belongs to the case."
VERSIONS = (3, 4)

_SHUNT = layout("BUS ID R GRDR")
_DEVICE = layout("NAME BUS ID R GRDR")
_VERSION_4 = {
    "switched shunt": _SHUNT,
    "two-terminal dc": _DEVICE,
    "VSC": _DEVICE,
    "multi-terminal dc": None,
    "FACTS": _DEVICE,
    "load": _SHUNT,
}
"""None where no layout is known."""
_SECTIONS = {
    "substation": layout("I NAME UNIT LATITUDE LONGITUDE RG EARTH"),
    "bus": layout("BUS SUBSTATION"),
    "transformer": layout(
        "I J K CKT WRI WRJ WRK GICBDI GICBDJ GICBDK VECGRP CORE KFACTOR GRDRI GRDRJ GRDRK TMODEL"
    ),
    "fixed shunt": _SHUNT,
    "branch": layout("I J CKT RBRN INDVP INDVQ RLNSHI RLNSHJ"),
}
_VERSION = re.compile(r"\s*GICFILEVRSN\s*=\s*(\d{1,9})\b", re.IGNORECASE)


class RawIds(NamedTuple):
    """What a RAW case names and its `Grid` does not, for the .gic records to match."""

    connections: Connections
    circuits: set[tuple[object, ...]]
    """Of every branch record, even one that was left out."""


def circuit_key(buses: Iterable[int], is_transformer: bool, circuit: str) -> tuple[object, ...]:
    return *sorted(buses), is_transformer, circuit


class Unit(NamedTuple):
    """A line or transformer of the case: one branch, or the three legs of a star."""

    legs: list[Branch]
    buses: list[int]
    is_transformer: bool
    record: Record | None = None


def parse_gic(source: Source) -> dict[str, list[Record]]:
    version = _version(source)
    sections = {name: source.section(name, names) for name, names in _SECTIONS.items()}
    sections |= {name: [] for name in _VERSION_4}
    for name, names in ({"user earth model": None} | (_VERSION_4 if version >= 4 else {})).items():
        if source.at_end():
            break
        if names:
            sections[name] = source.section(name, names)
        else:
            source.ignore_section(f".gic file's {name}")
    sections["switched shunt"] = list(map(_switched_shunt, sections["switched shunt"]))
    source.ignore_rest(".gic file's unknown further")
    return sections


def _version(source: Source) -> int:
    match = None if source.at_end() else _VERSION.match(source.peek_line())
    line = source.record({}, "header").line
    if match is None:
        raise source.fatal(line, "a .gic file starts with GICFILEVRSN=3 or GICFILEVRSN=4.")
    if int(match[1]) not in VERSIONS:
        raise source.fatal(
            line, f".gic version {match[1]} is not supported. Export it as version 3 or 4."
        )
    return int(match[1])


def _switched_shunt(record: Record) -> Record:
    """Until RAW version 35, a bus has one switched shunt, which has no id."""
    has_id = len(record.fields) > 3 or record.field("ID").startswith(QUOTES)
    return record if has_id else record.named(layout("BUS R GRDR"))


def units_of(grid: Grid) -> list[Unit]:
    legs: dict[int, list[Branch]] = defaultdict(list)
    for branch in grid.branches:
        legs[branch.switch if branch.kind == "transformer" else branch.id].append(branch)
    return [
        Unit(own, [leg.from_bus for leg in own], True)
        if len(own) > 1
        else Unit(own, [own[0].from_bus, own[0].to_bus], own[0].kind == "transformer")
        for own in legs.values()
    ]


def with_records(
    units: list[Unit], sections: dict[str, list[Record]], raw_ids: RawIds | None
) -> list[Unit]:
    """Give each unit its record. MATPOWER has no circuit ids, so there order may stand in."""
    parallel: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index, unit in enumerate(units):
        parallel[tuple(sorted(unit.buses))].append(index)
    described = list(units)
    for ends, records in _by_ends(sections).items():
        known: dict[tuple[bool, str], list[int]] = {}
        for i in parallel[ends]:
            known.setdefault((units[i].is_transformer, units[i].legs[0].circuit), []).append(i)
        if raw_ids is None and any(len(known.get(key, ())) != 1 for key in records):
            known = _in_order(units, parallel[ends], records) or known
        for key, record in records.items():
            found = known.get(key, [])
            if len(found) == 1:
                unit = units[found[0]]
                described[found[0]] = Unit(unit.legs, unit.buses, key[0], record)
            elif found:
                ids = " or ".join(str(units[i].legs[0].id) for i in found)
                record.fault(
                    f"{_describe(ends, *key)} could mean branch {ids} of the case. "
                    "Give each its own circuit id, in both files."
                )
            elif raw_ids is None or circuit_key(ends, *key) not in raw_ids.circuits:
                record.fault(f"the case has no {_describe(ends, *key)}. {OTHER_CASE}")
    return described


_Circuits = dict[tuple[bool, str], Record]
"""The records between the same buses, by whether each is a transformer, and its circuit."""


def _by_ends(sections: dict[str, list[Record]]) -> dict[tuple[int, ...], _Circuits]:
    found: dict[tuple[int, ...], _Circuits] = defaultdict(dict)
    seen: dict[str, int] = {}
    for section in ("transformer", "branch"):
        for record in sections[section]:
            ends = tuple(sorted(buses_of(record)))
            key = section == "transformer", record.label("CKT")
            if record.claim(seen, _describe(ends, *key)):
                found[ends][key] = record
    return found


def case_bus(record: Record, buses: Container[int]) -> int:
    bus = record.integer("BUS")
    if bus not in buses:
        record.fault(f"the case has no bus {bus}. {OTHER_CASE}")
    return bus


def buses_of(record: Record) -> list[int]:
    buses = [abs(record.integer("I")), abs(record.integer("J")), record.integer("K", 0)]
    return buses if buses[2] else buses[:2]


def _in_order(
    units: list[Unit], parallel: list[int], records: _Circuits
) -> dict[tuple[bool, str], list[int]]:
    """Pair circuits by ascending id with branches by position, if they are equally many."""
    if len(parallel) != len(records):
        return {}
    for record in records.values():
        record.source.assume("Circuits are matched to the case's branches by their order", "record")
    keys = sorted(records, key=lambda key: (key[0], len(key[1]), key[1]))
    in_order = sorted(parallel, key=lambda i: units[i].is_transformer)
    return {key: [index] for key, index in zip(keys, in_order, strict=True)}


def _describe(ends: tuple[int, ...], is_transformer: bool, circuit: str) -> str:
    kind = "transformer" if is_transformer else "branch"
    return f"{kind} {'-'.join(map(str, ends))} circuit {circuit!r}"
