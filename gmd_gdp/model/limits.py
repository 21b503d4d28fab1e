"""The logic that ties switches together: the paper's (2n), and operators' limits."""

import dataclasses
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from pyomo.core import Any, Block, LogicalConstraint, Var, atmost

from gmd_gdp.grid.equipment import Generator
from gmd_gdp.grid.islands import inner_buses, islands
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import DOLLARS, Term, draws_nothing
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import STATES, normal_state, operated_state, require


class Budget(NamedTuple):
    """At most this many of the switches are in the listed states; True is operated."""

    name: str
    key: int | str
    most: int
    states: dict[Switch, bool]


@lru_cache(maxsize=4)
def budgets(problem: Problem) -> list[Budget]:
    """(2n), that a generator stops if every branch at its bus is open; then the operator's caps."""
    found = []
    for generator in problem.grid.live_generators:
        branches = problem.branches_at[generator.bus]
        if (
            branches
            and all(map(problem.may_open, branches))
            and _needs_a_branch(problem, generator.bus)
        ):
            stranded = {Switch("branch", e): True for e in sorted(b.switch for b in branches)}
            if problem.may_operate(unit := Switch("generator", generator.id)):
                stranded[unit] = False
            found.append(Budget("needs_a_branch", generator.id, len(stranded) - 1, stranded))
    options = problem.options
    for kind, most in ("branch", options.max_switches), ("blocker", options.max_blockers):
        operated = {switch: True for switch in problem.switches if switch.kind == kind}
        if most is not None and most < len(operated):
            found.append(Budget("action_budget", STATES[kind][1], most, operated))
    return found


def _needs_a_branch(problem: Problem, bus: int) -> bool:
    """(2n) is no law of physics, as a generator can feed its own bus. So `tight`, which bounds the
    exact cost, has it only where it loses no plan: where stopping is allowed, and never dearer."""

    def least_bill(unit: Generator) -> float:
        bills = zip((unit.cost, unit.reactive_cost), bounds.output(problem, unit), strict=True)
        return DOLLARS * sum(
            bounds.cost_of(cost, problem.grid.base_mva, at).low for cost, at in bills
        )

    return not problem.is_tight or (
        draws_nothing(problem.grid, bus)
        and all(
            problem.may_operate(Switch("generator", unit.id))
            and least_bill(unit) >= problem.options.action_cost
            for unit in problem.generators_at[bus]
        )
    )


def twins(problem: Problem) -> Iterator[tuple[int, int]]:
    """The places in `problem.switches` of identical units side by side, which a plan may swap."""
    grid = problem.grid
    with_legs = {branch.part_of for branch in grid.branches}
    last: dict[object, int] = {}
    for index, switch in enumerate(problem.switches):
        if switch.kind == "generator":
            unit: object = dataclasses.replace(
                grid.generator(switch.id), id=0, name="", p_mw=0, q_mvar=0
            )
        elif switch.kind == "branch" and switch.id not in with_legs:
            unit = dataclasses.replace(grid.branch(switch.id), id=0, name="", circuit="")
        else:
            continue
        if unit in last:
            yield last[unit], index
        last[unit] = index


def add_budgets(model: Term) -> None:
    model.needs_a_branch, model.action_budget = LogicalConstraint(Any), LogicalConstraint(Any)
    for name, key, most, states in budgets(model.problem):
        sides = [(operated_state if on else normal_state)(model, s) for s, on in states.items()]
        model.component(name)[key] = atmost(most, [side.indicator_var for side in sides])


def keeps_rules(problem: Problem, topology: Topology) -> bool:
    """The same budgets, and connectivity, for a plan that is judged with no model at hand."""
    return not splits(problem, topology) and all(
        sum((switch in topology.actions) == on for switch, on in states.items()) <= most
        for _, _, most, states in budgets(problem)
    )


def splits(problem: Problem, topology: Topology) -> bool:
    """Whether the topology parts a grid that is to be kept connected."""
    if not problem.options.keep_connected:
        return False
    inner = inner_buses(problem.grid)
    after = [island for island in islands(problem.grid, topology) if set(island) - inner.keys()]
    return len(after) > len(islands(problem.grid, Topology()))


def add_connectivity(model: Term) -> None:
    """No island splits: its first bus can send one unit to each other over closed branches."""
    problem = model.problem
    links = problem.grid.live_branches
    model.connectivity = block = Block()
    size = len(problem.grid.live_buses)
    block.units = Var([branch.id for branch in links], bounds=(-size, size))
    for branch in filter(problem.may_open, links):
        when_open = operated_state(model, Switch("branch", branch.switch))
        require(when_open, "carries_no_units", block.units[branch.id] == 0)
    inner = inner_buses(problem.grid)
    for island in islands(problem.grid, Topology()):
        for bus in sorted(island, key=inner.__contains__)[1:]:
            arriving = sum(
                block.units[b.id] if b.to_bus == bus else -block.units[b.id]
                for b in problem.branches_at[bus]
            )
            require(block, "one_unit_arrives", arriving == int(bus not in inner))


def remove_connectivity(model: Term) -> None:
    """For a driver that checks connectivity on the graph itself."""
    model.del_component("connectivity")
    for when_open in model.open.values():
        when_open.del_component("carries_no_units")
