"""Dark buses in the `tight` relaxation. An island with no running generator draws nothing.

The relaxation holds every bus within its voltage limits, where shunts and charging do draw. So a
dark bus is refunded what they can draw, and billed its load. The buses that branches which never
open hold together go dark as one block, once all else at the block is open or stopped.
"""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pyomo.core import Any, Var

from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.islands import islands, unfed_buses
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import Term, demand, shunt_flows
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import operated_state, require


class DarkBlock(NamedTuple):
    switches: list[Switch]
    """It is dark when all of these are operated."""
    draws: dict[int, tuple[float, float]]
    """By bus, the most P and Q that it then draws or gives in the relaxation, beyond its load."""
    is_bulk: bool
    """It holds most of the load. No plan may black it out, as its refund would spoil the bound."""


def add_dark_buses(model: Term) -> dict[int, tuple[Term, Term]]:
    """Returns the P and Q that each bus is refunded."""
    problem, refunds = model.problem, {}
    blocks = [block for block in dark_blocks(problem) if not block.is_bulk]
    model.dark, model.refund = Var(range(len(blocks)), bounds=(0, 1)), Var(Any, dense=False)
    for dark, (switches, draws, _) in zip(model.dark.values(), blocks, strict=True):
        operated = [operated_state(model, switch).binary_indicator_var for switch in switches]
        for indicator in operated:
            require(model, "dark_when_cut_off", dark <= indicator)
        require(model, "dark_when_cut_off", dark >= sum(operated) - len(operated) + 1)
        for bus, most in draws.items():
            refunds[bus] = model.refund[bus, "p"], model.refund[bus, "q"]
            shed = (
                model.p_short[bus] + model.p_surplus[bus],
                model.q_short[bus] + model.q_surplus[bus],
            )
            loads = _load(problem, bus)
            for refund, limit, slack, load in zip(refunds[bus], most, shed, loads, strict=True):
                refund.bounds = -limit, limit
                require(model, "dark_refund", refund <= limit * dark)
                require(model, "dark_refund", refund >= -limit * dark)
                require(model, "dark_sheds_load", slack >= abs(load) * dark)
    return refunds


@lru_cache(maxsize=2)
def dark_blocks(problem: Problem) -> list[DarkBlock]:
    """Those that a plan can darken, and that the relaxation would then misprice."""
    grid, blocks = problem.grid, []
    sources: dict[int, list[Switch]] = {}
    for unit in grid.sources:
        sources.setdefault(unit.bus, []).append(Switch("generator", unit.id))
    whole_load = _load_size(problem, [bus.id for bus in grid.live_buses])
    for buses, held, cut_by in _blocks(problem):
        units = [unit for bus in buses for unit in sources.get(bus, [])]
        if grid.infeed_buses.isdisjoint(buses) and all(map(problem.may_operate, units)):
            draws = _draws(problem, buses, held)
            if any(map(any, draws.values())):
                is_bulk = bool(held and units) and _load_size(problem, buses) > whole_load / 2
                blocks.append(DarkBlock(cut_by + units, draws, is_bulk))
    return blocks


def _blocks(problem: Problem) -> Iterator[tuple[list[int], list[Branch], list[Switch]]]:
    """Each block's buses, the branches that may stay closed while it is dark, and the others."""
    grid = problem.grid
    never_fed = unfed_buses(grid, Topology())
    opens = {b.switch for b in grid.live_branches if problem.may_open(b)}
    opens -= {b.switch for bus in never_fed for b in problem.branches_at[bus]}
    for buses in islands(grid, Topology.of(opens)):
        branches = {b.id: b for bus in buses for b in problem.branches_at[bus]}.values()
        cut_by = sorted({Switch("branch", b.switch) for b in branches if b.switch in opens})
        yield buses, [b for b in branches if b.switch not in opens], cut_by


def _load(problem: Problem, bus: int) -> tuple[float, float]:
    return demand(problem.grid, problem.grid.bus(bus), 1.0, 0.0)


def _load_size(problem: Problem, buses: list[int]) -> float:
    return sum(abs(_load(problem, bus)[0]) for bus in buses)


def _draws(
    problem: Problem, buses: list[int], held: list[Branch]
) -> dict[int, tuple[float, float]]:
    grid, draws = problem.grid, {}
    for bus in map(grid.bus, buses):
        states = (bus.v_min_pu, 0.0), (bus.v_max_pu, 0.0), (1.0, bus.v_max_pu**2)
        changes = np.subtract([demand(grid, bus, *at) for at in states], _load(problem, bus.id))
        draws[bus.id] = np.abs(changes[:2]).max(axis=0) + np.abs(changes[2])
    can_idle = _can_idle(problem, held)
    for branch in held:
        ends = branch.from_bus, branch.to_bus
        shunts = np.abs(shunt_flows(branch, *(grid.bus(bus).v_max_pu ** 2 for bus in ends)))
        for end, shunt in zip(ends, shunts.reshape(2, 2), strict=True):
            draws[end] += shunt if can_idle else bounds.apparent_power(grid, branch)
    paths = sum(path.bus in draws for path in grid.ground_paths) if held else 0
    if len(held) + paths > 1:  # or else its conductors form no loop
        ids = {branch.id for branch in held}
        for core, amps in zip(problem.network.cores, bounds.effective_amps(problem), strict=True):
            if core.branch in ids:
                loss_mvar = core.mvar_per_amp * amps * grid.bus(core.bus).v_max_pu
                draws[core.bus][1] += loss_mvar / grid.base_mva
    return {bus: (float(p), float(q)) for bus, (p, q) in draws.items()}


def _can_idle(problem: Problem, held: list[Branch]) -> bool:
    """Whether some voltages within their limits drive no current through any of these branches."""
    if not held:
        return True
    ids, voltage = {branch.id for branch in held}, {held[0].from_bus: 1 + 0j}
    waiting = list(voltage)
    while waiting:
        bus = waiting.pop()
        for branch in (b for b in problem.branches_at[bus] if b.id in ids):
            ratio = cmath.rect(branch.tap, math.radians(branch.shift_deg))
            forward = branch.from_bus == bus
            other = branch.to_bus if forward else branch.from_bus
            there = voltage[bus] / ratio if forward else voltage[bus] * ratio
            if other not in voltage:
                waiting.append(other)
            in_range = branch.angle_min_deg <= branch.shift_deg <= branch.angle_max_deg
            if not (in_range and cmath.isclose(voltage.setdefault(other, there), there)):
                return False
    limits = np.array([bounds.voltage(problem.grid, bus) for bus in voltage]).T
    lowest, highest = limits / np.abs(list(voltage.values()))
    return bool(lowest.max() <= highest.min())
