"""Statuses, dispatch and voltages into a RAW file, and blocking devices into a .gic file."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import count, islice, product
from string import ascii_uppercase, digits

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import GroundPath
from gmd_gdp.io.patch.change import Change
from gmd_gdp.io.patch.original import DEGREES, MEGAS, PU, Original
from gmd_gdp.io.psse.demand import shunt_room
from gmd_gdp.io.psse.gic_file import parse_gic
from gmd_gdp.io.psse.raw import Network
from gmd_gdp.io.psse.raw_file import parse_raw
from gmd_gdp.io.psse.record import Record
from gmd_gdp.io.psse.source import FIELD, Source
from gmd_gdp.io.size import gic_tables

BLOCKED_OHMS = 99_999_999
"""The RG of a blocked substation. GICBD would also part its neutrals from one another."""

Values = dict[str, tuple[float, int]]
"""By the name of a field, its value and decimals."""


class RawPatch:
    def __init__(self, file: Original) -> None:
        self.file = file
        self._raw = parse_raw(file.path)
        found = Network(self._raw).found
        self._origin = {
            table: {item.id: record for item, record in found[table]}
            for table in ("buses", "branches", "generators")
        }

    def apply(self, change: Change) -> None:
        self._voltages(change)
        self._dispatch(change)
        self._shunts(change)
        opened = (self._origin["branches"][branch.id] for branch in change.opened)
        for record in {record.line: record for record in opened}.values():
            is_facts = record.position("STAT") is None
            _write(self.file, record, {"MODE" if is_facts else "STAT": (0, 0)})

    def _voltages(self, change: Change) -> None:
        stars = {unit.head.line: unit.impedances for unit in self._raw.transformers}
        for bus, (vm, va) in change.voltages.items():
            record = self._origin["buses"][bus]
            if record.line in stars:
                _write(self.file, stars[record.line], {"VMSTAR": (vm, PU), "ANSTAR": (va, DEGREES)})
            else:
                _write(self.file, record, {"VM": (vm, PU), "VA": (va, DEGREES)})

    def _dispatch(self, change: Change) -> None:
        for unit in change.grid.live_generators:
            record = self._origin["generators"][unit.id]
            values: Values = {"STAT": (0, 0)} if unit.id in change.stopped else {}
            if mva := change.dispatch.get(unit.id):
                values |= {"PG": (mva[0], MEGAS), "QG": (mva[1], MEGAS)}
            held = change.voltages.get(record.integer("IREG", 0)) or change.voltages.get(unit.bus)
            if held and unit.id not in change.stopped:
                values["VS"] = held[0], PU
            _write(self.file, record, values)

    def _shunts(self, change: Change) -> None:
        """The shunts of one bus move in turn, each within its own range."""
        left = {bus: mvar - change.grid.bus(bus).shunt_mvar for bus, mvar in change.shunts.items()}
        for record in self._raw.sections["switched shunt"]:
            if (bus := abs(record.integer("I"))) in left:
                stored, (less, more) = record.number("BINIT", 0.0), shunt_room(self._raw, record)
                step = min(max(left[bus], -less), more)
                left[bus] -= step
                _write(self.file, record, {"BINIT": (stored + step, MEGAS)})

    def add_idle_shunts(self, names: Sequence[tuple[int, str]]) -> None:
        """Of no admittance, for the .gic file to refer to."""
        lines = "".join(f"{bus},'{label}',1,0.0,0.0\n" for bus, label in names)
        self.file.insert(_end_of_fixed_shunts(self.file, self._raw.sections["bus"]), 0, lines)

    @property
    def shunt_ids(self) -> set[str] | None:
        """None for a version with no section of fixed shunts."""
        if self._raw.version < 31:
            return None
        return {record.label("ID") for record in self._raw.sections["fixed shunt"]}


class GicPatch:
    def __init__(self, file: Original) -> None:
        self.file = file
        self._sections = parse_gic(Source(file.path, gic_tables))

    def apply(self, change: Change) -> None:
        for record in self._sections["substation"]:
            if record.integer("I") in change.blocked:
                _write(self.file, record, {"RG": (BLOCKED_OHMS, 0)})

    def add_shunts(
        self, paths: Sequence[GroundPath], taken: Collection[str]
    ) -> list[tuple[int, str]]:
        """List these paths as fixed shunts, and return the bus and id of each."""
        taken = {*taken, *(record.label("ID") for record in self._sections["fixed shunt"])}
        labels = ("".join(pair) for pair in product("ZYXW", digits[1:] + ascii_uppercase))
        free = [label for label in labels if label not in taken]
        used: dict[int, count[int]] = defaultdict(count)
        names = [(path.bus, free[next(used[path.bus])]) for path in paths]
        rows = zip(names, paths, strict=True)
        lines = "".join(f"{bus},'{label}',{path.ohms!r},0.0\n" for (bus, label), path in rows)
        self.file.insert(_end_of_fixed_shunts(self.file, self._sections["bus"]), 0, lines)
        return names


def _end_of_fixed_shunts(file: Original, buses: Sequence[Record]) -> int:
    """In both kinds of file, one other section lies between the buses and the fixed shunts."""
    lines = range(buses[-1].line + 1, len(file) + 1)
    ends = (number for number in lines if FIELD.findall(file.line(number))[:1] == ["0"])
    if (end := next(islice(ends, 2, None), None)) is None:
        raise InputError(f"{file.path}: it ends before its fixed shunt data. Export it whole.")
    return end


def _write(file: Original, record: Record, values: Values) -> None:
    """A record that stops short of a field is filled up to it with blanks, which are defaults."""
    text = file.line(record.line).rstrip()
    found = list(FIELD.finditer(text))[: len(record.fields)]
    beyond: dict[int, str] = {}
    for name, (value, decimals) in values.items():
        position = record.position(name)
        assert position is not None
        if position < len(found):
            file.put(record.line, *found[position].span(1), value, decimals)
        else:
            beyond[position] = f"{value:z.{decimals}f}"
    if beyond:
        fields = (beyond.get(position, "") for position in range(len(found), max(beyond) + 1))
        file.insert(record.line, found[-1].end(1), "".join(f",{field}" for field in fields))
