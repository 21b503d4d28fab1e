"""The first stage, the paper's problem (2): buses, generators and their cost, in p.u. and k$/h."""

from pyomo.core import Constraint, NonNegativeReals, Var

from gmd_gdp.grid.topology import Switch
from gmd_gdp.model import bounds
from gmd_gdp.model.branches import flows
from gmd_gdp.model.dark import add_dark_buses
from gmd_gdp.model.devices import add_devices
from gmd_gdp.model.equations import (
    DOLLARS,
    Term,
    capability_limits,
    cost_curves,
    demand,
)
from gmd_gdp.model.switching import (
    limit_when_normal,
    normal_state,
    operated_state,
    require,
    zero_when_operated,
)


def add_voltages(model: Term) -> None:
    """(2m) and (2o): w stands for v², between the parabola and its secant."""
    grid = model.problem.grid
    buses = [bus.id for bus in grid.live_buses]
    model.v = Var(buses, bounds=lambda _, i: bounds.voltage(grid, i))
    model.w = Var(buses, bounds=lambda _, i: bounds.voltage(grid, i).squared)
    model.voltage_parabola = Constraint(buses, rule=lambda m, i: m.v[i] ** 2 <= m.w[i])
    model.voltage_secant = Constraint(
        buses, rule=lambda m, i: m.w[i] <= secant(m.v[i], *bounds.voltage(grid, i))
    )


def secant(x: Term, low: Term, high: Term) -> Term:
    """The chord that lies above x² between two values."""
    return (low + high) * x - low * high


def add_generators(model: Term) -> None:
    """(2p): a running generator keeps its limits and has its cost; a stopped one has neither."""
    problem = model.problem
    units, base = problem.grid.live_generators, problem.grid.base_mva
    ids = [generator.id for generator in units]
    model.p_gen, model.q_gen, model.fuel_cost = Var(ids), Var(ids), Var(ids)
    model.reactive_cost = Var([generator.id for generator in units if generator.has_reactive_cost])
    for generator in units:
        k, switch = generator.id, Switch("generator", generator.id)
        running = normal_state(model, switch)
        p, q = model.p_gen[k], model.q_gen[k]
        p_range, q_range = bounds.output(problem, generator)
        limit_when_normal(running, "output_limits", p, p_range)
        limit_when_normal(running, "output_limits", q, q_range)
        for relation in capability_limits(generator, base, p, q):
            require(running, "capability_curve", relation)
        bills = [(model.fuel_cost[k], generator.cost, p, p_range)]
        if generator.has_reactive_cost:
            bills.append((model.reactive_cost[k], generator.reactive_cost, q, q_range))
        for bill, cost, output, limits in bills:
            bill.bounds = bounds.cost_of(cost, base, limits).with_zero
            for curve in cost_curves(cost, base, output):
                require(running, "fuel_curve", curve <= bill)
        if problem.may_operate(switch):
            variables = p, q, *(bill for bill, *_ in bills)
            zero_when_operated(operated_state(model, switch), "no_output", variables)


def add_power_balance(model: Term) -> None:
    """(2b) and (2c), with the allowance for GIC loss as one more reactive load."""
    problem, buses = model.problem, list(model.w)
    for name in ("p_short", "p_surplus", "q_short", "q_surplus", "allowance"):
        model.add_component(name, Var(buses, within=NonNegativeReals))
    add_devices(model, problem.grid, problem.options.free_shunts, model.w)
    refunds = add_dark_buses(model) if problem.is_tight else {}
    model.real_balance, model.reactive_balance = Constraint(buses), Constraint(buses)
    for bus in problem.grid.live_buses:
        i, units = bus.id, [generator.id for generator in problem.generators_at[bus.id]]
        ends = [
            flows(model, branch)[:2] if branch.from_bus == i else flows(model, branch)[2:]
            for branch in problem.branches_at[i]
        ]
        p_load, q_load = demand(problem.grid, bus, model.v[i], model.w[i])
        p_supply = sum(model.p_gen[k] for k in units) + model.p_short[i] - model.p_surplus[i]
        q_supply = sum(model.q_gen[k] for k in units) + model.q_short[i] - model.q_surplus[i]
        if i in model.q_device:
            q_supply += model.q_device[i]
        if i in refunds:
            p_supply, q_supply = p_supply + refunds[i][0], q_supply + refunds[i][1]
        model.real_balance[i] = sum(p for p, _ in ends) == p_supply - p_load
        model.reactive_balance[i] = (
            sum(q for _, q in ends) == q_supply - q_load - model.allowance[i]
        )


def operating_cost(model: Term) -> Term:
    """(2a) without its last term."""
    slacks = model.p_short, model.p_surplus, model.q_short, model.q_surplus
    imbalance = sum(slack[i] for slack in slacks for i in model.w)
    generation = sum(model.fuel_cost.values()) + sum(model.reactive_cost.values())
    return generation + model.problem.shed_price * imbalance


def action_cost(model: Term) -> Term:
    options = model.problem.options
    price = {
        "branch": options.action_cost,
        "generator": options.action_cost,
        "blocker": options.blocker_cost,
    }
    return sum(
        price[switch.kind] / DOLLARS * operated_state(model, switch).binary_indicator_var
        for switch in model.problem.switches
        if price[switch.kind]
    )
