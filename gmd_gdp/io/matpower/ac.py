"""MATPOWER's own tables: buses and branches."""

import math
from collections import Counter

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Branch, Bus
from gmd_gdp.grid.validation import require_bus_count
from gmd_gdp.io.matpower.tables import COLUMNS, CaseFile, Row
from gmd_gdp.io.text import parse_number

_LOAD_BUS, _REFERENCE, _ISOLATED = 1, 3, 4
_FULL_TURN_DEG = 360


def read_base_mva(case: CaseFile) -> float:
    """This also settles the version, on which the columns of the other tables depend."""
    if "version" in case:
        (row,) = case.rows("version", "version", count=1)
        if row.text("version") not in ("1", "2"):
            raise case.error(
                row.line,
                f"the case has version {row.text('version')!r}, and only 1 and 2 are read. "
                "Save it again with MATPOWER's savecase.",
            )
        case.version = int(row.text("version"))
    return case.each(case.rows("basemva", "baseMVA", count=1), lambda r: r.number("baseMVA"))[0]


def read_buses(case: CaseFile) -> tuple[list[Bus], set[int]]:
    """The buses, and the ids of those of type 1."""
    require_bus_count(len(case.table("bus").rows))
    rows = case.rows("bus", COLUMNS["bus"])
    names = case.labels("bus_name", len(rows)) or [""] * len(rows)
    buses = case.each(rows, lambda row: _bus(row, names[row.position - 1]))
    case.tally("Buses of type 4, taken as out of service", sum(not b.in_service for b in buses))
    case.tally("Buses with baseKV 0, usable only with no field", sum(not b.base_kv for b in buses))
    return buses, {row.whole("bus_i") for row in rows if row.whole("type") == _LOAD_BUS}


def _bus(row: Row, name: str) -> Bus:
    kind = row.whole("type")
    if not 1 <= kind <= _ISOLATED:
        raise InputError(f"the bus type is {kind}; it must be 1, 2, 3 or 4.")
    return Bus(
        id=row.whole("bus_i"),
        name=name,
        base_kv=row.number("baseKV"),
        load_mw=row.number("Pd"),
        load_mvar=row.number("Qd"),
        shunt_mw=row.number("Gs"),
        shunt_mvar=row.number("Bs"),
        v_min_pu=row.number("Vmin"),
        v_max_pu=row.number("Vmax"),
        vm_pu=row.number("Vm"),
        va_deg=row.number("Va"),
        reference=kind == _REFERENCE,
        in_service=kind != _ISOLATED,
    )


def read_branches(case: CaseFile, buses: list[Bus]) -> list[Branch]:
    rows = case.rows("branch", COLUMNS["branch"], "angmin angmax" if case.version > 1 else "")
    dead = {bus.id for bus in buses if not bus.in_service}
    ratios = [parse_number(row.text("ratio")) for row in rows]
    # MATPOWER marks a line by a ratio of 0, but some files write 1 for lines too.
    line_ratio = 0 if 0 in ratios else 1
    kv = {bus.id: bus.base_kv for bus in buses}
    circuits = case.labels("branch_sourceid", len(rows))
    parallel: Counter[frozenset[int]] = Counter()

    def branch(row: Row) -> Branch:
        ends = row.whole("fbus"), row.whole("tbus")
        parallel[frozenset(ends)] += 1
        circuit = circuits[row.position - 1] if circuits else str(parallel[frozenset(ends)])
        transforms = row.number("ratio") != line_ratio or row.number("angle") != 0
        return _branch(row, circuit, transforms or kv.get(ends[0]) != kv.get(ends[1]))

    branches = case.each(rows, branch, idle=lambda row: row.is_idle(dead, "fbus", "tbus"))
    numbered = 0 if circuits else sum(count for count in parallel.values() if count > 1)
    case.tally("Parallel branches, given circuit ids in the order of the file", numbered)
    case.tally("Branches with ratio 0, given a tap of 1", ratios.count(0))
    _tally_branches(case, branches)
    return branches


def _branch(row: Row, circuit: str, is_transformer: bool) -> Branch:
    low, high = row.number("angmin", 0), row.number("angmax", 0)
    unlimited = low == high == 0
    return Branch(
        id=row.position,
        from_bus=row.whole("fbus"),
        to_bus=row.whole("tbus"),
        circuit=circuit,
        kind="transformer" if is_transformer else "line",
        r_pu=row.number("r"),
        x_pu=row.number("x"),
        b_pu=row.number("b"),
        tap=row.number("ratio") or 1.0,
        shift_deg=row.number("angle"),
        rating_mva=row.number("rateA") or math.inf,
        angle_min_deg=-math.inf if unlimited or low <= -_FULL_TURN_DEG else low,
        angle_max_deg=math.inf if unlimited or high >= _FULL_TURN_DEG else high,
        in_service=row.number("status") > 0,
    )


def _tally_branches(case: CaseFile, branches: list[Branch]) -> None:
    unrated = sum(branch.rating_mva == math.inf for branch in branches)
    case.tally("Branches with rateA 0, given no limit", unrated)
    free = sum(branch.angle_max_deg - branch.angle_min_deg == math.inf for branch in branches)
    case.tally("Branches with angle limits of 0 and 0, or ±360, given no limit", free)
    negative = sum(branch.r_pu < 0 for branch in branches)
    case.tally("Branches with a negative AC resistance, kept as written", negative)
