"""A plan's switches on a grid that need not be the one it was made for."""

from collections.abc import Iterable
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.grid.differences import described
from gmd_gdp.grid.faults import fault_list
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.gic import checked_topology
from gmd_gdp.results.plan import Plan

_NOUNS = {"branch": "branch", "generator": "generator", "blocker": "substation"}


def topology_with(
    grid: Grid, plan: Plan | None, branches: Iterable[int | str], sites: Iterable[int]
) -> Topology:
    """The switches of any plan, and those that the user opens or blocks besides."""
    planned = Topology() if plan is None else topology_for(grid, plan)
    return Topology(planned.actions | checked_topology(grid, branches, sites).actions)


def topology_for(grid: Grid, plan: Plan) -> Topology:
    """Loads and limits may differ from the plan's case, but each switch must be the same one."""
    if not isinstance(plan, Plan):
        raise InputError(f"{plan!r} is no Plan. Read a saved one with gmd_gdp.load_plan(...).")
    if plan.objective is None:
        raise InputError(
            f"The plan has nothing to apply: its solve ended '{plan.status}' with none."
        )
    here, there = _equipment(grid), _equipment(plan.grid)
    found = [
        f"its {described(_NOUNS[switch.kind], there[switch])} is "
        + (f"{described(_NOUNS[switch.kind], here[switch])} here" if switch in here else "not here")
        for switch in sorted(plan.topology.actions)
        if switch not in here or _place(here[switch]) != _place(there[switch])
    ]
    if found:
        raise InputError(
            f"The plan was made for {plan.grid.name or 'another grid'}, and does not fit "
            f"{grid.name or 'this grid'}: {fault_list(found)}\nUse the plan's own case."
        )
    return plan.topology


def _equipment(grid: Grid) -> dict[tuple[str, int], Any]:
    tables: dict[str, Any] = {
        "branch": grid.branches,
        "generator": grid.generators,
        "blocker": grid.substations,
    }
    return {(kind, item.id): item for kind, items in tables.items() for item in items}


def _place(item: Any) -> set[int | None]:
    return {getattr(item, end, None) for end in ("bus", "from_bus", "to_bus")}
