"""MATPOWER's generators, with their costs, capability curves and dispatchable loads."""

from dataclasses import replace
from itertools import groupby

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Bus, Cost, Generator
from gmd_gdp.grid.validation import checked_cost
from gmd_gdp.io.matpower.tables import COLUMNS, CaseFile, Row, cell_number

_CURVE = "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max"
_GENCOST = {"model": 0, "startup": 1, "shutdown": 2, "n": 3}
_PIECEWISE, _POLYNOMIAL = 1, 2


def read_generators(case: CaseFile, buses: list[Bus], load_buses: set[int]) -> list[Generator]:
    rows = case.rows("gen", COLUMNS["gen"], optional=_CURVE if case.version > 1 else "")
    dead = {bus.id for bus in buses if not bus.in_service}
    idle = {row.position for row in rows if row.is_idle(dead, "bus")}
    costs = _read_costs(case, len(rows), idle) if "gencost" in case else {}
    names = case.labels("gen_sourceid", len(rows))

    def generator(row: Row) -> Generator:
        unit = Generator(
            id=row.position,
            bus=row.whole("bus"),
            name=names[row.position - 1] if names else "",
            p_min_mw=row.number("Pmin"),
            p_max_mw=row.number("Pmax"),
            q_min_mvar=row.number("Qmin"),
            q_max_mvar=row.number("Qmax"),
            cost=costs.get(row.position, Cost()),
            reactive_cost=costs.get(len(rows) + row.position, Cost()),
            p_mw=row.number("Pg"),
            q_mvar=row.number("Qg"),
            base_mva=row.number("mBase") if row.number("mBase") > 0 else None,
            in_service=row.number("status") > 0,
        )
        curve = _load_curve(case, unit) or _capability(row)
        return replace(unit, capability=curve) if curve else unit

    generators = case.each(rows, generator, idle=lambda row: row.position in idle)
    for unit in generators:
        if unit.bus in load_buses and unit.in_service and not unit.is_load:
            sentence = "Generators on a load bus (type 1), dispatched like any other as in MATPOWER"
            case.remarks.caution(sentence, mva=complex(unit.p_mw, unit.q_mvar))
    return generators


_Curve = tuple[tuple[float, float, float], ...]


def _capability(row: Row) -> _Curve:
    if row.number("Pc1", 0) == row.number("Pc2", 0):
        return ()
    return tuple(
        (row.number(f"Pc{n}", 0), row.number(f"Qc{n}min", 0), row.number(f"Qc{n}max", 0))
        for n in (1, 2)
    )


def _load_curve(case: CaseFile, unit: Generator) -> _Curve:
    """A dispatchable load keeps the power factor of Pmin and its one Mvar limit that is not 0."""
    if not (unit.is_load and (unit.q_min_mvar or unit.q_max_mvar)):
        return ()
    mvar = unit.q_min_mvar or unit.q_max_mvar
    if (unit.q_min_mvar and unit.q_max_mvar) or abs(mvar * unit.p_min_mw) == float("inf"):
        case.remarks.assume("Dispatchable loads, read as generators with a free power factor")
        return ()
    case.tally("Dispatchable loads, held at their power factor")
    return (0.0, 0.0, 0.0), (unit.p_min_mw, mvar, mvar)


def _read_costs(case: CaseFile, count: int, idle: set[int]) -> dict[int, Cost]:
    """By row. A second block of rows is for reactive power."""
    table = case.table("gencost")
    if len(table.rows) not in (count, 2 * count):
        message = f"mpc.gencost has {len(table.rows)} rows; it needs one per generator, {count}."
        raise case.error(table.line, message)
    rows = [Row(n, *row, _GENCOST) for n, row in enumerate(table.rows, 1)]

    def read(row: Row) -> tuple[int, Cost]:
        cost = _cost(row)
        one_off = row.position <= count and bool(row.number("startup") or row.number("shutdown"))
        sentence = "Generators whose start-up and shut-down costs are ignored"
        case.remarks.assume(sentence, count=one_off)
        return row.position, cost

    return dict(case.each(rows, read, idle=lambda row: (row.position - 1) % count + 1 in idle))


def _cost(row: Row) -> Cost:
    if not row.has("n"):
        raise InputError("a cost needs its model, startup, shutdown and n, then its values.")
    model, count = row.whole("model"), row.whole("n")
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"the cost model is {model}; use 1 (piecewise linear) or 2 (polynomial).")
    cells = row.cells[len(_GENCOST) :]
    needed = 2 * count if model == _PIECEWISE else count
    if not 0 <= needed <= len(cells):
        raise InputError(f"n is {count}, which needs {needed} cost values; there are {len(cells)}.")
    values = [cell_number(cell, "a cost value") for cell in cells[:needed]]
    if model == _PIECEWISE:
        points = tuple(point for point, _ in groupby(zip(values[::2], values[1::2], strict=True)))
        cost = Cost(fixed=points[0][1]) if len(points) == 1 else Cost(points=points)
    else:
        *higher, per_mw2, per_mw, fixed = [0.0, 0.0, 0.0, *values]
        if any(higher):
            raise InputError("the cost has a term above P²; make it quadratic or piecewise linear.")
        cost = Cost(fixed=fixed, per_mw=per_mw, per_mw2=per_mw2)
    return checked_cost(cost)
