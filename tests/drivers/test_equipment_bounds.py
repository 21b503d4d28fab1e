"""With each kind of equipment, bounds hold against every topology of a small seeded grid."""

import dataclasses

import numpy as np
import pytest
from brute_force import all_costs, allowed_topologies, assert_optimal
from random_grids import DRIVERS, TRIANGLE, changed, random_grid

import gmd_gdp as gmd
from gmd_gdp.grid.equipment import Cost, Device
from gmd_gdp.model.copper_plate import copper_plate_bound
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options

LIMITS = {"switchable_branches": (3, 4, 5), "free_shunts": True}
"""Opening 3 and 4 cuts off the load at bus 4; opening 5 cuts off generator 2."""


def dc_line(grid, between):
    mw = between(30, 60)
    rectifier = Device(bus=1, kind="converter", p_mw=-mw, q_min_mvar=-mw / 2, q_max_mvar=-mw / 4)
    inverter = Device(bus=4, kind="converter", p_mw=0.98 * mw, q_min_mvar=-10, q_max_mvar=15)
    return dataclasses.replace(grid, devices=(*grid.devices, rectifier, inverter))


def statcom(grid, between):
    device = Device(bus=3, kind="statcom", q_min_mvar=-30, q_max_mvar=between(20, 40))
    return dataclasses.replace(grid, devices=(*grid.devices, device))


def switched_shunt(grid, between):
    return changed(grid, "buses", 3, 4, shunt_mvar=10, shunt_range_mvar=(-5, between(20, 40)))


def capability_curve(grid, between):
    curve = (0, -80, between(40, 60)), (200, -10, between(0, 10))
    return changed(grid, "generators", 1, 2, capability=curve)


def dispatchable_load(grid, between):
    mw = between(20, 50)
    limits = {"p_min_mw": -mw, "p_max_mw": 0, "q_min_mvar": -mw / 2, "q_max_mvar": 0}
    more = {"capability": ((0, 0, 0), (-mw, -mw / 2, -mw / 2)), "cost": Cost(per_mw=300)}
    load = dataclasses.replace(grid.generator(1), id=3, bus=4, **limits, **more)
    return dataclasses.replace(grid, generators=(*grid.generators, load))


def reactive_cost(grid, between):
    cost = Cost(fixed=between(-300, 300), per_mw=between(-20, 20), per_mw2=between(0.1, 1))
    return changed(grid, "generators", 1, 2, reactive_cost=cost)


def line_in_sections(grid, between):
    line, middle = grid.branch(3), dataclasses.replace(grid.bus(3), id=7)
    share = between(0.3, 0.7)
    sections = [
        dataclasses.replace(line, **ends, x_pu=part * line.x_pu, dc_ohms=part * line.dc_ohms)
        for ends, part in [
            ({"to_bus": 7}, share),
            ({"id": 8, "from_bus": 7, "part_of": 3}, 1 - share),
        ]
    ]
    branches = *grid.branches[:2], sections[0], *grid.branches[3:], sections[1]
    return dataclasses.replace(grid, buses=(*grid.buses, middle), branches=branches)


KINDS = [dc_line, statcom, switched_shunt, capability_curve]
KINDS += [dispatchable_load, reactive_cost, line_in_sections]
CHOICES = {kind.__name__: [kind] for kind in KINDS} | {"all": KINDS}


def equipped(name, seed):
    """Its generators are short of Mvar, so that the equipment matters."""
    grid = changed(random_grid(seed), "generators", 1, 2, q_max_mvar=60)
    for kind in CHOICES[name]:
        grid = kind(grid, np.random.default_rng(seed).uniform)
    return grid


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CHOICES)))
def test_the_search_finds_the_best_of_all_topologies(name, seed):
    grid = equipped(name, seed)
    plan = gmd.solve(grid, TRIANGLE, **LIMITS)
    costs = all_costs(grid, TRIANGLE, **LIMITS)
    assert_optimal(plan, costs)
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-4)
    assert copper_plate_bound(Problem(grid, TRIANGLE, plan.options)) <= min(costs.values())


@pytest.mark.parametrize("formulation", ["bigm", "hull", "mbigm"])
def test_a_general_solver_finds_it_too(formulation):
    grid = equipped("all", 8)
    plan = gmd.solve(grid, TRIANGLE, formulation=formulation, **DRIVERS["monolithic"], **LIMITS)
    assert_optimal(plan, all_costs(grid, TRIANGLE, **LIMITS))


@pytest.mark.parametrize(
    ("recourse", "storm"), [("allowance", TRIANGLE), ("ac", gmd.Storm(0, (9, 6)))]
)
@pytest.mark.parametrize(("seed", "name"), list(enumerate(CHOICES, 10)))
def test_no_topology_costs_less_under_exact_ac_than_the_bound(name, seed, recourse, storm):
    grid = equipped(name, seed)
    solver = recourse_of(Problem(grid, storm, Options(recourse=recourse, **LIMITS))).pricing()
    costs = {t: solver.solve(t, refine=True).cost for t in allowed_topologies(grid, **LIMITS)}
    assert None not in costs.values()
    best = min(costs.values())
    plan = gmd.mitigate(grid, storm, gap=0.01, recourse=recourse, **LIMITS)
    assert plan.lower_bound <= best + 1e-5 * abs(best)
    assert plan.objective == pytest.approx(best, rel=0.011)
