"""The exact two-stage problem at a given topology: polar power flow, and the true v × I.

With the switches given, effective currents are constants. So the topology and each bus's loss
at 1 p.u. are mutable parameters, and one model serves every topology of a grid.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Any as AnyIndex
from pyomo.core import (
    ConcreteModel,
    Constraint,
    NonNegativeReals,
    Objective,
    Param,
    Var,
    cos,
    quicksum,
    sin,
)

from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.grid import Grid
from gmd_gdp.model import equations
from gmd_gdp.model.devices import add_devices
from gmd_gdp.model.equations import DOLLARS, Flows, Term
from gmd_gdp.results.options import Options
from gmd_gdp.storm.ambiguity import Storm

TIE_BREAK = 0.01 / DOLLARS
"""A cent per p.u. pins what is otherwise free to drift: spare allowance, and flow round ties."""


def two_stage_model(
    grid: Grid, storm: Storm, options: Options, lossy_buses: Sequence[int], scenarios: int
) -> Any:
    """The paper's (2) and (3), with room for this many scenarios; see `set_scenarios`."""
    m = _variables(grid)
    m.allowance = Var(list(m.v), within=NonNegativeReals, initialize=0)
    m.q_surplus.fix(0)  # the allowance absorbs it at no cost
    with PauseGC():  # on a large grid, collections would take longer than the work
        first_stage = _first_stage(m, grid, options, m.allowance)
        damage = _second_stage(m, storm, options, lossy_buses, scenarios)
    m.cost = Objective(expr=first_stage + damage + TIE_BREAK * quicksum(m.allowance.values()))
    return m


def stress_model(grid: Grid, options: Options) -> Any:
    """AC optimal power flow in which each bus bears `loss` × its voltage, and no allowance."""
    m = _variables(grid)
    m.loss = Param(list(m.v), mutable=True, initialize=0.0)
    with PauseGC():
        losses = {i: m.loss[i] * m.v[i] for i in m.v}
        m.cost = Objective(expr=_first_stage(m, grid, options, losses))
    return m


def _variables(grid: Grid) -> Any:
    m = ConcreteModel(name="exact AC")
    buses = [bus.id for bus in grid.live_buses]
    units = [unit.id for unit in grid.live_generators]
    ties = [branch.id for branch in grid.live_branches if branch.is_tie]
    m.closed = Param([branch.id for branch in grid.live_branches], mutable=True, initialize=1.0)
    m.running = Param(units, mutable=True, initialize=1.0)
    limits = {i: (grid.bus(i).v_min_pu, grid.bus(i).v_max_pu) for i in buses}
    nominal = {i: min(max(1, low), high) for i, (low, high) in limits.items()}
    m.v = Var(buses, bounds=limits, initialize=nominal)
    m.angle = Var(buses, initialize=0)
    for name in "p_shed", "p_surplus", "q_shed", "q_surplus":
        m.add_component(name, Var(buses, within=NonNegativeReals, initialize=0))
    for name, index in ("p", units), ("q", units), ("p_tie", ties), ("q_tie", ties):
        m.add_component(name, Var(index, initialize=0))
    for unit in grid.live_generators:
        m.p[unit.id].bounds = unit.p_min_mw / grid.base_mva, unit.p_max_mw / grid.base_mva
        m.q[unit.id].bounds = unit.q_min_mvar / grid.base_mva, unit.q_max_mvar / grid.base_mva
    return m


def _first_stage(m: Any, grid: Grid, options: Options, reactive_loss: Any) -> Term:
    """Add the network's constraints, and return the cost of fuel and shedding."""
    flows = {branch.id: _flows(m, branch) for branch in grid.live_branches}
    add_devices(m, grid, options.free_shunts, {i: v**2 for i, v in m.v.items()})
    _power_balance(m, grid, flows, reactive_loss)
    _branch_limits(m, grid, flows)
    _ideal_ties(m, grid)
    fuel = _generation(m, grid)
    slacks = m.p_shed, m.p_surplus, m.q_shed, m.q_surplus
    imbalance = quicksum(slack[i] for slack in slacks for i in slack)
    through_ties = quicksum(m.p_tie[e] ** 2 + m.q_tie[e] ** 2 for e in m.p_tie)
    return fuel + options.shed_cost / DOLLARS * imbalance + TIE_BREAK * through_ties


def _flows(m: Any, branch: Branch) -> Flows:
    """What the branch carries if it is closed."""
    v_from, v_to = m.v[branch.from_bus], m.v[branch.to_bus]
    if branch.is_tie:
        p, q = m.p_tie[branch.id], m.q_tie[branch.id]
        shunt = equations.shunt_flows(branch, v_from**2, v_to**2)
        return Flows(shunt.p_from + p, shunt.q_from + q, shunt.p_to - p, shunt.q_to - q)
    product, across = v_from * v_to, _across(m, branch)
    return equations.branch_flows(
        branch, v_from**2, v_to**2, product * cos(across), product * sin(across)
    )


def _across(m: Any, branch: Branch) -> Term:
    return m.angle[branch.from_bus] - m.angle[branch.to_bus]


def _power_balance(m: Any, grid: Grid, flows: dict[int, Flows], reactive_loss: Any) -> None:
    """(2b) and (2c), as all that leaves a bus: a multiplier is then the price of more load."""
    p_out, q_out = defaultdict(list), defaultdict(list)
    for branch in grid.live_branches:
        flow, closed = flows[branch.id], m.closed[branch.id]
        for bus, p, q in (branch.from_bus, *flow[:2]), (branch.to_bus, *flow[2:]):
            p_out[bus].append(closed * p)
            q_out[bus].append(closed * q)
    for unit in grid.live_generators:
        p_out[unit.bus].append(-m.p[unit.id])
        q_out[unit.bus].append(-m.q[unit.id])
    for i, q in m.q_device.items():
        q_out[i].append(-q)
    m.real_balance, m.reactive_balance = Constraint(list(m.v)), Constraint(list(m.v))
    for i, v in m.v.items():
        p, q = equations.demand(grid, grid.bus(i), v, v**2)
        m.real_balance[i] = quicksum(p_out[i]) + p - m.p_shed[i] + m.p_surplus[i] == 0
        m.reactive_balance[i] = (
            quicksum(q_out[i]) + q + reactive_loss[i] - m.q_shed[i] + m.q_surplus[i] == 0
        )


def _branch_limits(m: Any, grid: Grid, flows: dict[int, Flows]) -> None:
    """(2d) and (2l), for the branches that have them."""
    m.thermal_from, m.thermal_to, m.angle_limit = (Constraint(list(flows)) for _ in range(3))
    for branch in grid.live_branches:
        if math.isfinite(branch.rating_mva):
            flow, rating = flows[branch.id], branch.rating_mva / grid.base_mva
            m.thermal_from[branch.id] = (flow.p_from**2 + flow.q_from**2) / rating <= rating
            m.thermal_to[branch.id] = (flow.p_to**2 + flow.q_to**2) / rating <= rating
        lowest, highest = math.radians(branch.angle_min_deg), math.radians(branch.angle_max_deg)
        if math.isfinite(lowest) or math.isfinite(highest):
            m.angle_limit[branch.id] = (lowest, _across(m, branch), highest)


def _ideal_ties(m: Any, grid: Grid) -> None:
    m.tie_voltage, m.tie_angle = Constraint(list(m.p_tie)), Constraint(list(m.p_tie))
    for tie in map(grid.branch, m.p_tie):
        m.tie_voltage[tie.id] = m.v[tie.from_bus] == tie.tap * m.v[tie.to_bus]
        m.tie_angle[tie.id] = _across(m, tie) == math.radians(tie.shift_deg)


def _generation(m: Any, grid: Grid) -> Term:
    """Add the generators' curves, and return the cost of those that run."""
    m.fuel, m.while_running = Var(AnyIndex, dense=False, initialize=0), Constraint(AnyIndex)
    bills = []
    for unit in grid.live_generators:
        k = unit.id
        relations = equations.capability_limits(unit, grid.base_mva, m.p[k], m.q[k])
        for name, cost, output in ("p", unit.cost, m.p[k]), ("q", unit.reactive_cost, m.q[k]):
            bill, *others = curves = equations.cost_curves(cost, grid.base_mva, output)
            if others:
                bill = m.fuel[k, name]
                relations += [curve <= bill for curve in curves]
            bills.append(m.running[k] * bill)
        for number, relation in enumerate(relations):
            m.while_running[k, number] = relation
    return quicksum(bills)


def _second_stage(m: Any, storm: Storm, options: Options, buses: Sequence[int], count: int) -> Term:
    """(3h) in each scenario. Returns the worst expected damage, by Proposition 3 or else 1."""
    scenarios = range(count)
    m.loss = Param(scenarios, buses, mutable=True, initialize=0.0)
    m.field = Param(scenarios, range(2), mutable=True, initialize=0.0)
    m.excess = Var(scenarios, buses, within=NonNegativeReals, initialize=0)
    m.loss_cover = Constraint(
        scenarios,
        buses,
        rule=lambda m, s, i: m.loss[s, i] * m.v[i] - m.allowance[i] - m.excess[s, i] <= 0,
    )
    m.ceiling = Constraint(scenarios)
    excess = [quicksum(m.excess[s, i] for i in buses) for s in scenarios]
    price = options.damage_cost / DOLLARS + 2 * TIE_BREAK
    if storm.weights is not None:
        return price * quicksum(p * x for p, x in zip(storm.weights.tolist(), excess, strict=True))
    m.expected = Var(initialize=0)
    m.tilt = Var(range(2), initialize=0)
    if storm.mean is None:
        m.tilt.fix(0)
    for s in scenarios:
        tilt, field = (m.tilt[0], m.tilt[1]), (m.field[s, 0], m.field[s, 1])
        plane = equations.damage_ceiling(m.expected, tilt, field, storm.mean or (0, 0))
        m.ceiling[s] = excess[s] - plane <= 0
    return price * m.expected


class Idle(NamedTuple):
    """The ids of what a topology takes out of the problem."""

    branches: set[int]
    """Open or dark."""
    generators: set[int]
    angles: set[int]
    """The buses whose angle is held at zero: a reference in each island, and the dark ones."""
    dark: set[int]
    """Of these buses only the lost load remains."""


def set_topology(m: Any, grid: Grid, idle: Idle, before: Idle | None) -> None:
    """Operate the switches. With the setting `before` known, only what differs is touched."""
    branches, units, angles, buses = (
        (m.closed, m.running, m.v, m.v) if before is None else map(set.__xor__, idle, before)
    )
    for e in branches:
        m.closed[e].value = float(e not in idle.branches)
        for limits in m.thermal_from, m.thermal_to, m.angle_limit:
            if e in limits:
                _enforce(limits[e], e not in idle.branches)
    for k in units:
        m.running[k].value = float(k not in idle.generators)
        for dispatch in m.p, m.q:
            _zero(dispatch[k], k in idle.generators)
    if units:
        for (k, _), x in m.fuel.items():
            _zero(x, k in idle.generators)
        for (k, _), row in m.while_running.items():
            _enforce(row, k not in idle.generators)
    for i in angles:
        _zero(m.angle[i], i in idle.angles)
    for i in buses:
        _set_dark(m, grid, i, i in idle.dark)
    if len(m.p_tie):
        _set_ties(m, grid)


def _set_dark(m: Any, grid: Grid, i: int, dark: bool) -> None:
    _zero(m.v[i], dark)
    for balance in m.real_balance, m.reactive_balance:
        _enforce(balance[i], not dark)
    if i in m.q_device:
        _zero(m.q_device[i], dark)
    for limit in m.device_floor, m.device_ceiling:
        if i in limit:
            _enforce(limit[i], not dark)
    p, q = equations.demand(grid, grid.bus(i), 1.0, 0.0)
    for slack, lost in (m.p_shed, p), (m.p_surplus, -p), (m.q_shed, q), (m.q_surplus, -q):
        slack[i].value, slack[i].fixed = max(lost, 0.0), dark
    if m.component("allowance") is not None:
        _zero(m.allowance[i], dark)
        if not dark:
            m.q_surplus[i].fix(0)


def _set_ties(m: Any, grid: Grid) -> None:
    """A tie that closes a loop of ties would only repeat their equations, which Ipopt dislikes."""
    from networkx.utils import UnionFind

    merged: Any = UnionFind()
    for tie in map(grid.branch, m.p_tie):
        closed = m.closed[tie.id].value
        joins = closed and merged[tie.from_bus] != merged[tie.to_bus]
        if joins:
            merged.union(tie.from_bus, tie.to_bus)
        for flow, row in (m.p_tie, m.tie_angle), (m.q_tie, m.tie_voltage):
            _zero(flow[tie.id], not closed)
            _enforce(row[tie.id], joins)


def set_scenarios(m: Any, fields: list[list[float]], losses: list[dict[int, float]]) -> None:
    """Fill the first scenarios, each with a field and its p.u. loss by bus; idle the rest.

    A bus with no entry in a scenario has no loss there.
    """
    for (s, i), row in m.loss_cover.items():
        loss = losses[s].get(i, 0.0) if s < len(losses) else 0.0
        m.loss[s, i].value = loss
        _enforce(row, loss > 0)
        _zero(m.excess[s, i], loss == 0)
    for s, row in m.ceiling.items():
        _enforce(row, s < len(fields))
    for s, field in enumerate(fields):
        m.field[s, 0].value, m.field[s, 1].value = field


def _enforce(row: Any, holds: bool) -> None:
    if holds and not row.active:
        row.activate()
    elif row.active and not holds:
        row.deactivate()


def _zero(x: Any, held: bool) -> None:
    if held and not x.fixed:
        x.fix(0, skip_validation=True)  # a stopped generator is below its minimum
    x.fixed = held
