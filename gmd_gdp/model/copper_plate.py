"""A first lower bound that takes no solver: the cheapest dispatch with no network at all."""

import numpy as np

from gmd_gdp.grid.topology import Switch
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import DOLLARS, cost_curves
from gmd_gdp.model.problem import Problem


def copper_plate_bound(problem: Problem) -> float:
    """In $/h. For any price of energy, the demand's bill less all that generators can earn."""
    grid, base = problem.grid, problem.grid.base_mva
    passive = all(min(b.r_pu, b.g_from_pu, b.g_to_pu) >= 0 for b in grid.live_branches)
    highest = problem.options.shed_cost / base if passive else 0.0
    prices = highest * np.append(0, np.geomspace(1e-4, 1, 400))
    value = prices * sum(bounds.least_demand_mw(grid, bus) for bus in grid.live_buses)
    for generator in grid.live_generators:
        real, reactive = bounds.output(problem, generator)
        cost, (low, high) = generator.cost, base * np.array(real)
        outputs = low, high, *cost.turning_points(prices)
        mw = np.clip([np.broadcast_to(output, prices.shape) for output in outputs], low, high)
        bills = np.max(cost_curves(cost, base, mw / base), axis=0) * DOLLARS
        net = (bills - prices * mw).min(axis=0)
        net += bounds.cost_of(generator.reactive_cost, base, reactive).low * DOLLARS
        value += (
            np.minimum(net, 0) if problem.may_operate(Switch("generator", generator.id)) else net
        )
    return float(value.max())
