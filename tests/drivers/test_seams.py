"""A recourse, an ambiguity set and a basis of fields that no driver has heard of."""

import numpy as np
import pytest
from brute_force import all_costs, assert_optimal, dc_state
from random_grids import DRIVERS, FEW_SWITCHES, changed, random_grid
from scipy.optimize import linprog
from toy_ambiguity import LINE, ToyStorm
from toy_recourse import DOLLARS_PER_KA, FREE_KA, Wear

import gmd_gdp as gmd
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.recourse.choice import RECOURSES
from gmd_gdp.results.options import CHOICES

GRID = random_grid(3)
UNIFORM = np.array([(12.0, 0), (5, 9), (-4, 10), (-9, 2)])
FIELDS = np.column_stack([UNIFORM, UNIFORM[:, 0] / 2])
"""So the line might as well be half as long again from west to east."""


def stretched():
    network = dc_network(GRID)
    east_km = float(network.lengths_km[network.line_edge[LINE], 0])
    return changed(GRID, "branches", LINE, east_km=1.5 * east_km)


@pytest.fixture
def _wear(monkeypatch):
    monkeypatch.setitem(RECOURSES, "wear", Wear)
    monkeypatch.setitem(CHOICES, "recourse", tuple(RECOURSES))


def costs_with_wear(grid, fields, worst_expectation):
    def wear(topology):
        amps = dc_state(dc_network(grid), topology, fields)
        return DOLLARS_PER_KA * (amps / 1000 - FREE_KA).clip(0).sum(axis=0)

    calm = all_costs(grid, gmd.Storm(0), **FEW_SWITCHES)
    return {topology: cost + worst_expectation(wear(topology)) for topology, cost in calm.items()}


@pytest.mark.usefixtures("_wear")
@pytest.mark.parametrize("driver", DRIVERS)
def test_the_toy_recourse_in_the_toy_set(driver):
    costs = costs_with_wear(stretched(), UNIFORM, lambda wear: np.sort(wear)[2:].mean())
    plan = gmd.solve(
        GRID, ToyStorm(FIELDS, 0.5), recourse="wear", **DRIVERS[driver], **FEW_SWITCHES
    )
    assert_optimal(plan, costs)
    assert plan.effort.driver == driver.removeprefix("plain ")
    assert plan.open_branches and plan.costs.damage > 0
    assert [scenario.probability for scenario in plan.worst_case] == pytest.approx([0.5, 0.5])


@pytest.mark.usefixtures("_wear")
@pytest.mark.parametrize("driver", DRIVERS)
def test_the_toy_recourse_in_the_papers_set(driver):
    storm = gmd.Storm(12, (3, 4), "inner:5")
    moments = {"A_eq": np.vstack([storm.vertices.T, np.ones(5)]), "b_eq": [3, 4, 1]}
    costs = costs_with_wear(GRID, storm.vertices, lambda wear: -linprog(-wear, **moments).fun)
    assert_optimal(
        gmd.solve(GRID, storm, recourse="wear", **DRIVERS[driver], **FEW_SWITCHES), costs
    )


WORST_OF_THEM = gmd.Storm(support=UNIFORM.tolist())


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("limits", [{}, {"dc_voltage_limit": 900}], ids=str)
def test_the_allowance_in_the_toy_set(driver, limits):
    plan = gmd.solve(GRID, ToyStorm(FIELDS, 0.25), **DRIVERS[driver], **FEW_SWITCHES, **limits)
    assert_optimal(plan, all_costs(stretched(), WORST_OF_THEM, **FEW_SWITCHES, **limits))


@pytest.mark.parametrize("driver", ["search", "monolithic", "plain ccg"])
def test_ac_recourse_in_the_toy_set(driver):
    terms = {"recourse": "ac", "switchable_branches": [1], "switchable_generators": []}
    plan = gmd.solve(GRID, ToyStorm(FIELDS, 0.25), **DRIVERS[driver], **terms)
    same, plain = (gmd.solve(grid, WORST_OF_THEM, **terms) for grid in (stretched(), GRID))
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(same.objective, rel=2e-4) != plain.objective


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("recourse", ["allowance", "ac"])
def test_mitigate_in_the_toy_set(recourse, is_large, monkeypatch):
    terms = {
        "recourse": recourse,
        "gap": 1e-3,
        "switchable_branches": [1, 2],
        "switchable_generators": [],
    }
    same = gmd.mitigate(stretched(), WORST_OF_THEM, **terms)
    if is_large:
        monkeypatch.setattr("gmd_gdp.drivers.mitigation.mitigate.is_exhaustible", lambda _: False)
        monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 5)
    plan = gmd.mitigate(GRID, ToyStorm(FIELDS, 0.25), **terms)
    assert plan.lower_bound <= plan.objective == pytest.approx(same.objective, rel=1e-3)
    worst = plan.stress[-1]
    actual = gmd.stress(stretched(), (worst.east, worst.north), open_branches=plan.open_branches)
    assert worst.cost == pytest.approx(actual.cost, rel=1e-4)


def test_each_name_of_a_recourse_has_its_object():
    assert CHOICES["recourse"] == tuple(RECOURSES)
