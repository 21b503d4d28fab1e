"""The second stage, the paper's problem (3): the parts of a scenario's block, in kV and kA."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import Constraint, Var

from gmd_gdp.arrays import Array
from gmd_gdp.grid.dc import EARTH
from gmd_gdp.model import bounds
from gmd_gdp.model.bounds import KILO, Range
from gmd_gdp.model.equations import Term, damage_ceiling
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import add_disjunctions, operated_state, require, zero_when_operated
from gmd_gdp.uncertainty.ambiguity import Ambiguity


def add_multipliers(model: Term, ambiguity: Ambiguity) -> None:
    """The paper's λ, one for each moment. A set with none leaves the usual two unused."""
    model.tilt = Var(ambiguity.moment_names or ["east", "north"])
    for name in ambiguity.capped_moments:
        model.tilt[name].setlb(0)


def multipliers_of(model: Term) -> list[Term]:
    return [model.tilt[name] for name in model.problem.ambiguity.moment_names]


def add_ceiling(model: Term, block: Term, moments: Iterable[Term]) -> None:
    """Proposition 1: the ambiguity set's row for one scenario."""
    ceiling = damage_ceiling(model.expected_damage, multipliers_of(model), moments)
    block.below_ceiling = Constraint(expr=block.damage <= ceiling)


def add_effective_gic(problem: Problem, block: Term) -> None:
    """By transformer, within (3g)."""
    most = zip(problem.network.cores, bounds.effective_amps(problem).tolist(), strict=True)
    limits = {core.branch: (0, amps / KILO) for core, amps in most}
    block.effective = Var(list(limits), bounds=limits)


def add_losses(flow: Term, block: Term, *, currents_given: bool, may_help: bool) -> dict[int, Term]:
    """By bus, in p.u. Under `tight` a loss has the exact product v × I, linear once I is given.

    Unless more loss `may_help`, that product need only be bounded from below.
    """
    problem = flow.problem
    product = {c.branch: flow.v[c.bus] * block.effective[c.branch] for c in problem.network.cores}
    if not (problem.is_tight and currents_given):
        _add_mccormick_envelope(flow, block)
        if problem.is_tight:
            most = 0 if may_help else None
            block.exact_product = Constraint(
                list(product), rule=lambda b, e: (0, b.product[e] - product[e], most)
            )
        product = dict(block.product.items())
    return {
        bus: sum(c.mvar_per_amp * KILO / problem.grid.base_mva * product[c.branch] for c in cores)
        for bus, cores in problem.cores_at.items()
    }


def mccormick_floors(v: Term, v_range: Range, current: Term, most: Term) -> tuple[Term, Term]:
    """The two planes below v × I. Two above would not bind, as (3f) lets I itself grow."""
    return v_range.low * current, v_range.high * current + most * (v - v_range.high)


def _add_mccormick_envelope(model: Term, block: Term) -> None:
    block.product = Var(list(block.effective))
    for core in model.problem.network.cores:
        current = block.effective[core.branch]
        v_range = bounds.voltage(model.problem.grid, core.bus)
        block.product[core.branch].bounds = 0, v_range.high * current.ub
        for floor in mccormick_floors(model.v[core.bus], v_range, current, current.ub):
            require(block, "mccormick", block.product[core.branch] >= floor)


def add_dc_network(model: Term, dc: Term, induced_volts: Array) -> None:
    """(3b) to (3e): a closed edge obeys Ohm's law, an open one carries nothing."""
    problem, network = model.problem, model.problem.network
    switches = [switch for switch in network.edges_of if problem.may_operate(switch)]
    add_disjunctions(dc, "switch", ("conducting", "interrupted"), switches)
    for switch in switches:
        decided = operated_state(model, switch).binary_indicator_var
        require(dc, "follows_plan", dc.interrupted[switch].binary_indicator_var == decided)

    edges = list(range(len(network.edges)))
    dc.voltage = Var(sorted({node for edge in network.edges for node in edge[:2]} - {EARTH}))
    dc.drop, dc.current = Var(edges), Var(edges)
    _bound_dc_edges(problem, dc, induced_volts)
    leaving: dict[int, Term] = dict.fromkeys([EARTH, *dc.voltage], 0)
    for index, edge in enumerate(network.edges):
        drop, current = dc.drop[index], dc.current[index]
        tail, head = (0 if node == EARTH else dc.voltage[node] for node in edge[:2])
        require(dc, "drop_between_nodes", drop == tail - head)
        switched = edge.switch is not None and problem.may_operate(edge.switch)
        conducting = dc.conducting[edge.switch] if switched else dc
        require(
            conducting, "ohms_law", current / edge.siemens == drop + induced_volts[index] / KILO
        )
        if switched:
            zero_when_operated(dc.interrupted[edge.switch], "no_current", [current])
        leaving[edge.tail] += current
        leaving[edge.head] -= current
    dc.current_balance = Constraint(list(dc.voltage), rule=lambda _, node: leaving[node] == 0)


def _bound_dc_edges(problem: Problem, dc: Term, induced_volts: Array) -> None:
    network = problem.network
    possible_volts = bounds.dc_drop_volts(induced_volts)
    possible_amps = bounds.dc_amps(network.siemens, induced_volts)
    for index, (edge, induced) in enumerate(zip(network.edges, induced_volts, strict=True)):
        as_printed = problem.limited_edges[index]
        volts = problem.options.dc_voltage_limit if as_printed else possible_volts
        amps = edge.siemens * np.array([induced - volts, induced + volts])
        if not as_printed:
            amps = amps.clip(-possible_amps[index], possible_amps[index])
        dc.drop[index].bounds = -volts / KILO, volts / KILO
        dc.current[index].bounds = Range(*(amps / KILO).tolist()).with_zero


def add_effective_currents(problem: Problem, block: Term, *, exact: bool) -> None:
    """(3f) and (3g), with the operator's cap if there is one.

    (3f) admits any I above the current's size. To be `exact`, its sign is a disjunction.
    """
    if exact:
        add_disjunctions(block.dc, "direction", ("forward", "backward"), list(block.effective))
    for core in problem.network.cores:
        effective = block.effective[core.branch]
        signed = sum(turns * block.dc.current[edge] for edge, turns in core.turns.items())
        require(block.dc, "effective_current", effective >= signed)
        require(block.dc, "effective_current", effective >= -signed)
        if exact:
            require(block.dc.forward[core.branch], "effective_current", effective <= signed)
            require(block.dc.backward[core.branch], "effective_current", effective <= -signed)
        if problem.options.max_gic is not None:
            require(block.dc, "gic_cap", effective <= problem.options.max_gic / KILO)
