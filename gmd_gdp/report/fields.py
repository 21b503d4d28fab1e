"""A plan under actual fields, beside the grid with nothing switched."""

from typing import Any

import numpy as np

from gmd_gdp.report.blocks import Column, Table
from gmd_gdp.results.alerts import VISIBLE_MVA
from gmd_gdp.results.plan import Plan
from gmd_gdp.uncertainty.scenario import folded

FIELD_COLUMNS = Column("east", "V/km", ".2f"), Column("north", "V/km", ".2f")


def stress_table(plan: Plan) -> Table:
    columns = [Column("field"), *FIELD_COLUMNS, Column("switched"), Column("cost", "$/h", ",.0f")]
    columns += [Column("shed", "MW", ",.1f"), Column("shed", "Mvar", ",.1f")]
    columns += [Column("lowest", "p.u.", ".3f")]
    intact = {row[1:3]: row for row in plan.intact_stress if plan.topology.actions}
    rows: list[tuple[Any, ...]] = []
    for row in plan.stress:
        rows.append((*row[:3], "the plan" if intact else None, *row[3:]))
        if before := intact.get(row[1:3]):
            rows.append(("", "", "", "nothing", *before[3:]))
    footnote = "Each row dispatches anew for that field's actual losses."
    if any(row[4] is None for row in rows):
        footnote += " No AC point was found for a row without figures."
    table = Table("The plan under actual fields", columns, rows, footnote)
    return table.without_blank_columns()


def largest_redispatch(plan: Plan) -> str | None:
    """The furthest that a generator moves from its calm dispatch, in any field with a point."""
    if plan.ac is None or (calm := plan.ac.point) is None or not calm.generator_ids:
        return None
    moves = [
        (row.ac.point.p_mw - calm.p_mw, row)
        for row in plan.fields
        if row.ac and row.ac.point and any(folded(row[:2]))
    ]
    if not moves:
        return None
    change, row = max(moves, key=lambda move: np.abs(move[0]).max())
    unit = int(np.abs(change).argmax())
    if abs(change[unit]) < VISIBLE_MVA:
        return "none: every generator keeps its calm MW"
    return (
        f"{change[unit]:+,.1f} MW from calm at most: generator {calm.generator_ids[unit]}, "
        f"at ({row.east:z.3g}, {row.north:z.3g}) V/km"
    )
