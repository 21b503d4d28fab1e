"""One AC power flow, the paper's (2b) to (2p), in p.u. and k$/h.

It is written over a representation of voltages and flows: `lifted.py` for the relaxation, and
`polar.py` for the exact model. A component has the same name and meaning in both.
"""

import math
from abc import ABC, abstractmethod

from pyomo.core import Constraint, NonNegativeReals, Var, is_constant, quicksum

from gmd_gdp.clock import checkpoint
from gmd_gdp.grid.equipment import Branch, Generator
from gmd_gdp.grid.grid import Grid
from gmd_gdp.model.equations import (
    Flows,
    Term,
    branch_flows,
    capability_limits,
    cost_curves,
    demand,
    device_limits,
)
from gmd_gdp.model.problem import Problem

SLACKS = "p_short", "p_surplus", "q_short", "q_surplus"


class Representation(ABC):
    """How voltages and flows stand on a block, and how equipment is switched off there."""

    def __init__(self, block: Term, problem: Problem) -> None:
        self.block, self.problem, self.grid = block, problem, problem.grid

    @abstractmethod
    def add_variables(self) -> None:
        """By bus `v`, `w` and `allowance`; by branch `wc`, `ws` and the flows; and the bills."""

    @abstractmethod
    def require(self, equipment: Branch | Generator, name: str, relation: Term) -> None:
        """Add a relation that holds while the branch is closed, or the generator runs."""

    @abstractmethod
    def limit_output(self, generator: Generator) -> None:
        """Its P and Q are within their limits, or zero."""

    @abstractmethod
    def define_bill(self, generator: Generator, name: str, curves: list[Term]) -> None:
        """`fuel_cost` or `reactive_cost` is the highest of the curves, or zero."""

    @abstractmethod
    def add_voltage_products(self, branch: Branch) -> tuple[Term, Term, Term, Term]:
        """With the angle limits. Returns w at each end, vᵢ vⱼ cos θ and vᵢ vⱼ sin θ."""

    @abstractmethod
    def define_flows(self, branch: Branch, laws: Flows) -> None:
        """The flows follow these laws, or are zero."""

    @abstractmethod
    def add_tie(self, branch: Branch) -> None:
        """Without an impedance, power passes unchanged and both ends have one voltage."""

    def add_refunds(self) -> dict[int, tuple[Term, Term]]:
        """By bus, the P and Q that make up for what it draws here though it is dark."""
        return {}


def add_power_flow(form: Representation) -> None:
    block, grid = form.block, form.grid
    form.add_variables()
    units = [generator.id for generator in grid.live_generators]
    block.p_gen, block.q_gen = Var(units), Var(units)
    for generator in grid.live_generators:
        _add_generator(form, generator)
    for branch in grid.live_branches:
        checkpoint()
        _add_branch(form, branch)
    for name in SLACKS:
        block.add_component(name, Var(list(block.v), within=NonNegativeReals))
    _add_devices(block, grid, form.problem.options.free_shunts)
    _add_power_balance(form)


def flows(block: Term, branch: Branch) -> Flows:
    return Flows(*(block.component(name)[branch.id] for name in Flows._fields))


def operating_cost(block: Term) -> Term:
    """(2a) without its last term."""
    imbalance = quicksum(slack for name in SLACKS for slack in block.component(name).values())
    generation = quicksum([*block.fuel_cost.values(), *block.reactive_cost.values()])
    return generation + block.problem.shed_price * imbalance


def _add_generator(form: Representation, generator: Generator) -> None:
    """(2p): a running generator keeps its limits and has its cost; a stopped one has neither."""
    base, p, q = form.grid.base_mva, form.block.p_gen[generator.id], form.block.q_gen[generator.id]
    form.limit_output(generator)
    for relation in capability_limits(generator, base, p, q):
        form.require(generator, "capability_curve", relation)
    form.define_bill(generator, "fuel_cost", cost_curves(generator.cost, base, p))
    if generator.has_reactive_cost:
        form.define_bill(generator, "reactive_cost", cost_curves(generator.reactive_cost, base, q))


def _add_branch(form: Representation, branch: Branch) -> None:
    """Ohm's law, (2e) to (2h), and the rating, (2d)."""
    if branch.is_tie:
        form.add_tie(branch)
    else:
        form.define_flows(branch, branch_flows(branch, *form.add_voltage_products(branch)))
    if math.isfinite(rating := branch.rating_mva / form.grid.base_mva):
        power = flows(form.block, branch)
        for p, q in (power[:2], power[2:]):
            form.require(branch, "thermal_limit", (p**2 + q**2) / rating**2 <= 1)


def _add_devices(block: Term, grid: Grid, free_shunts: bool) -> None:
    """Converters, STATCOMs and free shunts are one source of Q at each bus that has any."""
    buses = grid.adjustable_buses(free_shunts)
    block.q_device = Var(buses, initialize=0)
    block.device_floor, block.device_ceiling = Constraint(buses), Constraint(buses)
    for i, q in block.q_device.items():
        bus = grid.bus(i)
        q.bounds = device_limits(grid, bus, free_shunts, bus.v_max_pu, bus.v_max_pu**2)
        low, high = device_limits(grid, bus, free_shunts, block.v[i], block.w[i])
        if low is not None and not is_constant(low):
            block.device_floor[i] = q >= low
        if high is not None and not is_constant(high):
            block.device_ceiling[i] = q <= high


def _add_power_balance(form: Representation) -> None:
    """(2b) and (2c), as all that leaves a bus, so that a multiplier is the price of more load.

    `allowance` is one more reactive load: what is set aside for GIC loss, or that loss itself.
    """
    block, problem, refunds = form.block, form.problem, form.add_refunds()
    block.real_balance = Constraint(list(block.v))
    block.reactive_balance = Constraint(list(block.v))
    for bus in form.grid.live_buses:
        i = bus.id
        leaving = [
            flows(block, branch)[:2] if branch.from_bus == i else flows(block, branch)[2:]
            for branch in problem.branches_at[i]
        ]
        leaving += [demand(form.grid, bus, block.v[i], block.w[i]), (0, block.allowance[i])]
        leaving.append((block.p_surplus[i], block.q_surplus[i]))
        arriving = [(block.p_gen[g.id], block.q_gen[g.id]) for g in problem.generators_at[i]]
        arriving += [(block.p_short[i], block.q_short[i]), refunds.get(i, (0, 0))]
        arriving += [(0, block.q_device[i])] if i in block.q_device else []
        for side, balance in enumerate([block.real_balance, block.reactive_balance]):
            terms = [power[side] for power in leaving] + [-power[side] for power in arriving]
            balance[i] = quicksum(terms) == 0
