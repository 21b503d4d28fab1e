"""An operating point in tables, and the report of `stress`."""

from collections.abc import Sequence

import numpy as np

from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.names import labels
from gmd_gdp.grid.topology import Topology
from gmd_gdp.report.blocks import CAVEATS, Column, Facts, Notes, Report, Table, id_column
from gmd_gdp.report.case import switched
from gmd_gdp.report.figures import field_text, money
from gmd_gdp.results.alerts import VISIBLE_MVA
from gmd_gdp.results.point import AcSolution, Costs, OperatingPoint


def stress_report(
    grid: Grid, field: Sequence[float], topology: Topology, ac: AcSolution, free_shunts: bool
) -> Report:
    title = f"{grid.name} under {field_text(field)}"
    if ac.point is None or ac.costs is None:
        summary = f"No AC operating point was found. {ac.message}"
        return Report(summary, [title, summary, Notes(CAVEATS, ac.caveats)])
    facts = {
        "Switched": switched(topology),
        "AC cost": f"{money(ac.costs.total)}, a local optimum",
        "Made up of": cost_split(ac.costs, with_damage=False),
        "GIC losses": f"{ac.point.allowance_mvar.sum():z,.1f} Mvar",
        **point_facts(ac),
        "Run": f"Ipopt from {ac.nlp}",
    }
    blocks = (
        Facts(title, facts),
        dispatch_table(grid, topology, ac.point, "Dispatch"),
        device_table(ac.point, free_shunts),
        bus_table(grid, ac.point),
        branch_table(ac.point),
        Notes("Notes", [*filter(None, [ac.message])]),
        Notes(CAVEATS, ac.caveats),
    )
    return Report(f"AC cost {money(ac.costs.total)}; shed: {shed_text(ac.point)}", blocks)


def cost_split(costs: Costs, *, with_damage: bool = True) -> str:
    parts = {"fuel": costs.fuel, "shedding": costs.shedding}
    parts |= {"expected damage": costs.damage} if with_damage else {}
    parts |= {"actions": costs.actions} if costs.actions else {}
    return " + ".join(f"{name} {dollars:z,.0f}" for name, dollars in parts.items())


def shed_text(point: OperatingPoint) -> str:
    def totals(sign: int) -> tuple[float, float]:
        mw, mvar = (np.maximum(sign * shed, 0).sum() for shed in (point.shed_mw, point.shed_mvar))
        return mw, mvar

    parts = [
        f"{mw:,.1f} MW and {mvar:,.1f} Mvar {meaning}"
        for (mw, mvar), meaning in ((totals(1), "not served"), (totals(-1), "of surplus"))
        if max(mw, mvar) >= VISIBLE_MVA
    ]
    return "; ".join(parts) or "0.0 MW and 0.0 Mvar"


def point_facts(ac: AcSolution) -> dict[str, str | None]:
    if (point := ac.point) is None:
        return {}
    lit = sorted((vm, bus) for vm, bus in zip(point.vm, point.bus_ids, strict=True) if vm)
    voltages = " to ".join(f"{vm:.3f} p.u. at bus {bus}" for vm, bus in lit[:1] + lit[-1:])
    dark = [bus for vm, bus in zip(point.vm, point.bus_ids, strict=True) if not vm]
    verified = None
    if ac.mismatch_pu is not None:
        verified = f"every limit holds, and power balances to {ac.mismatch_pu:.0e} p.u."
    return {
        "Shed": shed_text(point),
        "Voltages": voltages or None,
        "Dark buses": f"{some_of(dark)}, with no running generator in reach" if dark else None,
        "Verified": verified,
    }


def dispatch_table(grid: Grid, topology: Topology, point: OperatingPoint, title: str) -> Table:
    stopped = set(topology.off_generators)
    columns = [id_column("generator"), id_column("bus"), Column("P", "MW", ",.1f")]
    columns += [Column("Q", "Mvar", ",.1f"), Column("state"), Column("machine"), Column("bus name")]
    units = map(grid.generator, point.generator_ids)
    rows = [
        (unit.id, unit.bus, p, q, "off" * (unit.id in stopped), unit.name, grid.bus(unit.bus).name)
        for unit, p, q in zip(units, point.p_mw, point.q_mvar, strict=True)
    ]
    table = Table(title, columns, rows).cut(lambda row: abs(row[2]), "with the most output")
    return table.without_blank_columns()


def device_table(point: OperatingPoint, free_shunts: bool) -> Table:
    grid, rows = point.grid, []
    settings = point.shunt_settings() if free_shunts else {}
    adjustable = set(grid.adjustable_buses(free_shunts))
    for row in point.bus_records:
        if row["id"] in adjustable and row["vm"]:
            bus, setting = grid.bus(row["id"]), settings.get(row["id"])
            kinds = sorted({device.kind for device in grid.devices_at.get(bus.id, ())})
            stored = None if setting is None else bus.shunt_mvar
            rows.append((bus.id, row["device_mvar"], stored, setting, ", ".join(kinds), bus.name))
    columns = [id_column("bus"), Column("added", "Mvar", ",.1f")]
    columns += [Column("shunt was", "Mvar", ",.1f"), Column("shunt now", "Mvar", ",.1f")]
    columns += [Column("device"), Column("name")]
    footnote = "Shunts are given at 1 p.u." * bool(settings)
    table = Table("Reactive devices", columns, rows, footnote)
    return table.cut(lambda row: abs(row[1]), "that add or take the most").without_blank_columns()


def bus_table(grid: Grid, point: OperatingPoint, drawn: str = "GIC loss") -> Table:
    columns = [id_column("bus"), Column("voltage", "p.u.", ".3f")]
    columns += [Column(drawn, "Mvar", ",.1f"), Column("shed", "MW", ",.1f")]
    columns += [Column("shed", "Mvar", ",.1f"), Column("name")]
    names = (grid.bus(bus).name for bus in point.bus_ids)
    figures = point.vm, point.allowance_mvar, point.shed_mw, point.shed_mvar
    rows = list(zip(point.bus_ids, *figures, names, strict=True))
    footnote = "Negative shedding is a surplus." * any(min(r[3:5]) < -VISIBLE_MVA for r in rows)
    table = Table("Buses", columns, rows, footnote).cut(
        lambda row: round(abs(row[3]) + abs(row[4]), 1) - (row[1] or 2) / 100,
        "with the most shedding, then the lowest voltage",
    )
    return table.without_blank_columns()


def branch_table(point: OperatingPoint) -> Table:
    columns = [id_column("branch"), id_column("from"), id_column("to"), Column("circuit")]
    columns += [Column("P", "MW", ",.1f"), Column("Q", "Mvar", ",.1f")]
    columns += [Column("loading", "%", ",.1f"), Column("name")]
    known, rows = labels(point.grid, "branch"), []
    for flow in point.branch_records:
        label = known[flow["id"]]
        name = label["name"] or " - ".join(filter(None, [label["from_name"], label["to_name"]]))
        ends = label["from_bus"], label["to_bus"], label["circuit"]
        loading = flow["loading"] and 100 * flow["loading"]
        rows.append((flow["id"], *ends, flow["p_from_mw"], flow["q_from_mvar"], loading, name))
    footnote = "Flows enter at the first bus. Loading is that of the fuller end."
    table = Table("Branches", columns, rows, footnote).cut(
        lambda row: (row[6] or 0) + abs(row[4]) / 1e9, "with the highest loading"
    )
    return table.without_blank_columns()
