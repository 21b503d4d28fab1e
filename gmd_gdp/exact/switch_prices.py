"""What each switch is worth at an AC optimum, to first order: its power at the buses' prices."""

import numpy as np

from gmd_gdp.grid.equipment import Generator
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.ac import AcNetwork, Complex, phasors
from gmd_gdp.results.point import OperatingPoint

_WIDEST_MW = 1e4
"""Stands in for an infinite limit of a stopped generator."""


def switch_prices(
    problem: Problem,
    network: AcNetwork,
    topology: Topology,
    point: OperatingPoint,
    bus_prices: Complex,
) -> dict[Switch, float]:
    """$/h added by flipping each switch that a plan may operate, its action cost included.

    A branch's price is the slope along its admittance. That misses the loss of a sole feeder, so
    these rank candidates and bound nothing.
    """
    grid, options, dark = problem.grid, problem.options, network.dark(topology)
    change = {
        switch: options.blocker_cost if switch.kind == "blocker" else options.action_cost
        for switch in problem.switches
    }
    voltage = phasors(point.vm, 0.0 if point.va_deg is None else point.va_deg)
    flow = network.flow(voltage, np.zeros_like(voltage))  # as if every branch were closed
    drawn = bus_prices[network.from_bus].conj() * flow.from_pu
    drawn += bus_prices[network.to_bus].conj() * flow.to_pu
    if dark.any():  # a branch into a dark island, or a generator there, would win back its load
        island = network.islands(network.closed(topology))
        lost_pu = dark * (np.abs(point.shed_mw) + np.abs(point.shed_mvar)) / grid.base_mva
        lost = options.shed_cost * np.bincount(island, lost_pu)[island]
        dark_from, dark_to = dark[network.from_bus], dark[network.to_bus]
        won = (dark_from != dark_to) * (lost[network.from_bus] + lost[network.to_bus])
        drawn = np.where(dark_from | dark_to, -won, drawn)
        bus_prices = np.where(dark & (lost > 0), options.shed_cost, bus_prices)
    for branch, cost in zip(grid.live_branches, drawn.real.tolist(), strict=True):
        if (switch := Switch("branch", branch.switch)) in change and not branch.is_tie:
            change[switch] -= cost
    for unit, bus in zip(grid.live_generators, network.unit_bus, strict=True):
        if (switch := Switch("generator", unit.id)) in change:
            change[switch] += _best_profit(unit, complex(bus_prices[bus]) / grid.base_mva)
    return {s: -cost if s in topology.actions else cost for s, cost in change.items()}


def _best_profit(unit: Generator, price: complex) -> float:
    """What a running unit earns, in $/h, at these prices per MW and Mvar."""
    low, high = np.clip(unit.mw_span, -_WIDEST_MW, _WIDEST_MW).tolist()
    lines, profits = unit.capability_lines, []
    for output in low, high, *unit.cost.turning_points(price.real):
        mw = min(max(output, low), high)
        least, most = max(unit.q_min_mvar, -_WIDEST_MW), min(unit.q_max_mvar, _WIDEST_MW)
        if lines:
            floor, ceiling = (line.intercept + line.slope * mw for line in lines)
            least, most = max(least, floor), min(most, ceiling)
        for reactive in least, most, *unit.reactive_cost.turning_points(price.imag):
            mvar = min(max(reactive, least), most)
            bill = unit.cost.at(mw) + unit.reactive_cost.at(mvar)
            profits.append(price.real * mw + price.imag * mvar - bill)
    return float(max(profits))
