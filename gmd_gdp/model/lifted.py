"""The paper's relaxation of the power flow, in which w, wc and ws stand for products of voltages.

What holds in both states of a branch stays outside its disjunction, written over its copies of w.
Inside it, the flow equations would leave Big-M with no bound, and the cone would lose convexity.
"""

import math

from pyomo.core import Constraint, NonNegativeReals, Var

from gmd_gdp.grid.equipment import Branch, Generator
from gmd_gdp.grid.topology import Switch
from gmd_gdp.model import bounds
from gmd_gdp.model.bounds import Range
from gmd_gdp.model.dark import add_dark_buses
from gmd_gdp.model.equations import Flows, Term, secant, shunt_flows
from gmd_gdp.model.power_flow import Representation, flows
from gmd_gdp.model.switching import normal_state, operated_state, require, zero_when_operated


class Lifted(Representation):
    """On a block that has the switches' disjunctions."""

    def add_variables(self) -> None:
        """With (2m) and (2o): w stands for v², between the parabola and its secant."""
        block, grid = self.block, self.grid
        buses = [b.id for b in grid.live_buses]
        branches = grid.live_branches
        units = grid.live_generators
        block.v = Var(buses, bounds=lambda _, i: bounds.voltage(grid, i))
        block.w = Var(buses, bounds=lambda _, i: bounds.voltage(grid, i).squared)
        block.voltage_parabola = Constraint(buses, rule=lambda m, i: m.v[i] ** 2 <= m.w[i])
        block.voltage_secant = Constraint(
            buses, rule=lambda m, i: m.w[i] <= secant(m.v[i], *bounds.voltage(grid, i))
        )
        block.allowance = Var(buses, within=NonNegativeReals)
        for names, members in (
            (["fuel_cost"], units),
            (["reactive_cost"], [unit for unit in units if unit.has_reactive_cost]),
            (["w_from", "w_to"], list(filter(self.problem.may_open, branches))),
            (["wc", "ws"], [branch for branch in branches if not branch.is_tie]),
            (Flows._fields, branches),
        ):
            for name in names:
                block.add_component(name, Var([member.id for member in members]))

    def require(self, equipment: Branch | Generator, name: str, relation: Term) -> None:
        require(normal_state(self.block, _switch_of(equipment)), name, relation)

    def _limit(self, equipment: Branch | Generator, name: str, x: Term, limits: Range) -> None:
        """Bounds must admit the zero of the operated state, so any other limit goes inside."""
        x.bounds = limits.with_zero
        if limits.low > 0:
            self.require(equipment, name, x >= limits.low)
        if limits.high < 0:
            self.require(equipment, name, x <= limits.high)

    def _zero_when_off(self, equipment: Branch | Generator, name: str, *variables: Term) -> None:
        if self.problem.may_operate(switch := _switch_of(equipment)):
            zero_when_operated(operated_state(self.block, switch), name, variables)

    def limit_output(self, generator: Generator) -> None:
        outputs = self.block.p_gen[generator.id], self.block.q_gen[generator.id]
        for output, limits in zip(outputs, bounds.output(self.problem, generator), strict=True):
            self._limit(generator, "output_limits", output, limits)
        self._zero_when_off(generator, "no_output", *outputs)

    def define_bill(self, generator: Generator, name: str, curves: list[Term]) -> None:
        real, reactive = bounds.output(self.problem, generator)
        terms = (
            (generator.cost, real) if name == "fuel_cost" else (generator.reactive_cost, reactive)
        )
        bill = self.block.component(name)[generator.id]
        bill.bounds = bounds.cost_of(terms[0], self.grid.base_mva, terms[1]).with_zero
        for curve in curves:
            self.require(generator, "fuel_curve", curve <= bill)
        self._zero_when_off(generator, "no_output", bill)

    def add_voltage_products(self, branch: Branch) -> tuple[Term, Term, Term, Term]:
        """(2j) to (2l). An angle's range that is wider than a half-plane is not convex."""
        self._add_ends(branch)
        w_from, w_to, wc, ws = lifted(self.block, branch)
        for product, limits in zip((wc, ws), bounds.products(self.problem, branch), strict=True):
            self._limit(branch, "product_limits", product, limits)
        require(self.block, "voltage_cone", wc**2 + ws**2 <= w_from * w_to)
        self._zero_when_off(branch, "no_voltage", wc, ws)
        low, high = bounds.angle(self.problem, branch)
        if high - low <= math.pi:
            require(self.block, "angle_limits", math.sin(low) * wc <= math.cos(low) * ws)
            require(self.block, "angle_limits", math.cos(high) * ws <= math.sin(high) * wc)
        return w_from, w_to, wc, ws

    def define_flows(self, branch: Branch, laws: Flows) -> None:
        for flow, law in zip(flows(self.block, branch), laws, strict=True):
            require(self.block, "ohms_law", flow == law)

    def add_tie(self, branch: Branch) -> None:
        self._add_ends(branch)
        w_from, w_to = end_voltages(self.block, branch)
        power, shunt = flows(self.block, branch), shunt_flows(branch, w_from, w_to)
        require(self.block, "tie", w_from == branch.tap**2 * w_to)
        require(self.block, "tie", power.p_from + power.p_to == shunt.p_from + shunt.p_to)
        require(self.block, "tie", power.q_from + power.q_to == shunt.q_from + shunt.q_to)

    def _add_ends(self, branch: Branch) -> None:
        """(2i): a closed branch sees its buses' voltages. An open one has none, and no flow."""
        block = self.block
        if self.problem.may_open(branch):
            copies = end_voltages(block, branch)
            for copy, bus in zip(copies, (branch.from_bus, branch.to_bus), strict=True):
                copy.bounds = 0, block.w[bus].ub
                self.require(branch, "sees_bus_voltage", copy == block.w[bus])
            self._zero_when_off(branch, "no_voltage", *copies)
        if math.isfinite(branch.rating_mva) or branch.is_tie:
            limit = bounds.apparent_power(self.grid, branch)
            for flow in (power := flows(block, branch)):
                flow.bounds = -limit, limit
            self._zero_when_off(branch, "no_flow", *power)

    def add_refunds(self) -> dict[int, tuple[Term, Term]]:
        return add_dark_buses(self.block) if self.problem.is_tight else {}


def _switch_of(equipment: Branch | Generator) -> Switch:
    if isinstance(equipment, Branch):
        return Switch("branch", equipment.switch)
    return Switch("generator", equipment.id)


def end_voltages(block: Term, branch: Branch) -> tuple[Term, Term]:
    """The branch's copies of w, or its buses' own where it never opens."""
    if block.problem.may_open(branch):
        return block.w_from[branch.id], block.w_to[branch.id]
    return block.w[branch.from_bus], block.w[branch.to_bus]


def lifted(block: Term, branch: Branch) -> tuple[Term, Term, Term, Term]:
    return *end_voltages(block, branch), block.wc[branch.id], block.ws[branch.id]


def when_closed(block: Term, branch: Branch) -> Term:
    return normal_state(block, _switch_of(branch))
