"""The same grid in other money and on another MVA base has the same answer, or none is claimed."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import all_costs
from random_grids import DRIVERS, FEW_SWITCHES, TRIANGLE, random_grid

from gmd_gdp import InputError, Storm, load, solve
from gmd_gdp.grid.equipment import Cost


def rescaled(grid, money, base):
    def priced(unit):
        cost = {name: money * getattr(unit.cost, name) for name in ("fixed", "per_mw", "per_mw2")}
        return replace(unit, cost=Cost(**cost))

    def rebased(b):
        return replace(b, r_pu=b.r_pu * base, x_pu=b.x_pu * base, b_pu=b.b_pu / base)

    return replace(
        grid,
        base_mva=grid.base_mva * base,
        generators=[priced(unit) for unit in grid.generators],
        branches=[rebased(branch) for branch in grid.branches],
    )


def scaled_run(seed, driver):
    """A plan, and each topology's cost by brute force in the usual units."""
    money, base = 10 ** np.random.default_rng(seed).uniform(-3, 3, 2)
    grid = random_grid(seed % 3)
    prices = {"shed_cost": 5e4 * money * base, "damage_cost": 1e5 * money * base}
    options = prices | FEW_SWITCHES | DRIVERS[driver] | {"time_limit": 60}
    plan = solve(rescaled(grid, money, base), TRIANGLE, **options)
    return plan, {t: money * cost for t, cost in all_costs(grid, TRIANGLE, **FEW_SWITCHES).items()}


@pytest.mark.parametrize(
    ("driver", "seeds"), [("search", range(24, 36)), ("monolithic", [13]), ("ccg", [5])]
)
def test_each_answer_is_right_or_says_that_it_is_not_proven(driver, seeds):
    proven = 0
    for seed in seeds:
        plan, costs = scaled_run(seed, driver)
        optimum = min(costs.values())
        assert plan.lower_bound is None or plan.lower_bound <= optimum * (1 + 1e-5), seed
        assert plan.fault or plan.objective == pytest.approx(costs[plan.topology], rel=2e-5), seed
        if plan.status == "optimal":
            assert plan.objective == pytest.approx(optimum, rel=1.1e-4), seed
            proven += 1
    assert proven >= len(seeds) / 2


@pytest.mark.parametrize("price", [1e9, 1e12])
def test_prices_that_dwarf_the_fuel_give_a_cost_in_proportion(price):
    """An independent solve puts the least shedding and damage at 1.836 p.u."""
    plan = solve(load("b4gic"), Storm(15, (3, 6), "inner:3"), shed_cost=price, damage_cost=price)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(1.8365 * price, rel=3e-4)
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-5)


def test_numbers_beyond_any_solver_are_refused():
    for storm in ({"radius": 1e300}, {"radius": 0, "mean": (1e300, 0)}):
        with pytest.raises(InputError, match="beyond the limit of 1,000,000 V/km"):
            Storm(**storm)
    with pytest.raises(InputError, match="shed_cost is 1e"):
        solve(load("b4gic"), Storm(5), shed_cost=1e300)
