"""The parts of result files, as plain data."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.gic import GicFlows
from gmd_gdp.results.document import Document, document
from gmd_gdp.results.point import AcSolution, PointTables
from gmd_gdp.uncertainty.storm import Storm

if TYPE_CHECKING:
    import pandas as pd

    from gmd_gdp.records.record import Record


def gic_to_dict(grid: Grid, flows: GicFlows) -> Document:
    return document("gic", flows.to_dict(), grid, {"field": flows.field}, {})


def stress_to_dict(
    grid: Grid,
    field: Sequence[float],
    topology: Topology,
    options: Mapping[str, Any],
    ac: AcSolution,
) -> Document:
    answer = {**actions_to_dict(topology), "ac": ac_to_dict(ac)}
    return document("stress", answer, grid, {"field": field}, options)


def outages_to_dict(
    grid: Grid,
    field: Sequence[float],
    topology: Topology,
    options: Mapping[str, Any],
    table: "pd.DataFrame",
) -> Document:
    answer = {**actions_to_dict(topology), "before": table.attrs["before"], "outages": _rows(table)}
    return document("outages", answer, grid, {"field": field}, options)


def _rows(table: "pd.DataFrame") -> list[Any]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def field_to_dict(record: "Record", storm: Storm | None) -> Document:
    cover = None
    if storm is not None:
        corners = storm.ambiguity.support.corners if storm.vertices is None else storm.vertices
        cover = {"radius": storm.radius, "mean": storm.mean, "support": corners}
    answer = {"record": record.to_dict(), "storm": cover, "notes": record.notes}
    return document("field", answer, None, {}, {})


def replay_to_dict(
    grid: Grid,
    found: Document,
    topology: Topology,
    options: Mapping[str, Any],
    ac: AcSolution | None,
) -> Document:
    answer = {**actions_to_dict(topology), **found, "ac": ac and ac_to_dict(ac)}
    return document("replay", answer, grid, {}, options)


def table_to_dict(
    command: str, table: "pd.DataFrame", grid: Grid, storm: Storm | None, options: Mapping[str, Any]
) -> Document:
    """The file of `compare` or `screen`: the table's rows, after its `attrs`."""
    answer = {str(name): value for name, value in table.attrs.items()} | {"rows": _rows(table)}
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
