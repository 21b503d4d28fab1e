"""What an AC optimum's multipliers say that more load, more loss or a switch would cost."""

from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Complex
from gmd_gdp.grid.equipment import Generator
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.ac import AcNetwork, phasors
from gmd_gdp.results.point import OperatingPoint
from gmd_gdp.uncertainty.scenario import Distribution

_WIDEST_MW = 1e4
"""Stands in for an infinite limit of a stopped generator."""


class PricedPoint(NamedTuple):
    weight: float
    point: OperatingPoint
    bus_prices: Complex
    """$/h for one more p.u. of real and, as the imaginary part, reactive load, by `live_buses`."""


class Sensitivities(NamedTuple):
    """Of one topology's cost."""

    fields: Array
    """Those that decide it, (east, north) in V/km."""
    per_loss_mvar: Array
    """$/h for one more Mvar of GIC loss at 1 p.u., by field and bus, its probability included."""
    points: list[PricedPoint]
    distribution: Distribution
    """The worst one."""


def switch_prices(
    problem: Problem,
    network: AcNetwork,
    topology: Topology,
    point: OperatingPoint,
    bus_prices: Complex,
) -> Array:
    """By `problem.switches`, the $/h that its operated state adds, with the GIC losses unchanged.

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
        bus_prices = bus_prices.copy()
        for near, far in (network.from_bus, network.to_bus), (network.to_bus, network.from_bus):
            enters = ~dark[near] & dark[far]
            bus_prices[far[enters]] = bus_prices[near[enters]]
        bus_prices[dark & (lost > 0)] = options.shed_cost
    for branch, cost in zip(grid.live_branches, drawn.real.tolist(), strict=True):
        if (switch := Switch("branch", branch.switch)) in change and not branch.is_tie:
            change[switch] -= cost
    for unit, bus in zip(grid.live_generators, network.unit_bus, strict=True):
        if (switch := Switch("generator", unit.id)) in change:
            change[switch] += _best_profit(unit, complex(bus_prices[bus]) / grid.base_mva)
    return np.array(list(change.values()), dtype=float)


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
