"""Finite bounds for what appears in a disjunct. None cuts off a point that physics allows."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.equipment import Branch, Bus, Cost, Generator
from gmd_gdp.grid.grid import Grid
from gmd_gdp.model.equations import DOLLARS, demand, shunt_flows
from gmd_gdp.model.problem import Problem

KILO = 1000.0
"""The dc side works in kV and kA."""


class Range(NamedTuple):
    low: float
    high: float

    @property
    def with_zero(self) -> "Range":
        return Range(min(self.low, 0.0), max(self.high, 0.0))

    @property
    def squared(self) -> "Range":
        """For a range of values that are not negative."""
        return Range(self.low**2, self.high**2)

    def times(self, other: "Range") -> "Range":
        corners = [a * b for a in self for b in other]
        return Range(min(corners), max(corners))


def voltage(grid: Grid, bus_id: int) -> Range:
    bus = grid.bus(bus_id)
    return Range(bus.v_min_pu, bus.v_max_pu)


def angle(problem: Problem, branch: Branch) -> Range:
    """Of θ_from − θ_to across a closed branch, in radians."""
    stated = Range(math.radians(branch.angle_min_deg), math.radians(branch.angle_max_deg))
    spread = _angle_from_rating(problem.grid, branch) if problem.is_tight else None
    if spread is None:
        return stated
    shift = math.radians(branch.shift_deg)
    narrowed = Range(max(stated.low, shift - spread), min(stated.high, shift + spread))
    return narrowed if narrowed.low <= narrowed.high else stated


def _angle_from_rating(grid: Grid, branch: Branch) -> float | None:
    """The rating limits the current, so the voltage across the impedance, and so its angle."""
    start, end = voltage(grid, branch.from_bus), voltage(grid, branch.to_bus)
    if not (start.low and end.low):
        return None
    shunt = shunt_flows(branch, 1.0, 1.0)
    current = branch.rating_mva / grid.base_mva / end.low + math.hypot(*shunt[2:]) * end.high
    chord = math.hypot(branch.r_pu, branch.x_pu) * current
    half_sine = chord / (2 * math.sqrt(start.low / branch.tap * end.low))
    return 2 * math.asin(half_sine) if half_sine < 1 else None


def products(problem: Problem, branch: Branch) -> tuple[Range, Range]:
    """Of wc and ws on a closed branch, in (2j)."""
    size = voltage(problem.grid, branch.from_bus).times(voltage(problem.grid, branch.to_bus))
    low, high = angle(problem, branch)
    return size.times(_cosine(low, high)), size.times(
        _cosine(low - math.pi / 2, high - math.pi / 2)
    )


def _cosine(low: float, high: float) -> Range:
    if high - low >= 2 * math.pi:
        return Range(-1.0, 1.0)
    turning = [k * math.pi for k in range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)]
    values = [math.cos(theta) for theta in (low, high, *turning)]
    return Range(min(values), max(values))


def apparent_power(grid: Grid, branch: Branch) -> float:
    """The rating, or without one the most that the voltage limits can drive."""
    if math.isfinite(branch.rating_mva):
        return branch.rating_mva / grid.base_mva
    if branch.is_tie:
        return _all_injections(grid)
    highest = max(grid.bus(branch.from_bus).v_max_pu, grid.bus(branch.to_bus).v_max_pu)
    w = (highest * max(1, 1 / branch.tap)) ** 2
    return 2 * w / math.hypot(branch.r_pu, branch.x_pu) + sum(map(abs, shunt_flows(branch, w, w)))


def _all_injections(grid: Grid) -> float:
    branches = sum(apparent_power(grid, b) for b in grid.live_branches if not b.is_tie)
    buses = sum(_own_power(grid, bus.id) for bus in grid.live_buses)
    return branches + buses + sum(_finite_output(grid, g) for g in grid.live_generators)


def _own_power(grid: Grid, bus_id: int) -> float:
    bus = grid.bus(bus_id)
    loads = bus.load_mw, bus.load_mvar, bus.current_load_mw, bus.current_load_mvar
    powers = [*loads, bus.shunt_mw, bus.shunt_mvar, *(bus.shunt_range_mvar or ())]
    for device in grid.devices_at.get(bus_id, ()):
        powers += filter(math.isfinite, (device.p_mw, device.q_min_mvar, device.q_max_mvar))
    total = sum(map(abs, powers))
    return total * max(1, bus.v_max_pu**2) / grid.base_mva


def _limits(generator: Generator) -> tuple[float, float, float, float]:
    return generator.p_min_mw, generator.p_max_mw, generator.q_min_mvar, generator.q_max_mvar


def _finite_output(grid: Grid, generator: Generator) -> float:
    limits = *_limits(generator), *(x for point in generator.capability for x in point)
    return sum(abs(limit) for limit in limits if math.isfinite(limit)) / grid.base_mva


def output(problem: Problem, generator: Generator) -> tuple[Range, Range]:
    """Of a running generator's P and Q. An infinite limit becomes all that its bus can take."""
    grid, bus = problem.grid, generator.bus
    limits = [limit / grid.base_mva for limit in _limits(generator)]
    if not all(map(math.isfinite, limits)):
        amps = dict(
            zip((c.branch for c in problem.network.cores), effective_amps(problem), strict=True)
        )
        losses = sum(c.mvar_per_amp * amps[c.branch] for c in problem.cores_at.get(bus, []))
        most = (
            sum(apparent_power(grid, branch) for branch in problem.branches_at[bus])
            + sum(_finite_output(grid, other) for other in problem.generators_at[bus])
            + _own_power(grid, bus)
            + losses * grid.bus(bus).v_max_pu / grid.base_mva
        )
        limits = [min(max(limit, -most), most) for limit in limits]
    return Range(*limits[:2]), Range(*limits[2:])


def cost_of(cost: Cost, base_mva: float, outputs: Range) -> Range:
    low, high = (limit * base_mva for limit in outputs)
    candidates = low, high, *cost.turning_points()
    values = [cost.at(mw) / DOLLARS for mw in candidates if low <= mw <= high]
    return Range(min(values), max(values))


def dc_drop_volts(induced_volts: Array) -> float:
    """No two nodes of any topology differ by more than all the induced voltages together."""
    return float(np.abs(induced_volts).sum())


def dc_amps(siemens: Array, induced_volts: Array) -> Array:
    """For each edge, in any topology: by superposition, and because heat is at most Σ γ ξ²."""
    superposed = siemens @ np.abs(induced_volts)
    return np.asarray(np.minimum(superposed, np.sqrt(siemens * (siemens @ induced_volts**2))))


@lru_cache(maxsize=2)
def effective_amps(problem: Problem) -> Array:
    """For each core, the Ī of the McCormick envelope: the paper's wherever it gives one."""
    network = problem.network
    edge_amps = dc_amps(network.siemens, problem.support.reach(network.basis))
    bounds = []
    for core, cap in zip(network.cores, problem.amp_limits, strict=True):
        possible = sum(abs(turns) * edge_amps[edge] for edge, turns in core.turns.items())
        if problem.is_tight:
            bounds.append(min(possible, cap))
        else:
            bounds.append(core.limit_amps if math.isfinite(core.limit_amps) else possible)
    return np.array(bounds)


def least_demand_mw(grid: Grid, bus: Bus) -> float:
    """At any voltage, or dark."""
    corners = [(v, w) for v in (bus.v_min_pu, 1.0, bus.v_max_pu) for w in (0.0, bus.v_max_pu**2)]
    return float(grid.base_mva * min(demand(grid, bus, v, w)[0] for v, w in corners))
