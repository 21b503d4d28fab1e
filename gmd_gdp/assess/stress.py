"""A plan, or the intact grid, under one actual field."""

import dataclasses
from collections.abc import Iterable, Sequence

from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.gic import checked_field
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.fit import topology_with
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import EDITS_DROPPED, Plan
from gmd_gdp.results.point import AcSolution
from gmd_gdp.solvers.ipopt_builds import ipopt_build

_FROM_THE_PLAN = "shed_cost", "action_cost", "blocker_cost", "free_shunts", "max_gic"


def stress(
    grid: Grid,
    field: Sequence[float],
    plan: Plan | None = None,
    *,
    shed_cost: float | None = None,
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
    free_shunts: bool | None = None,
    nlp: str | None = None,
) -> AcSolution:
    """AC optimal power flow with the losses of this field, (east, north) V/km, and no allowance.

    The plan gives the switches, besides `open_branches` (ids or "FROM-TO:CIRCUIT") and
    `blocked_substations`; generators are dispatched anew. `shed_cost` in $/h per p.u.,
    `free_shunts`, and `nlp` (whose Ipopt: "auto", "cyipopt" or "casadi") default to the plan's.
    Returns a local optimum, "verified" or "failed" in `status`, with its `cost` in $/h and the
    tables `buses`, `generators` and `branches`. Its `allowance_mvar` holds the loss.

    >>> cost = gmd.stress(grid, (5, 4), plan).cost
    """
    topology, options = operating_terms(
        grid, plan, open_branches, blocked_substations, shed_cost, free_shunts, nlp
    )
    solution = StressSolver(grid, options).solve(topology, checked_field(field))
    return dataclasses.replace(solution, caveats=exact_caveats(grid, plan, options))


def operating_terms(
    grid: Grid,
    plan: Plan | None,
    open_branches: Iterable[int | str],
    blocked_substations: Iterable[int],
    shed_cost: float | None,
    free_shunts: bool | None,
    nlp: str | None,
) -> tuple[Topology, Options]:
    """The switches, prices and limits of the plan, with those that the user gives besides."""
    require_grid(grid)
    topology = topology_with(grid, plan, open_branches, blocked_substations)
    terms = {} if plan is None else {name: getattr(plan.options, name) for name in _FROM_THE_PLAN}
    given = {"shed_cost": shed_cost, "free_shunts": free_shunts, "nlp": nlp_for(plan, nlp)}
    terms |= {name: value for name, value in given.items() if value is not None}
    return topology, Options(**terms)


def nlp_for(plan: Plan | None, nlp: str | None) -> str:
    """The one asked for, or else the plan's, unless that is not installed here."""
    if nlp is None:
        return "casadi" if plan is not None and plan.options.nlp == "casadi" else "auto"
    ipopt_build(checked := Options(nlp=nlp).nlp)
    return checked


def exact_caveats(grid: Grid, plan: Plan | None, options: Options) -> tuple[str, ...]:
    is_edited = plan is not None and plan.is_edited
    return caveats(grid, options.free_shunts) + (EDITS_DROPPED,) * is_edited
