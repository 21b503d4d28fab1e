"""The records of a RAW file, by section."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from gmd_gdp.grid.equipment import Bus
from gmd_gdp.io.psse import raw_versions
from gmd_gdp.io.psse.record import Layout, Record, layout
from gmd_gdp.io.psse.source import Source
from gmd_gdp.io.size import raw_tables
from gmd_gdp.io.text import File

_NAMES_ONLY = ("area", "zone", "owner")
_WITHOUT_EFFECT = ("inter-area transfer", "voltage droop control", "switching device rating set")
_CONVERTERS = {"two-terminal dc line": "bridge", "VSC dc line": "VSC"}
_MULTI_TERMINAL_PARTS = {"terminal": "NCONV", "dc bus": "NDCBS", "dc link": "NDCLN"}


@dataclass(frozen=True)
class TransformerLines:
    """The four lines of a two-winding unit, or the five of a three-winding one."""

    head: Record
    impedances: Record
    windings: list[Record]


@dataclass(frozen=True)
class DcLines:
    """The lines of one dc line's record. Only a multi-terminal one has buses and links."""

    head: Record
    converters: list[Record]
    buses: list[Record] = field(default_factory=list)
    links: list[Record] = field(default_factory=list)


@dataclass
class RawFile:
    """The records of the sections that describe the network."""

    source: Source
    version: int
    base_mva: float
    sections: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    transformers: list[TransformerLines] = field(default_factory=list)
    dc_lines: dict[str, list[DcLines]] = field(default_factory=lambda: defaultdict(list))
    corrections: dict[int, list[tuple[float, complex]]] = field(default_factory=dict)
    """Each impedance correction table's points: a ratio or angle, and its factor."""
    buses: dict[int, Bus] = field(default_factory=dict)
    """Filled as the records become equipment."""

    def bus(self, record: Record, name: str) -> Bus:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.integer(name))
        if number not in self.buses:
            record.fault(f"bus {number} is not in the bus data. Add it, or correct {name}.")
            return Bus(id=number, base_kv=1.0)
        return self.buses[number]


def parse_raw(path: File) -> RawFile:
    source = Source(path, raw_tables)
    raw = RawFile(source, *raw_versions.read_header(source))
    layouts = raw_versions.layouts(raw.version)
    if raw.version >= 34 and not source.at_end() and re.match(r"\s*[0A-Za-z]", source.peek_line()):
        source.skip_section("system-wide")  # solver settings, which early version 34 files lack
    for name in ("bus", *raw_versions.network_sections(raw.version)):
        _read_section(raw, name, layouts)
    while head := source.next_in("transformer", layouts["transformer"]):
        impedances = source.record(layouts["impedances"], "transformer")
        count = 3 if head.integer("K", 0) else 2
        windings = [source.record(layouts["winding"], "transformer") for _ in range(count)]
        raw.transformers.append(TransformerLines(head, impedances, windings))
    for name in raw_versions.later_sections(raw.version):
        if source.at_end():
            return raw
        _read_section(raw, name, layouts)
    source.ignore_rest("node-breaker substation" if raw.version >= 34 else "unknown further")
    return raw


def _read_section(raw: RawFile, name: str, layouts: dict[str, Layout]) -> None:
    source = raw.source
    if name.endswith("dc line"):
        while head := source.next_in(name, layouts[name]):
            raw.dc_lines[name].append(_dc_lines(source, name, head, layouts))
    elif name in ("switched shunt", "switching device"):
        records = source.section(name, layouts[name])
        raw.sections[name] = [raw_versions.as_written(name, r, raw.version) for r in records]
    elif name in layouts:
        raw.sections[name] = source.section(name, layouts[name])
    elif name == "impedance correction":
        _corrections(raw)
    elif name in _NAMES_ONLY:
        for record in source.section(name, layout("I")):
            record.integer("I")  # a damaged 0 must not pass for one
    elif name in _WITHOUT_EFFECT:
        source.note(f"The {name} data is ignored", "line", source.skip_section(name))
    else:
        source.ignore_section(name)


def _dc_lines(source: Source, section: str, head: Record, layouts: dict[str, Layout]) -> DcLines:
    def lines(kind: str, count: int) -> list[Record]:
        return [source.record(layouts[kind], section) for _ in range(count)]

    if section in _CONVERTERS:
        return DcLines(head, lines(_CONVERTERS[section], 2))
    parts = (lines(kind, head.integer(count)) for kind, count in _MULTI_TERMINAL_PARTS.items())
    return DcLines(head, *parts)


def _corrections(raw: RawFile) -> None:
    """From version 34 on, factors are complex, and a table runs on until a point of zeros."""
    source, section, width = raw.source, "impedance correction", 3 if raw.version >= 34 else 2
    seen: dict[str, int] = {}
    while head := source.next_in(section, layout("I")):
        values = head.numbers_from(1)
        while width == 3 and (len(values) < 3 or any(values[-3:])):
            values += source.record({}, section).numbers_from(0)
        rows = [values[start : start + width] for start in range(0, len(values), width)]
        points = [(row[0], complex(*row[1:])) for row in rows if any(row[1:])]
        if head.claim(seen, f"table {head.integer('I')}") and points:
            raw.corrections[head.integer("I")] = sorted(points, key=lambda point: point[0])
