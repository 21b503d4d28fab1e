"""A plan, or the intact grid, under one actual field."""

import dataclasses
from collections.abc import Iterable, Sequence

from gmd_gdp.exact.stress import StressSolver
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.gic import checked_field, checked_topology
from gmd_gdp.results.fit import topology_for
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.point import AcSolution


def stress(
    grid: Grid,
    field: Sequence[float],
    plan: Plan | None = None,
    *,
    shed_cost: float | None = None,
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
    free_shunts: bool | None = None,
) -> AcSolution:
    """AC optimal power flow with the losses of this field, (east, north) V/km, and no allowance.

    The plan gives the switches, besides those named; generators are dispatched anew. `shed_cost`,
    in $/h per p.u., and `free_shunts` default to the plan's. The solution is a local one, and its
    `allowance_mvar` holds the loss.
    """
    topology, options = operating_terms(
        grid, plan, open_branches, blocked_substations, shed_cost, free_shunts
    )
    solution = StressSolver(grid, options).solve(topology, checked_field(field))
    return dataclasses.replace(solution, caveats=caveats(grid, options.free_shunts))


def operating_terms(
    grid: Grid,
    plan: Plan | None,
    open_branches: Iterable[int | str],
    blocked_substations: Iterable[int],
    shed_cost: float | None,
    free_shunts: bool | None,
) -> tuple[Topology, Options]:
    """The switches and prices of the plan, with those that the user gives besides."""
    require_grid(grid)
    topology, options = Topology(), Options()
    if plan is not None:
        topology = topology_for(grid, plan)
        options = Options(
            shed_cost=plan.options.shed_cost,
            action_cost=plan.options.action_cost,
            blocker_cost=plan.options.blocker_cost,
            free_shunts=plan.options.free_shunts,
        )
    if shed_cost is not None:
        options = dataclasses.replace(options, shed_cost=shed_cost)
    if free_shunts is not None:
        options = dataclasses.replace(options, free_shunts=free_shunts)
    named = checked_topology(grid, open_branches, blocked_substations)
    return Topology(topology.actions | named.actions), options
