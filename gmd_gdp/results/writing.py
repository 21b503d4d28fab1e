"""The parts of result files, as plain data."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.document import Document, document
from gmd_gdp.results.point import AcSolution, PointTables
from gmd_gdp.uncertainty.storm import Storm

if TYPE_CHECKING:
    import pandas as pd

    from gmd_gdp.records.record import Record


def switched_to_dict(
    command: str,
    grid: Grid,
    topology: Topology,
    answer: Document,
    options: Mapping[str, Any],
    **inputs: Any,
) -> Document:
    """The file of `stress`, `outages` or `replay`: the switches, then what follows from them."""
    return document(command, actions_to_dict(topology) | answer, grid, inputs, options)


def rows_of(table: "pd.DataFrame") -> list[Any]:
    """As dicts, with None where a figure is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def field_to_dict(record: "Record", storm: Storm | None) -> Document:
    cover = None
    if storm is not None:
        corners = storm.ambiguity.support.corners if storm.vertices is None else storm.vertices
        cover = {"radius": storm.radius, "mean": storm.mean, "support": corners}
    answer = {"record": record.to_dict(), "storm": cover, "notes": record.notes}
    return document("field", answer, None, {}, {})


def table_to_dict(
    command: str, table: "pd.DataFrame", grid: Grid, storm: Storm | None, options: Mapping[str, Any]
) -> Document:
    """The file of `compare` or `screen`: the table's rows, after its `attrs`."""
    answer = {str(name): value for name, value in table.attrs.items()} | {"rows": rows_of(table)}
    return document(command, answer, grid, storm_to_dict(storm) if storm else {}, options)


def actions_to_dict(topology: Topology) -> Document:
    return {
        "open_branches": topology.open_branches,
        "off_generators": topology.off_generators,
        "blocked_substations": topology.blocked_substations,
    }


def storm_to_dict(storm: Storm) -> Document:
    return {"storm": dataclasses.asdict(storm)}


def solution_to_dict(result: PointTables) -> Document:
    return {
        "costs": result.costs and vars(result.costs),
        "worst_case": [scenario._asdict() for scenario in result.worst_case],
        "buses": result.point.bus_records if result.point else [],
        "generators": result.point.generator_records if result.point else [],
    }


def ac_to_dict(ac: AcSolution) -> Document:
    verdict = {"status": ac.status, "cost": ac.cost, "mismatch_pu": ac.mismatch_pu}
    flows = ac.point.branch_records if ac.point else []
    return {
        **verdict,
        "message": ac.message,
        **({"nlp": ac.nlp} if ac.nlp else {}),
        **solution_to_dict(ac),
        "branches": flows,
    }
