"""The paper's problem by trying every topology, with nothing from `model` or `drivers`.

Each topology is the printed equations in complex form, straight into Clarabel. Costs are in $/h.
"""

import cmath
import itertools
import math
from functools import cache

import clarabel
import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from gmd_gdp.grid.dc import dc_network
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.results.options import Options


class ConeProgram:
    """An affine expression is a vector whose first entry is its constant."""

    def __init__(self, size):
        self._units = iter(np.eye(size))
        self.one = next(self._units)
        self.zero, self.nonnegative, self.cones = [], [], []

    def variable(self, low=None, high=None):
        x = next(self._units)
        self.nonnegative += [] if low is None else [x - low * self.one]
        self.nonnegative += [] if high is None else [high * self.one - x]
        return x

    def squares_below(self, terms, a, b):
        self.cones.append([a + b, a - b, *(2 * term for term in terms)])

    def minimum(self, cost):
        rows = np.array([*self.zero, *self.nonnegative, *itertools.chain(*self.cones)])
        used = np.flatnonzero(rows.any(axis=0))[1:]
        cones = [
            clarabel.ZeroConeT(len(self.zero)),
            clarabel.NonnegativeConeT(len(self.nonnegative)),
        ]
        cones += [clarabel.SecondOrderConeT(len(cone)) for cone in self.cones]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        no_square, matrix = sparse.csc_matrix((len(used),) * 2), sparse.csc_matrix(-rows[:, used])
        # With or without scaling, a solve may stall in the fifth digit.
        answers = []
        for settings.equilibrate_enable in (False, True):
            found = clarabel.DefaultSolver(
                no_square, cost[used], matrix, rows[:, 0], cones, settings
            ).solve()
            if "PrimalInfeasible" in str(found.status):
                return math.inf
            if "Solved" in str(found.status):
                answers.append((found.r_prim, found.obj_val + cost[0]))
                if found.r_prim < 1e-10:
                    break
        assert answers, found.status
        return min(answers)[1]


def dc_state(network, topology, fields, volt_limit=math.inf):
    """Effective amps by core and field, or None if no node voltages keep the limit."""
    incidence = np.zeros((len(network.edges), network.node_count))
    for row, edge in enumerate(network.edges):
        incidence[row, [edge.tail, edge.head]] = 1, -1
    siemens = np.array([[e.siemens * (e.switch not in topology.actions)] for e in network.edges])
    induced, laplacian = network.lengths_km @ fields.T, incidence.T @ (siemens * incidence)
    inverse = np.linalg.pinv(laplacian, 1e-10, hermitian=True)
    volts = -inverse @ incidence.T @ (siemens * induced)
    limited = incidence[[bool(e.switch) and e.switch.kind == "branch" for e in network.edges]]
    for state in volts.T[np.abs(limited @ volts).max(axis=0) > volt_limit]:
        both = np.vstack([limited, -limited])
        room = np.full(len(both), volt_limit)
        if linprog(0 * state, both, room, laplacian, laplacian @ state, (None, None)).status:
            return None
    amps = siemens * (incidence @ volts + induced)
    return np.abs([sum(n * amps[e] for e, n in core.turns.items()) for core in network.cores])


@cache
def topology_cost(grid, storm, topology, volt_limit=10_000.0, max_gic=None, free_shunts=False):
    """Without the price of the actions; infinite if the topology is infeasible."""
    network, base = dc_network(grid), grid.base_mva
    fields = np.array([storm.mean or (0, 0)]) if storm.radius == 0 else storm.vertices
    amps = dc_state(network, topology, fields, volt_limit)
    limits = np.array([[min(core.limit_amps, max_gic or math.inf)] for core in network.cores])
    if amps is None or (amps > limits).any():
        return math.inf
    program = ConeProgram(100 + len(fields) * len(network.cores))
    one, new = program.one, program.variable
    v, w, allowance, surplus, cost = {}, {}, {}, {}, 0
    for bus in grid.live_buses:
        i, low, high = bus.id, bus.v_min_pu, bus.v_max_pu
        v[i], w[i], allowance[i] = new(low, high), new(), new(0)
        program.squares_below([v[i]], w[i], one)
        program.nonnegative.append((low + high) * v[i] - low * high * one - w[i])
        surplus[i] = -complex(bus.load_mw, bus.load_mvar) / base * one - 1j * allowance[i]
        shunt = bus.shunt_range_mvar if free_shunts else None
        if shunt or bus.shunt_mvar:
            surplus[i] += 1j * _between(program, shunt or [bus.shunt_mvar] * 2, w[i] / base)
    for device in grid.live_devices:
        size = v[device.bus] if device.kind == "statcom" else one
        q = _between(program, (device.q_min_mvar, device.q_max_mvar), size / base)
        surplus[device.bus] += device.p_mw / base * one + 1j * q
    for branch in grid.live_branches:
        if branch.switch not in topology.open_branches:
            for i, power in _add_branch(program, grid, branch, w):
                surplus[i] = surplus[i] - power
    for unit in grid.live_generators:
        if unit.id not in topology.off_generators:
            p = new(unit.p_min_mw / base, unit.p_max_mw / base)
            q, square = new(unit.q_min_mvar / base, unit.q_max_mvar / base), new()
            program.squares_below([p], square, one)
            surplus[unit.bus] = surplus[unit.bus] + p + 1j * q
            cost += unit.cost.fixed * one + unit.cost.per_mw * base * p
            cost += unit.cost.per_mw2 * base**2 * square
            if unit.capability:
                (p1, low1, high1), (p2, low2, high2) = np.array(unit.capability) / base
                share = (p - p1 * one) / (p2 - p1)
                program.nonnegative.append(q - low1 * one - (low2 - low1) * share)
                program.nonnegative.append(high1 * one + (high2 - high1) * share - q)
            if unit.reactive_cost.per_mw2:
                program.squares_below([q], square := new(), one)
                cost += unit.reactive_cost.per_mw2 * base**2 * square
            cost += unit.reactive_cost.fixed * one + unit.reactive_cost.per_mw * base * q
    for part in (part for power in surplus.values() for part in (power.real, power.imag)):
        size = new()
        program.nonnegative += [size - part, size + part]
        cost += 50_000 * size
    ceiling = new(0)
    tilt = [new(), new()] if storm.mean and storm.radius else None
    for field, currents in zip(fields, amps.T, strict=True):
        plane = ceiling if tilt is None else ceiling + (field - storm.mean) @ tilt
        # These grids have one core at a bus, so its excess is the largest of three planes.
        for core, current in zip(network.cores, currents, strict=True):
            bus, k, excess = grid.bus(core.bus), core.mvar_per_amp / base, new(0)
            steep = bus.v_max_pu * current * one + core.limit_amps * (
                v[bus.id] - bus.v_max_pu * one
            )
            for product in (bus.v_min_pu * current * one, steep):
                program.nonnegative.append(excess + allowance[bus.id] - k * product)
            plane = plane - excess
        program.nonnegative.append(plane)
    return 1000 * program.minimum((cost + 100_000 * ceiling) / 1000)


def _between(program, limits, scale):
    x = program.variable()
    program.nonnegative += [x - limits[0] * scale, limits[1] * scale - x]
    return x


def _add_branch(program, grid, branch, w):
    """Returns each end's bus, with the complex power that enters there."""
    i, j = grid.bus(branch.from_bus), grid.bus(branch.to_bus)
    low, high = math.radians(branch.angle_min_deg), math.radians(branch.angle_max_deg)
    least, most = i.v_min_pu * j.v_min_pu, i.v_max_pu * j.v_max_pu
    wc = program.variable(least * math.cos(max(-low, high)), most)
    ws = program.variable(most * math.sin(low), most * math.sin(high))
    program.nonnegative += [ws - math.tan(low) * wc, math.tan(high) * wc - ws]
    program.squares_below([wc, ws], w[i.id], w[j.id])
    y = 1 / complex(branch.r_pu, branch.x_pu)
    own, tap = y + 0.5j * branch.b_pu, cmath.rect(branch.tap, math.radians(branch.shift_deg))
    at_from = np.conj(own) / branch.tap**2 * w[i.id] - np.conj(y) / tap * (wc + 1j * ws)
    at_to = np.conj(own) * w[j.id] - np.conj(y / tap) * (wc - 1j * ws)
    for power in (at_from, at_to):
        program.cones.append(
            [branch.rating_mva / grid.base_mva * program.one, power.real, power.imag]
        )
    return (i.id, at_from), (j.id, at_to)


def _subsets(kind, ids, most=None):
    switches = [Switch(kind, id_) for id_ in ids]
    sizes = range(1 + (len(switches) if most is None else most))
    return [subset for size in sizes for subset in itertools.combinations(switches, size)]


def allowed_topologies(grid, **limits):
    """Every topology within the user's own limits. No rule of the paper or the product applies."""
    options = Options(**limits)

    def chosen(listed, default):
        return default if listed is None else listed

    branches = [b.id for b in grid.live_branches if b.switchable and b.part_of is None]
    units = [g.id for g in grid.live_generators if g.switchable]
    sites = [site.id for site in grid.substations if site.grounding_ohms]
    for parts in itertools.product(
        _subsets("branch", chosen(options.switchable_branches, branches), options.max_switches),
        _subsets("generator", chosen(options.switchable_generators, units)),
        _subsets("blocker", chosen(options.blocker_sites, sites), options.max_blockers),
    ):
        topology = Topology(frozenset(itertools.chain(*parts)))
        graph = _closed_graph(grid, topology)
        is_whole = len(graph) == len(grid.live_buses) and nx.is_connected(graph)
        if is_whole or not options.keep_connected:
            yield topology


def _closed_graph(grid, topology):
    closed = [b for b in grid.live_branches if b.switch not in topology.open_branches]
    return nx.Graph((b.from_bus, b.to_bus) for b in closed)


def _running_buses(grid, topology):
    return {g.bus for g in grid.live_generators if g.id not in topology.off_generators}


def keeps_2n(grid, topology):
    """The printed (2n): a running generator has a closed branch."""
    return _running_buses(grid, topology) <= set(_closed_graph(grid, topology))


def opens_what_is_dark(grid, topology):
    graph, fed = _closed_graph(grid, topology), _running_buses(grid, topology)
    dark = {bus for part in nx.connected_components(graph) if not part & fed for bus in part}
    left = (b for b in grid.live_branches if b.switch not in topology.open_branches)
    return not any(branch.switchable and branch.from_bus in dark for branch in left)


def all_costs(grid, storm, **limits):
    """The cost in the paper's problem, (2n) included, of each topology that the limits allow."""
    options = Options(**limits)
    physics = options.dc_voltage_limit, options.max_gic, options.free_shunts
    return {
        topology: topology_cost(grid, storm, topology, *physics)
        + options.action_cost * len(topology.open_branches + topology.off_generators)
        + options.blocker_cost * len(topology.blocked_substations)
        for topology in allowed_topologies(grid, **limits)
        if keeps_2n(grid, topology)
    }


def assert_valid(plan, costs):
    """The plan is allowed and costs what it says, and its bound holds for every topology."""
    assert plan.objective == pytest.approx(costs[plan.topology], rel=2e-5)
    assert plan.lower_bound <= min(costs.values()) * (1 + 1e-5)


def assert_optimal(plan, costs):
    assert plan.status == "optimal", (plan, plan.notes, min(costs.values()))
    assert_valid(plan, costs)
    assert plan.objective == pytest.approx(min(costs.values()), rel=1.1e-4)
