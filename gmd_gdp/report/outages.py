"""The report of `outages`, and the table of outages that a plan's report shares."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.names import branch_names, generator_names
from gmd_gdp.grid.topology import Topology
from gmd_gdp.report.blocks import CAVEATS, KEPT_ROWS, Column, Facts, Notes, Report, Table, id_column
from gmd_gdp.report.case import switched
from gmd_gdp.report.figures import counted, field_text, money
from gmd_gdp.results.alerts import VISIBLE_MVA
from gmd_gdp.results.outages import Outage, Status, worst_first
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.writing import rows_of

if TYPE_CHECKING:
    import pandas as pd

_STATUS: dict[Status, str] = {
    "solved": "solved",
    "screened": "screened",
    "failed": "NOT SOLVED",
    "unchecked": "NOT CHECKED",
}


def outages_report(
    grid: Grid, field: Sequence[float], topology: Topology, table: "pd.DataFrame"
) -> Report:
    rows = [Outage(**row) for row in rows_of(table[list(Outage._fields)])]
    before, has_plan = table.attrs["before"], bool(topology.actions)
    counts = Counter(row.status for row in rows)
    tally = ", ".join(f"{counts[key]:,} {word}" for key, word in _STATUS.items() if counts[key])
    worst = _worst(grid, rows)
    added = _worst_added(grid, rows) if has_plan else None
    facts = {
        "Switched": switched(topology),
        "No outage": _before_text(before.get("cost"), before.get("shed_mw")) if before else None,
        "Outages": tally or "there is nothing to lose",
        "Worst": worst,
        "Worst added": added,
        "Run": f"Ipopt from {table.attrs['nlp']}",
    }
    said = [row for row in rows if row.message]
    notes = [f"Without {_outage_name(grid, row)}: {row.message}" for row in said[:KEPT_ROWS]]
    if len(said) > KEPT_ROWS:
        notes.append(f"--csv and --out hold such notes for {len(said) - KEPT_ROWS:,} more.")
    blocks = (
        Facts(f"Single outages of {grid.name} under {field_text(field)}", facts),
        _table("Outages, worst first", grid, rows, has_plan=has_plan),
        Notes("Notes", notes),
        Notes(CAVEATS, table.attrs["caveats"]),
    )
    summary = f"{counted(len(rows), 'outage')} ({tally})", worst, added and f"worst added: {added}"
    return Report("; ".join(filter(None, summary)), blocks)


def _before_text(cost: float | None, shed_mw: float | None) -> str:
    if cost is None:
        return "no AC operating point was found"
    return f"{money(cost)}, with {shed_mw:,.1f} MW not served"


def _outage_name(grid: Grid, outage: Outage) -> str:
    return f"{outage.kind} {outage.id} ({_labels(grid, [outage])[0]})"


def _labels(grid: Grid, outages: Sequence[Outage]) -> list[str]:
    names = {
        kind: iter(name(grid, [outage.id for outage in outages if outage.kind == kind]))
        for kind, name in (("branch", branch_names), ("generator", generator_names))
    }
    return [next(names[outage.kind]) for outage in outages]


def _worst(grid: Grid, ranked: Sequence[Outage]) -> str | None:
    for outage in ranked:
        if outage.shed_mw is not None and outage.shed_mw >= VISIBLE_MVA:
            return f"losing {_outage_name(grid, outage)} sheds {outage.shed_mw:,.1f} MW"
    is_answered = any(outage.shed_mw is not None for outage in ranked)
    return "no outage with an answer sheds load" if is_answered else None


def _worst_added(grid: Grid, outages: Sequence[Outage]) -> str:
    """The outage that the plan makes worse by the most, in words."""
    known = [outage for outage in outages if outage.added_mw is not None]
    worst = max(known, key=lambda outage: outage.added_mw or 0.0, default=None)
    unknown = f"; no answer for {counted(len(outages) - len(known), 'outage')}"
    text = f"none of {counted(len(known), 'outage')} sheds more than in the intact grid"
    if worst and (worst.added_mw or 0.0) >= VISIBLE_MVA:
        text = (
            f"losing {_outage_name(grid, worst)} sheds {worst.shed_mw:,.1f} MW, "
            f"against {worst.intact_shed_mw:,.1f} MW in the intact grid"
        )
    return text + unknown * (len(known) < len(outages))


def outage_fact(plan: Plan) -> str | None:
    if not plan.topology.actions:
        return None
    if not plan.outages:
        return "not checked; see gmd-gdp outages --plan"
    text = f"in calm weather, {_worst_added(plan.grid, plan.outages)}"
    if plan.secure_mw is None:
        return text
    return f"no branch outage adds more than {plan.secure_mw:g} MW; {text}"


def plan_outage_table(plan: Plan) -> Table:
    """The outages that the plan makes worse, or that have no answer."""
    worse = [row for row in plan.outages if row.added_mw is None or row.added_mw >= VISIBLE_MVA]
    return _table("Outages that the plan makes worse", plan.grid, worse, has_plan=True)


def _table(title: str, grid: Grid, outages: Sequence[Outage], *, has_plan: bool) -> Table:
    ranked = worst_first(outages)
    columns = [Column("lost"), id_column(), Column("at"), Column("status")]
    columns += [Column("shed", "MW", ",.1f"), Column("intact", "MW", ",.1f")]
    columns += [Column("surplus", "MW", ",.1f"), Column("shed", "Mvar", ",.1f")]
    columns += [Column("cost", "$/h", ",.0f"), Column("dark", "buses", ",d")]
    rows = [
        (
            *(row.kind, row.id, label, _STATUS[row.status], row.shed_mw),
            row.intact_shed_mw if has_plan else None,
            *(row.surplus_mw, row.shed_mvar, row.cost, row.dark_buses or None),
        )
        for row, label in zip(ranked, _labels(grid, ranked), strict=True)
    ]
    footnote = "Screened: a verified power flow sheds only what is dark; no optimum was sought."
    is_screened = any(row.status == "screened" for row in ranked)
    place = {row[:2]: rank for rank, row in enumerate(rows)}
    table = Table(title, columns, rows, footnote * is_screened)
    return table.cut(lambda row: -place[row[0], row[1]], "that are worst").without_blank_columns()
