"""The exact power flow, in polar voltages, at a given topology.

The topology is in mutable parameters and in which rows are active, so one model serves them all.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Any as AnyIndex
from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Param,
    Var,
    cos,
    quicksum,
    sin,
)
from scipy.cluster.hierarchy import DisjointSet

from gmd_gdp.grid.equipment import Branch, Generator
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import DOLLARS, Flows, Term, demand, shunt_flows
from gmd_gdp.model.power_flow import SLACKS, Representation, add_power_flow, operating_cost
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import require

TIE_BREAK = 0.01 / DOLLARS
"""A cent per p.u. pins what is otherwise free to drift: spare allowance, and flow round ties."""


class Idle(NamedTuple):
    """The ids of what a topology takes out of the problem."""

    branches: set[int]
    """Open or dark."""
    generators: set[int]
    angles: set[int]
    """The buses whose angle is held at zero: a reference in each island, and the dark ones."""
    dark: set[int]
    """Of these buses only the lost load remains."""


class Polar(Representation):
    """A model with the power flow and its objective `cost`, to which a recourse adds its own.

    With `bears_loss`, a bus's `allowance` is no variable but the parameter `loss` × its voltage.
    """

    def __init__(self, problem: Problem, *, bears_loss: bool) -> None:
        super().__init__(model := ConcreteModel(name="exact AC"), problem)
        model.problem, self.bears_loss = problem, bears_loss
        self.branch_limits: dict[int, list[Term]] = defaultdict(list)
        self._generator_rows: dict[int, list[Term]] = defaultdict(list)
        with PauseGC():  # on a large grid, collections would take longer than the work
            add_power_flow(self)
            circulation = quicksum(
                flow**2 for flow in (*model.p_tie.values(), *model.q_tie.values())
            )
            model.cost = Objective(expr=operating_cost(model) + TIE_BREAK * circulation)
        if not bears_loss:
            model.q_surplus.fix(0)  # the allowance absorbs it at no cost

    def add_variables(self) -> None:
        m, grid = self.block, self.grid
        buses, units = [bus.id for bus in grid.live_buses], [g.id for g in grid.live_generators]
        ties = [branch.id for branch in grid.live_branches if branch.is_tie]
        m.closed = Param([branch.id for branch in grid.live_branches], mutable=True, initialize=1.0)
        m.running = Param(units, mutable=True, initialize=1.0)
        m.v, m.angle = Var(buses, bounds=lambda _, i: bounds.voltage(grid, i)), Var(buses)
        m.w = Expression(buses, rule=lambda m, i: m.v[i] ** 2)
        if self.bears_loss:
            m.loss = Param(buses, mutable=True, initialize=0.0)
            m.allowance = Expression(buses, rule=lambda m, i: m.loss[i] * m.v[i])
        else:
            m.allowance = Var(buses, within=NonNegativeReals)
        m.p_tie, m.q_tie, m.highest_curve = Var(ties), Var(ties), Var(AnyIndex, dense=False)
        m.tie_voltage, m.tie_angle = Constraint(ties), Constraint(ties)
        for name in ("fuel_cost", "reactive_cost", "wc", "ws", *Flows._fields):
            m.add_component(name, Expression(AnyIndex))

    def require(self, equipment: Branch | Generator, name: str, relation: Term) -> None:
        rows = self.branch_limits if isinstance(equipment, Branch) else self._generator_rows
        rows[equipment.id].append(require(self.block, name, relation))

    def limit_output(self, generator: Generator) -> None:
        k, base = generator.id, self.grid.base_mva
        self.block.p_gen[k].bounds = generator.p_min_mw / base, generator.p_max_mw / base
        self.block.q_gen[k].bounds = generator.q_min_mvar / base, generator.q_max_mvar / base

    def define_bill(self, generator: Generator, name: str, curves: list[Term]) -> None:
        bill, *others = curves
        if others:
            bill = self.block.highest_curve[generator.id, name]
            for curve in curves:
                self.require(generator, "fuel_curve", curve <= bill)
        self.block.component(name)[generator.id] = self.block.running[generator.id] * bill

    def add_voltage_products(self, branch: Branch) -> tuple[Term, Term, Term, Term]:
        m, i, j, across = self.block, branch.from_bus, branch.to_bus, self._limited_angle(branch)
        product = m.v[i] * m.v[j]
        m.wc[branch.id], m.ws[branch.id] = product * cos(across), product * sin(across)
        return m.w[i], m.w[j], m.wc[branch.id], m.ws[branch.id]

    def define_flows(self, branch: Branch, laws: Flows) -> None:
        for name, law in laws._asdict().items():
            self.block.component(name)[branch.id] = self.block.closed[branch.id] * law

    def add_tie(self, branch: Branch) -> None:
        m, i, j = self.block, branch.from_bus, branch.to_bus
        p, q, shunt = m.p_tie[branch.id], m.q_tie[branch.id], shunt_flows(branch, m.w[i], m.w[j])
        laws = Flows(shunt.p_from + p, shunt.q_from + q, shunt.p_to - p, shunt.q_to - q)
        self.define_flows(branch, laws)
        m.tie_voltage[branch.id] = m.v[i] == branch.tap * m.v[j]
        m.tie_angle[branch.id] = self._limited_angle(branch) == math.radians(branch.shift_deg)

    def _limited_angle(self, branch: Branch) -> Term:
        """(2l)."""
        across = self.block.angle[branch.from_bus] - self.block.angle[branch.to_bus]
        lowest, highest = math.radians(branch.angle_min_deg), math.radians(branch.angle_max_deg)
        if math.isfinite(lowest) or math.isfinite(highest):
            self.require(branch, "angle_limits", (lowest, across, highest))
        return across

    def set_topology(self, idle: Idle, before: Idle | None) -> None:
        """Operate the switches. With the setting `before` known, only what differs is touched."""
        m = self.block
        branches, units, angles, buses = (
            (m.closed, m.running, m.v, m.v) if before is None else map(set.__xor__, idle, before)
        )
        for e in branches:
            m.closed[e].value = float(e not in idle.branches)
            for row in self.branch_limits.get(e, ()):
                enforce(row, e not in idle.branches)
        for k in units:
            m.running[k].value = float(k not in idle.generators)
            for row in self._generator_rows.get(k, ()):
                enforce(row, k not in idle.generators)
            for output in m.p_gen, m.q_gen:
                hold_at_zero(output[k], k in idle.generators)
        for (k, _), bill in m.highest_curve.items() if units else ():
            hold_at_zero(bill, k in idle.generators)
        for i in angles:
            hold_at_zero(m.angle[i], i in idle.angles)
        for i in buses:
            self._set_dark(i, i in idle.dark)
        if len(m.p_tie):
            self._set_ties()

    def _set_dark(self, i: int, dark: bool) -> None:
        m = self.block
        for variable in m.v, m.q_device:
            if i in variable:
                hold_at_zero(variable[i], dark)
        for rows in m.real_balance, m.reactive_balance, m.device_floor, m.device_ceiling:
            if i in rows:
                enforce(rows[i], not dark)
        p, q = demand(self.grid, self.grid.bus(i), 1.0, 0.0)
        for name, lost in zip(SLACKS, (p, -p, q, -q), strict=True):
            m.component(name)[i].value, m.component(name)[i].fixed = max(lost, 0.0), dark
        if not self.bears_loss:
            hold_at_zero(m.allowance[i], dark)
            if not dark:
                m.q_surplus[i].fix(0)

    def _set_ties(self) -> None:
        """A tie that closes a loop of ties would repeat their equations, which Ipopt dislikes."""
        m, merged = self.block, DisjointSet(self.block.v)
        for tie in map(self.grid.branch, m.p_tie):
            closed = m.closed[tie.id].value
            joins = closed and merged.merge(tie.from_bus, tie.to_bus)
            for flow, row in (m.p_tie, m.tie_angle), (m.q_tie, m.tie_voltage):
                hold_at_zero(flow[tie.id], not closed)
                enforce(row[tie.id], joins)


def enforce(row: Term, holds: bool) -> None:
    if holds and not row.active:
        row.activate()
    elif row.active and not holds:
        row.deactivate()


def hold_at_zero(x: Term, held: bool) -> None:
    if held and not x.fixed:
        x.fix(0, skip_validation=True)  # a stopped generator is below its minimum
    x.fixed = held
