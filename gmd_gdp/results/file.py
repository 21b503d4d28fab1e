"""Reading a plan back from its file, whole and without its case."""

import math
import re
import reprlib
from dataclasses import replace
from os import PathLike
from typing import Any, get_args, get_type_hints

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.io.records import reader
from gmd_gdp.io.toml_case import grid_from_dict
from gmd_gdp.physics.gic import checked_topology
from gmd_gdp.results.document import Document, read_document, require_format
from gmd_gdp.results.options import Options
from gmd_gdp.results.outages import Outage
from gmd_gdp.results.plan import Effort, Heat, Plan, Progress, Step, StressRow
from gmd_gdp.results.point import (
    BUS_COLUMNS,
    GENERATOR_COLUMNS,
    AcSolution,
    Costs,
    FieldCost,
    Flows,
    OperatingPoint,
)
from gmd_gdp.results.verification import Verifier
from gmd_gdp.results.writing import actions_to_dict
from gmd_gdp.uncertainty.scenario import Scenario
from gmd_gdp.uncertainty.storm import Storm

_UNKNOWN_KEY = re.compile("unknown key '|^Unknown option '")


def load_plan(path: str | PathLike[str]) -> Plan:
    """The `Plan` in a file from `Plan.save`, or from `--out` of `solve` or `mitigate`.

    It needs no case file. A file that is damaged, or holds no plan, raises `InputError`.

    >>> plan.save("plan.json")
    >>> saved = gmd.load_plan("plan.json")
    """
    return plan_from_dict(read_document(path), str(path))


def plan_from_dict(data: Any, source: str = "The result") -> Plan:
    """The inverse of `plan_to_dict`. Messages name `source` as the place of a fault."""
    try:
        require_format(data)
        if data["command"] not in ("solve", "mitigate"):
            raise InputError(
                f"this is a result of {reprlib.repr(data['command'])}, which holds no plan. "
                "Name one of solve or mitigate."
            )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        return _read_plan(data)
    except KeyError as error:
        cause = f"the key {error} is missing."
    except InputError as error:
        cause = str(error)
        if _UNKNOWN_KEY.search(cause):
            raise InputError(
                f"{source} holds something that this version does not know, so a newer one may "
                f"have written it: {cause} Upgrade gmd-gdp."
            ) from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        cause = f"a part has the wrong shape ({error})."
    raise InputError(f"{source} is damaged: {cause} Restore the file or solve again.")


def _read_plan(data: Document) -> Plan:
    grid = grid_from_dict(data["inputs"]["grid"], "its grid")
    storm = data["inputs"]["storm"]
    ac, topology = data["ac"], _read_topology(grid, data)
    return Plan(
        grid=grid,
        storm=Storm(storm["radius"], storm["mean"], storm["support"]),
        options=Options.of(data["options"]),
        topology=topology,
        ac=None if ac is None else _with_flows(_read_ac(grid, ac), topology),
        steps=tuple(_read_step(row) for row in data["steps"]),
        stress=_read_rows(StressRow, data["stress"]),
        seconds={phase: _read(data["seconds"], phase, float) for phase in data["seconds"]},
        variables={
            name: _read(data["variables"], name, float)
            for name, _ in data.get("variables", {}).items()
        },
        fields=_read_field_costs(grid, data.get("fields", [])),
        intact_fields=_read_field_costs(grid, data.get("intact_fields", [])),
        intact_stress=_read_rows(StressRow, data.get("intact_stress", [])),
        secure_mw=_read(data, "secure_mw", float) if "secure_mw" in data else None,
        outages=_read_outages(grid, data.get("outages", [])),
        record=dict(data["record"]) if "heat" in data else None,
        heat=_read_rows(Heat, [data["heat"]])[0] if "heat" in data else None,
        effort=_read(data, "effort", Effort),
        history=_read_rows(Progress, data["history"]),
        **_read_fields(Plan, data, "command", "status", "objective", "lower_bound"),
        **_read_fields(Plan, data, "intact_cost", "notes"),
        **_read_fields(Plan, {"fault": None, "is_edited": False} | data, "fault", "is_edited"),
        **_read_solution(grid, data),
    )


def _read_topology(grid: Grid, data: Document) -> Topology:
    branches, generators, sites = (
        _read(data, key, tuple[int, ...]) for key in actions_to_dict(Topology())
    )
    checked_topology(grid, branches, sites)
    if unknown := sorted(set(generators) - {unit.id for unit in grid.generators}):
        raise InputError(f"its grid has no generator {unknown[0]}.")
    return Topology.of(branches, generators, sites)


def _read_ac(grid: Grid, data: Document) -> AcSolution:
    verdict = _read_fields(
        AcSolution, {"nlp": ""} | data, "status", "mismatch_pu", "message", "nlp"
    )
    return AcSolution(**verdict, **_read_solution(grid, data))


def _read_field_costs(grid: Grid, rows: list[Document]) -> tuple[FieldCost, ...]:
    return tuple(
        FieldCost(
            **_read_fields(FieldCost, row, "east", "north", "probability", "cost"),
            ac=None if row["ac"] is None else _read_ac(grid, row["ac"]),
        )
        for row in rows
    )


def _read_solution(grid: Grid, data: Document) -> dict[str, Any]:
    return {
        "costs": _read(data, "costs", Costs | None),
        "worst_case": _read_rows(Scenario, data["worst_case"]),
        "point": _read_point(grid, data) if data["buses"] else None,
    }


def _read_point(grid: Grid, data: Document) -> OperatingPoint:
    buses, generators = data["buses"], data["generators"]
    arguments: dict[str, Any] = {"grid": grid, "va_deg": None}
    for noun, rows, names, equipment in (
        ("bus", buses, BUS_COLUMNS, grid.live_buses),
        ("generator", generators, GENERATOR_COLUMNS, grid.live_generators),
    ):
        ids = arguments[f"{noun}_ids"] = tuple(item.id for item in equipment)
        if tuple(row["id"] for row in rows) != ids:
            raise InputError(f"its {noun} rows are not those of its grid.")
        for name in names:
            if name != "va_deg" or name in rows[0]:
                arguments[name] = np.array([_read(row, name, float) for row in rows], float)
    if "device_mvar" in buses[0]:
        arguments["device_mvar"] = np.array([_read(row, "device_mvar", float) for row in buses])
    if branches := data.get("branches"):
        if [row["id"] for row in branches] != [branch.id for branch in grid.live_branches]:
            raise InputError("its branch rows are not those of its grid.")
        columns = ([_read(row, name, float) for row in branches] for name in Flows._fields)
        arguments["flows"] = Flows(*map(np.array, columns))
    return OperatingPoint(**arguments)


def _with_flows(ac: AcSolution, topology: Topology) -> AcSolution:
    """A file that holds no flows still holds the voltages that drive them."""
    if (point := ac.point) is None or point.flows is not None:
        return ac
    flows = Verifier(point.grid).check(topology, point).flows
    return replace(ac, point=replace(point, flows=flows))


def _read_step(row: Document) -> Step:
    (switch,) = _read_rows(Switch, [row])
    return Step(switch, _read(row, "cost", float | None))


def _read_outages(grid: Grid, rows: list[Document]) -> tuple[Outage, ...]:
    outages = _read_rows(Outage, rows)
    known = {("branch", branch.id) for branch in grid.branches}
    known |= {("generator", unit.id) for unit in grid.generators}
    for outage in outages:
        if outage[:2] not in known:
            raise InputError(f"outages: the grid has no {outage.kind} {outage.id}.")
    return outages


def _read_rows(record: Any, rows: list[Document]) -> tuple[Any, ...]:
    hints = get_type_hints(record)
    return tuple(record(*(_read(row, *hint) for hint in hints.items())) for row in rows)


def _read_fields(record: type, data: Document, *names: str) -> dict[str, Any]:
    hints = get_type_hints(record)
    return {name: _read(data, name, hints[name]) for name in names}


def _read(data: Document, key: str, hint: Any) -> Any:
    if data[key] is None and type(None) in get_args(hint):
        return None
    try:
        value = reader(hint)(data[key])
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"write a finite number, not {value}.")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return value
