"""The second stage, the paper's problem (3): one block for each field, in kV and kA."""

import numpy as np
from pyomo.core import Block, Constraint, Expression, NonNegativeReals, Var

from gmd_gdp.grid.dc import EARTH, Core
from gmd_gdp.model import bounds
from gmd_gdp.model.bounds import KILO, Range
from gmd_gdp.model.equations import Term, damage_ceiling
from gmd_gdp.model.first_stage import operating_cost
from gmd_gdp.model.power_flow import add_power_flow
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import (
    add_disjunctions,
    add_switches,
    indicators,
    operated_state,
    require,
    zero_when_operated,
)
from gmd_gdp.results.point import Array


def add_scenario(model: Term, field: Array) -> Term:
    """Add the recourse to one field, and return its block."""
    block = model.scenario[len(model.scenario)]
    block.field = float(field[0]), float(field[1])
    if model.problem.has_ac_recourse:
        _add_own_power_flow(model, block)
    else:
        add_damage(model, block)
    block.dc = Block()
    _add_dc_network(model, block.dc, model.problem.network.lengths_km @ field)
    _add_effective_currents(model.problem, block)
    return block


def _add_own_power_flow(model: Term, block: Term) -> None:
    """AC recourse: the block has the plan's switches, and all that the first stage else holds."""
    block.problem = model.problem
    add_switches(block)
    for own, decided in zip(indicators(block), indicators(model), strict=True):
        require(block, "follows_plan", own == decided)
    add_power_flow(block)
    add_actual_loss(block, block)
    block.damage = Expression(expr=operating_cost(block))


def add_damage(model: Term, block: Term, *, currents_given: bool = False) -> None:
    """(3a) and (3h): damage is the loss beyond the allowance."""
    losses = _add_losses(model, block, currents_given)
    block.excess = Var(list(losses), within=NonNegativeReals)
    block.loss_beyond_allowance = Constraint(
        list(losses), rule=lambda b, i: losses[i] - model.allowance[i] <= b.excess[i]
    )
    block.damage = Expression(expr=model.problem.damage_price * sum(block.excess.values()))


def add_actual_loss(flow: Term, block: Term, *, currents_given: bool = False) -> None:
    """Under AC recourse, a power flow's `allowance` is the loss itself."""
    losses = _add_losses(flow, block, currents_given)
    for bus in set(flow.allowance) - set(losses):
        flow.allowance[bus].fix(0)
    buses, borne = list(losses), flow.allowance
    block.loss_is_borne = Constraint(buses, rule=lambda _, i: borne[i] >= losses[i])
    block.no_spare_loss = Constraint(buses, rule=lambda _, i: borne[i] <= losses[i])


def _add_losses(flow: Term, block: Term, currents_given: bool) -> dict[int, Term]:
    """By bus. Under `tight` a loss has the exact product v × I, which is linear once I is given."""
    problem = flow.problem
    cores = {core.branch: core for core in problem.network.cores}
    amps = dict(zip(cores, bounds.effective_amps(problem).tolist(), strict=True))
    block.effective = Var(list(cores), bounds=lambda _, e: (0, amps[e] / KILO))
    product = {e: flow.v[core.bus] * block.effective[e] for e, core in cores.items()}
    if not (problem.is_tight and currents_given):
        _add_mccormick_envelope(flow, block)
        if problem.is_tight:
            most = 0 if problem.has_ac_recourse else None  # else more loss never helps
            block.exact_product = Constraint(
                list(cores), rule=lambda b, e: (0, b.product[e] - product[e], most)
            )
        product = dict(block.product.items())
    return {
        bus: sum(_loss_per_ka(problem, core) * product[core.branch] for core in at_bus)
        for bus, at_bus in problem.cores_at.items()
    }


def _loss_per_ka(problem: Problem, core: Core) -> float:
    """The paper's k, in p.u. per kA."""
    return core.mvar_per_amp * KILO / problem.grid.base_mva


def mccormick_floors(v: Term, v_range: Range, current: Term, most: Term) -> tuple[Term, Term]:
    """The two planes below v × I. Two above would not bind, as (3f) lets I itself grow."""
    return v_range.low * current, v_range.high * current + most * (v - v_range.high)


def _add_mccormick_envelope(model: Term, block: Term) -> None:
    block.product = Var(list(block.effective))
    for core in model.problem.network.cores:
        current, v_range = (
            block.effective[core.branch],
            bounds.voltage(model.problem.grid, core.bus),
        )
        block.product[core.branch].bounds = 0, v_range.high * current.ub
        for floor in mccormick_floors(model.v[core.bus], v_range, current, current.ub):
            require(block, "mccormick", block.product[core.branch] >= floor)


def add_worst_case_ceiling(model: Term, block: Term, field: tuple[Term, Term]) -> None:
    """Proposition 1: the expected damage is the height at the mean of a plane above all fields."""
    mean, ceiling = model.problem.storm.mean, model.expected_damage
    if mean is not None:
        ceiling = damage_ceiling(ceiling, (model.tilt["east"], model.tilt["north"]), field, mean)
    block.below_ceiling = Constraint(expr=block.damage <= ceiling)


def _add_dc_network(model: Term, dc: Term, induced_volts: Array) -> None:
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


def _add_effective_currents(problem: Problem, block: Term) -> None:
    """(3f) and (3g), with the operator's cap if there is one.

    (3f) admits any I above the current's size. Where a loss can help, its sign is a disjunction.
    """
    if not problem.is_convex_in_field:
        add_disjunctions(block.dc, "direction", ("forward", "backward"), list(block.effective))
    for core in problem.network.cores:
        effective = block.effective[core.branch]
        signed = sum(turns * block.dc.current[edge] for edge, turns in core.turns.items())
        require(block.dc, "effective_current", effective >= signed)
        require(block.dc, "effective_current", effective >= -signed)
        if not problem.is_convex_in_field:
            require(block.dc.forward[core.branch], "effective_current", effective <= signed)
            require(block.dc.backward[core.branch], "effective_current", effective <= -signed)
        if problem.options.max_gic is not None:
            require(block.dc, "gic_cap", effective <= problem.options.max_gic / KILO)
