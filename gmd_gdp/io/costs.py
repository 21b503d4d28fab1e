"""Generator costs from a MATPOWER case or a CSV file, and the default where there are none."""

import re
import reprlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Cost, Generator
from gmd_gdp.grid.faults import fault_list, some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.validation import checked_cost
from gmd_gdp.io.money import Amounts, term_of_unit
from gmd_gdp.io.remarks import remarked
from gmd_gdp.io.spreadsheet import Sheet, read_sheet
from gmd_gdp.io.text import File

DEFAULT_COST = Cost(per_mw=20.0, per_mw2=0.01)

_HEADINGS = {
    "generator": ("generator", "gen", "generator_id", "gen_id"),
    "bus": ("bus", "bus_id", "bus_number"),
    "unit": ("unit", "unit_id", "machine", "machine_id"),
    "id": ("id",),
    "fixed": ("fixed", "c0"),
    "per_mw": ("per_mw", "c1", "linear"),
    "per_mw2": ("per_mw2", "c2", "quadratic"),
}
_TERMS = ("fixed", "per_mw", "per_mw2")


class _Costs(NamedTuple):
    by_generator: dict[int, Cost]
    notes: list[str]
    caveats: list[str]


def with_costs(grid: Grid, path: File | None, *, priced: bool) -> Grid:
    """Apply a file's costs. The rest keep their own if the case is `priced`, else the default."""
    costs, notes, caveats = _Costs({}, [], []) if path is None else _read_costs(grid, path)
    if rest := len(grid.generators) - len(costs):
        default = f"{DEFAULT_COST.per_mw2:g} P² + {DEFAULT_COST.per_mw:g} P $/h (P in MW)"
        notes.append(
            f"Generators that keep the cost in the case: {rest}."
            if priced
            else f"Generators with no cost, given the default of {default}: {rest}."
        )
    generators = tuple(
        replace(unit, cost=costs.get(unit.id, unit.cost if priced else DEFAULT_COST))
        for unit in grid.generators
    )
    return remarked(grid, notes, caveats, generators=generators)  # each cost was checked as read


def _read_costs(grid: Grid, path: File) -> _Costs:
    read = _from_matpower if Path(path).suffix.lower() == ".m" else _from_csv
    costs, notes, caveats = read(grid, path)
    if not costs:
        raise InputError(f"{path}: it has no cost for any generator of {grid.name}.")
    source = f"Generators with costs from {Path(path).name}: {len(costs)}."
    return _Costs(costs, [source, *notes], caveats)


def _from_matpower(grid: Grid, path: File) -> _Costs:
    """Match generators by bus, and by their order at a bus."""
    from gmd_gdp.io.matpower.case import read_matpower
    from gmd_gdp.io.matpower.syntax import parse

    case = parse(path)
    case.table("gencost")
    ours, theirs = _by_bus(grid), _by_bus(read_matpower(case, with_gmd_tables=False))
    costs: dict[int, Cost] = {}
    unmatched = []
    for bus, units in ours.items():
        others = theirs.get(bus, [])
        if len(units) != len(others):
            units, others = ([u for u in group if u.in_service] for group in (units, others))
        if len(units) == len(others):
            costs |= {unit.id: other.cost for unit, other in zip(units, others, strict=True)}
        elif units:
            unmatched.append(bus)
    if unmatched:
        raise InputError(
            f"{path}: its generators differ in number from those of {grid.name} at buses "
            f"{some_of(unmatched)}. Use a case of the same grid, or a CSV file of costs."
        )
    unused = sum(map(len, theirs.values())) - len(costs)
    reactive = sum(unit.has_reactive_cost for units in theirs.values() for unit in units)
    return _Costs(
        costs,
        [f"Costs that match no generator, which are ignored: {unused}."] * bool(unused),
        [f"Reactive power costs in {Path(path).name}, which are ignored: {reactive}."]
        * bool(reactive),
    )


def _from_csv(grid: Grid, path: File) -> _Costs:
    names = {word: key for key, words in _HEADINGS.items() for word in words}
    sheet = read_sheet(path, names, term_of_unit)
    columns = set(sheet.columns if sheet else ())
    if sheet is None or columns.isdisjoint(_TERMS) or columns <= {*_TERMS, "unit"}:
        raise InputError(
            f"{path}: there is no row of headings. A cost file has the columns generator (or bus, "
            "and unit where a bus has several) and any of fixed ($/h), per_mw ($/MWh) and "
            "per_mw2 ($/MW²h)."
        )
    terms = [term for term in _TERMS if term in columns]
    amounts = Amounts((row[t] for row in sheet.rows.values() for t in terms), sheet.delimiter)
    if len(amounts.currencies) > 1:
        raise InputError(f"{path}: it mixes the currencies {some_of(amounts.currencies)}. Use one.")
    at_bus, by_id = _by_bus(grid), {unit.id: unit for unit in grid.generators}
    costs: dict[int, Cost] = {}
    faults = []
    for line, row in sheet.rows.items():
        try:
            unit = _generator(by_id, at_bus, row)
            if unit.id in costs:
                raise InputError(f"generator {unit.id} has a cost already. Keep one row for it.")
            costs[unit.id] = _cost(row, amounts)
        except InputError as error:
            faults.append(f"{path}, line {line}: {error}")
    if faults:
        raise InputError(fault_list(faults))
    return _Costs(costs, list(_csv_notes(sheet)), list(_csv_caveats(grid, sheet, costs)))


def _csv_caveats(grid: Grid, sheet: Sheet, costs: dict[int, Cost]) -> Iterator[str]:
    """A 0 that is written is meant. Energy with no price at all may be an oversight."""
    rows = zip(costs, sheet.rows.values(), strict=True)
    unpriced = [number for number, row in rows if not (row.get("per_mw") or row.get("per_mw2"))]
    if unpriced:
        mw = sum(grid.generator(number).p_max_mw for number in unpriced)
        ignored = f" Its columns {some_of(sheet.ignored_columns)} are ignored."
        yield (
            f"Generators whose energy is free, as the cost file gives them no $/MWh: "
            f"{len(unpriced)} ({mw:,.1f} MW).{ignored * bool(sheet.ignored_columns)}"
        )


def _csv_notes(sheet: Sheet) -> Iterator[str]:
    for term, heading in sheet.known_by_unit.items():
        yield f"The cost file's column {heading!r} is taken as {term}, by its unit."
    if absent := [term for term in _TERMS if term not in sheet.columns]:
        yield f"Cost terms with no column, taken as 0: {some_of(absent)}."
    if blank := sum(row.get(term) == "" for row in sheet.rows.values() for term in _TERMS):
        yield f"Blank cost cells, taken as 0: {blank}."
    if sheet.ignored_columns:
        yield f"These columns of the cost file are ignored: {some_of(sheet.ignored_columns)}."


def _cost(row: dict[str, str], amounts: Amounts) -> Cost:
    if not any(row.get(term) for term in _TERMS):
        raise InputError("the row has no cost. Write 0 if that is meant, or remove the row.")
    fixed, per_mw, per_mw2 = (amounts.read(row.get(term) or "0") for term in _TERMS)
    return checked_cost(Cost(fixed=fixed, per_mw=per_mw, per_mw2=per_mw2))


def _generator(
    by_id: dict[int, Generator], at_bus: dict[int, list[Generator]], row: dict[str, str]
) -> Generator:
    # Beside a bus, `id` is the unit's id as PSS/E has it. Alone, it is the generator's number.
    if "generator" not in row and "bus" in row:
        bus = _whole(row["bus"], "bus")
        return _unit_at(bus, at_bus.get(bus, []), row.get("unit", row.get("id", "")))
    number = _whole(row["generator" if "generator" in row else "id"], "generator")
    if number not in by_id:
        last = max(by_id, default=0)
        raise InputError(f"there is no generator {number}; the ids are 1 to {last}.")
    unit = by_id[number]
    if row.get("bus") and _whole(row["bus"], "bus") != unit.bus:
        raise InputError(f"generator {number} is at bus {unit.bus}, not at bus {row['bus']}.")
    return unit


def _unit_at(bus: int, units: list[Generator], name: str) -> Generator:
    if not units:
        raise InputError(f"bus {bus} has no generator. Correct the number or remove the row.")
    names = [unit.name.strip().upper() or str(order) for order, unit in enumerate(units, 1)]
    name = re.sub(r"[.,]0+$", "", name.strip("' ").upper())  # a spreadsheet may write 1 as 1.0
    if not name and len(units) == 1:
        return units[0]
    if names.count(name) != 1:
        raise InputError(f"bus {bus} has the units {some_of(names)}. Name one in a unit column.")
    return units[names.index(name)]


def _whole(cell: str, column: str) -> int:
    if not (digits := re.fullmatch(r"(\d{1,18})(?:[.,]0{1,2})?", cell)):
        raise InputError(f"{column} is {reprlib.repr(cell)}; it must be a whole number.")
    return int(digits[1])


def _by_bus(grid: Grid) -> dict[int, list[Generator]]:
    units = defaultdict(list)
    for unit in grid.generators:
        units[unit.bus].append(unit)
    return dict(units)
