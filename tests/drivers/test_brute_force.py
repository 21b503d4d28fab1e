"""Every driver against the enumeration of all topologies, by storm and by limit."""

import math

import numpy as np
import pytest
from brute_force import all_costs, assert_optimal, assert_valid, dc_state, topology_cost
from random_grids import DRIVERS, FEW_SWITCHES, TRIANGLE, changed, random_grid

from gmd_gdp import Storm, solve
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.grid.topology import Topology

STORMS = {
    "no mean": Storm(12, None, "inner:4"),
    "mean on an edge": Storm(12, (6, 6), "inner:3"),
    "mean at a corner": Storm(12, (0, 12), "inner:3"),
    "radius 0": Storm(0, (9, 5)),
    "outer polygon": Storm(12, (-3, 4), "outer:5"),
    "own polygon": Storm(mean=(1, 1), support=[(10, -2), (6, 9), (-8, 7), (-5, -3)]),
    "many corners": Storm(12, (3, 4), "inner:12"),
}
LIMITS = {
    "max_switches": {"max_switches": 2},
    "lists": {"switchable_branches": [2, 3, 7], "switchable_generators": [1]},
    "action_cost": {"action_cost": 60_000},
    "keep_connected": {"keep_connected": True},
    "max_gic": {"max_gic": 200},
    "dc_voltage_limit": {"dc_voltage_limit": 500},
    "blockers": {"max_blockers": 2, "max_switches": 1},
    "blocker_cost": {"max_blockers": 2, "max_switches": 1, "blocker_cost": 50_000},
    "blocker_sites": {"max_blockers": 1, "blocker_sites": [3]},
}


@pytest.mark.parametrize("seed", range(6))
def test_the_search_on_random_grids(seed):
    grid = random_grid(seed)
    plan = solve(grid, TRIANGLE)
    assert plan.effort.driver == "search"
    assert_optimal(plan, all_costs(grid, TRIANGLE))
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-5)
    assert plan.intact_cost == pytest.approx(topology_cost(grid, TRIANGLE, Topology()), rel=1e-5)


@pytest.mark.parametrize(
    ("driver", "storm"),
    [
        *(("search", storm) for storm in STORMS),
        *(("monolithic", storm) for storm in ("no mean", "mean on an edge", "own polygon")),
        *(("ccg", storm) for storm in ("no mean", "radius 0", "outer polygon")),
        *(("plain ccg", storm) for storm in ("no mean", "mean on an edge")),
    ],
)
def test_each_kind_of_storm(driver, storm):
    grid, storm = random_grid(3), STORMS[storm]
    plan = solve(grid, storm, **DRIVERS[driver], **FEW_SWITCHES)
    assert_optimal(plan, all_costs(grid, storm, **FEW_SWITCHES))
    assert (storm.ambiguity.warning in plan.notes) == (
        storm.radius > 0 and len(storm.ambiguity.support.corners) < 3
    )
    fields, weights = np.hsplit(np.array(plan.worst_case), [2])
    assert weights.sum() == pytest.approx(1)
    assert storm.mean is None or (weights * fields).sum(axis=0) == pytest.approx(storm.mean)


@pytest.mark.parametrize("mean", [(3, 4), None, (-8, 8)])
def test_the_disc_lies_between_fine_polygons(mean):
    grid = random_grid(3)
    inner, outer = (
        min(all_costs(grid, Storm(12, mean, support), **FEW_SWITCHES).values())
        for support in ("inner:61", "outer:62")
    )
    plan = solve(grid, Storm(12, mean), **FEW_SWITCHES)
    assert plan.status == "optimal"
    assert inner * (1 - 1e-5) <= plan.objective <= outer * (1 + 1e-4) <= inner * 1.01
    assert len(plan.worst_case) <= 3


@pytest.mark.parametrize("options", [{}, {"subproblem": "kkt", "accelerate": False}], ids=str)
def test_ccg_agrees_with_the_search_on_the_disc(options):
    problem = {"grid": random_grid(3), "storm": Storm(12, (3, 4)), "switchable_branches": [4]}
    plan = solve(**problem, gap=5e-3, switchable_generators=[], **DRIVERS["ccg"], **options)
    searched = solve(**problem, switchable_generators=[])
    assert plan.status == "optimal"
    assert plan.lower_bound <= searched.objective == pytest.approx(plan.objective, rel=1e-4)


@pytest.mark.parametrize("mean", [(3, 4), None])
def test_the_best_triangle_lies_between_the_plain_one_and_the_disc(mean):
    plain, best, disc = (
        solve(random_grid(3), Storm(12, mean, support)).objective
        for support in ("inner:3", "inner:best", "disc")
    )
    assert plain < best <= disc * (1 + 1e-4)


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("driver", ["search", "monolithic"])
def test_each_limit_changes_the_optimum_as_brute_force_does(driver, limit):
    grid = random_grid(0)
    given = {} if driver == "search" else {"switchable_generators": []}
    plan = solve(grid, TRIANGLE, **DRIVERS[driver], **given | LIMITS[limit])
    assert_optimal(plan, all_costs(grid, TRIANGLE, **given | LIMITS[limit]))
    assert plan.objective != pytest.approx(min(all_costs(grid, TRIANGLE).values()), rel=1e-3)
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-5)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_dc_voltage_limit_that_binds_beside_a_floating_island(driver):
    grid, limits = random_grid(2), {"dc_voltage_limit": 1500}
    plan = solve(grid, TRIANGLE, **DRIVERS[driver], **limits)
    assert_optimal(plan, all_costs(grid, TRIANGLE, **limits))
    assert any("1,500 V, which the paper means only as a big-M" in note for note in plan.notes)


@pytest.mark.parametrize("driver", ["search", "monolithic", "plain ccg"])
def test_a_rating_that_limits_the_effective_current(driver):
    grid = changed(random_grid(0), "branches", 6, rating_mva=40)
    costs = all_costs(grid, TRIANGLE, **FEW_SWITCHES)
    assert costs[Topology()] == math.inf
    assert_optimal(solve(grid, TRIANGLE, **DRIVERS[driver], **FEW_SWITCHES), costs)


@pytest.mark.parametrize("driver", DRIVERS)
def test_limits_that_cannot_all_hold_are_explained(driver):
    grid, limits = random_grid(0), {"max_gic": 50, "max_switches": 1}
    assert min(all_costs(grid, TRIANGLE, **limits).values()) == math.inf
    plan = solve(grid, TRIANGLE, recover=True, **DRIVERS[driver], **limits)
    assert (plan.status, plan.objective) == ("infeasible", None)
    for words in ("at most 1 branch", "transformer 5 carries 845 A", "limit of 50 A"):
        assert words in plan.notes[-1]


def test_a_branch_that_cannot_stay_closed_is_named():
    grid = changed(random_grid(0), "branches", 3, angle_min_deg=25, rating_mva=50)
    plan = solve(grid, TRIANGLE, max_switches=0)
    assert plan.status == "infeasible"
    assert "branches 3 conflict" in plan.notes[-1]
    assert 3 in solve(grid, TRIANGLE).open_branches


def test_a_blocker_can_raise_the_gic_of_a_neighbour():
    grid, storm = random_grid(0), Storm(0, (12, 0))
    limits = {"max_switches": 0, "max_blockers": 1, "blocker_sites": [1]}
    plan = solve(grid, storm, **limits)
    assert_optimal(plan, all_costs(grid, storm, **limits))
    assert plan.blocked_substations == [1]
    before, after = (
        dc_state(dc_network(grid), t, storm.ambiguity.support.corners)[:, 0]
        for t in (Topology(), plan.topology)
    )
    own, neighbour = 1, 2
    assert after[own] < 1e-6
    assert after[neighbour] > 1.5 * before[neighbour]


@pytest.mark.parametrize("limit", LIMITS)
def test_the_shortlist_search_keeps_each_limit(monkeypatch, limit):
    monkeypatch.setattr("gmd_gdp.drivers.search.driver.is_exhaustible", lambda _: False)
    monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 12)
    grid = random_grid(0)
    plan, costs = solve(grid, TRIANGLE, **LIMITS[limit]), all_costs(grid, TRIANGLE, **LIMITS[limit])
    assert_valid(plan, costs)
    assert plan.objective < costs[Topology()]
    assert plan.status == ("optimal" if plan.gap <= 1e-4 else "feasible")
    assert any("local search" in note for note in plan.notes)
