"""The cuts of the `tight` relaxation. Each holds at every point of the exact AC problem."""

import math

from pyomo.core import Any, Var

from gmd_gdp.grid.equipment import Branch
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import Term, draws_nothing, series_flows, shunt_flows
from gmd_gdp.model.lifted import Lifted, end_voltages, lifted, when_closed
from gmd_gdp.model.power_flow import SLACKS, add_power_flow
from gmd_gdp.model.switching import require


def add_relaxed_power_flow(model: Term) -> None:
    """On a block that has the switches, with the cuts of `tight` if the problem has them."""
    add_power_flow(Lifted(model, model.problem))
    if not model.problem.is_tight:
        return
    branches = [branch for branch in model.problem.grid.live_branches if not branch.is_tie]
    for branch in branches:
        _add_current_limits(model, branch)
        _add_cone_floors(model, branch)
    _add_parallel_links(model, branches)


def add_series_continuity(model: Term) -> None:
    """A further cut, for a power flow in which `allowance` draws only where there is a loss."""
    for branch in model.problem.grid.live_branches:
        if model.problem.is_tight and branch.x_pu < 0 and not branch.is_tie:
            _add_continuity_at(model, branch, branch.from_bus)
            _add_continuity_at(model, branch, branch.to_bus)


def series_drop(model: Term, branch: Branch) -> Term:
    """|z| times the squared current in the series impedance: its loss, as a magnitude."""
    series = series_flows(branch, *lifted(model, branch))
    real, reactive = series.p_from + series.p_to, series.q_from + series.q_to
    return (branch.r_pu * real + branch.x_pu * reactive) / math.hypot(branch.r_pu, branch.x_pu)


def _add_current_limits(model: Term, branch: Branch) -> None:
    """|I|² ≤ s̄² / w at each end, so |I|² lies below that curve's secant.

    Without it, slack in the cone of a series capacitor makes reactive power from nothing.
    """
    if math.isinf(branch.rating_mva):
        return
    grid = model.problem.grid
    impedance, rating = math.hypot(branch.r_pu, branch.x_pu), branch.rating_mva / grid.base_mva
    for bus, w in zip((branch.from_bus, branch.to_bus), end_voltages(model, branch), strict=True):
        low, high = bounds.voltage(grid, bus).squared
        if low > 0:
            ceiling = impedance * rating**2 * (low + high - w) / (low * high)
            current = _end_drop(model, branch, bus)
            require(when_closed(model, branch), "current_limit", current <= ceiling)


def _end_drop(model: Term, branch: Branch, bus: int) -> Term:
    """|z| times the squared current at one end, where the shunts' current joins in."""
    voltages = lifted(model, branch)
    series, shunt = series_flows(branch, *voltages), shunt_flows(branch, 1.0, 1.0)
    w, (p, q), (g, b), tap = voltages[1], series[2:], shunt[2:], 1.0
    if bus == branch.from_bus:
        w, (p, q), (g, b), tap = voltages[0], series[:2], shunt[:2], branch.tap
    beside = 2 * (g * p + b * q) + (g**2 + b**2) * w
    return series_drop(model, branch) / tap**2 + math.hypot(branch.r_pu, branch.x_pu) * beside


def _add_continuity_at(model: Term, capacitor: Branch, bus: int) -> None:
    """Where a series capacitor meets one other branch and nothing else, both carry one current.

    Whatever the capacitor invents, that branch then uses up. Only shedding at the bus parts the
    currents, by at most its power over the lowest voltage.
    """
    problem, grid = model.problem, model.problem.grid
    others = [branch for branch in problem.branches_at[bus] if branch is not capacitor]
    is_bare = draws_nothing(grid, bus) and not (
        problem.generators_at[bus] or bus in problem.cores_at
    )
    if not is_bare or bus in model.q_device or (bus, "q") in model.refund or len(others) != 1:
        return
    (line,), lowest = others, grid.bus(bus).v_min_pu
    ratings = (capacitor.rating_mva + line.rating_mva) / grid.base_mva
    if line.is_tie or math.isinf(ratings) or not lowest:
        return
    size = math.hypot(capacitor.r_pu, capacitor.x_pu)
    beyond = size / math.hypot(line.r_pu, line.x_pu) * _end_drop(model, line, bus)
    shed = sum(model.component(name)[bus] for name in SLACKS)
    ceiling = beyond + size * ratings / lowest**2 * shed
    require(model, "series_continuity", _end_drop(model, capacitor, bus) <= ceiling)


def _add_cone_floors(model: Term, branch: Branch) -> None:
    """The lifted cuts of Chen, Atamtürk and Oren: voltage and angle limits keep (wc, ws) out of
    the cone's middle."""
    low, high = bounds.angle(model.problem, branch)
    if high - low >= math.pi:
        return
    w_from, w_to, wc, ws = lifted(model, branch)
    start, end = (bounds.voltage(model.problem.grid, i) for i in (branch.from_bus, branch.to_bus))
    middle, narrowing = (low + high) / 2, math.cos((high - low) / 2)
    along = math.cos(middle) * wc + math.sin(middle) * ws
    v_from = (w_from + start.low * start.high) / sum(start)
    v_to = (w_to + end.low * end.high) / sum(end)
    for a, b in zip(start, end, strict=True):
        product = b * v_from + a * v_to - a * b
        require(when_closed(model, branch), "cone_floor", along >= narrowing * product)


def _add_parallel_links(model: Term, branches: list[Branch]) -> None:
    """Closed branches between the same two buses see the same voltage products."""
    groups: dict[tuple[int, int], list[Branch]] = {}
    for branch in branches:
        groups.setdefault(bus_pair(branch), []).append(branch)
    model.pair_wc, model.pair_ws = Var(Any, dense=False), Var(Any, dense=False)
    for pair, group in groups.items():
        if len(group) < 2:
            continue
        # While all are open the pair's products are free, so they may stay in a closed one's range.
        ranges = [bounds.products(model.problem, branch) for branch in group]
        widest = max(abs(limit) for _, ws in ranges for limit in ws)
        model.pair_wc[pair].bounds = (
            min(wc.low for wc, _ in ranges),
            max(wc.high for wc, _ in ranges),
        )
        model.pair_ws[pair].bounds = -widest, widest
        for branch in group:
            sign = 1 if branch.from_bus == pair[0] else -1
            closed = when_closed(model, branch)
            require(closed, "parallel_link", model.wc[branch.id] == model.pair_wc[pair])
            require(closed, "parallel_link", model.ws[branch.id] == sign * model.pair_ws[pair])


def bus_pair(branch: Branch) -> tuple[int, int]:
    return min(branch.from_bus, branch.to_bus), max(branch.from_bus, branch.to_bus)
