"""AC recourse against every topology of small grids, each solved on a lattice of fields."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from brute_force import allowed_topologies, opens_what_is_dark
from random_grids import DRIVERS, TRIANGLE, changed, random_grid
from scipy.optimize import linprog

import gmd_gdp as gmd
from gmd_gdp.grid.equipment import Branch, Bus, Cost, Generator
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text
from gmd_gdp.results.options import Options
from gmd_gdp.results.verification import Verifier

SWITCHES = {"switchable_branches": (1, 2, 4), "switchable_generators": (2,)}
MILD = gmd.Storm(2, (0.5, 0.5), "inner:3")
MILD_ANY_WAY = gmd.Storm(2, None, "inner:3")


@cache
def charged_grid():
    """Its lines make more reactive power than its generators can absorb."""
    grid = changed(random_grid(3), "branches", 3, b_pu=1.1)
    return changed(grid, "generators", 1, 2, q_min_mvar=-10)


INSTANCES = {
    "twins": (random_grid(0), TRIANGLE),
    "capacitor": (random_grid(1), TRIANGLE),
    "no earth": (random_grid(2), gmd.Storm(20, None, "inner:3")),
    "a loss helps": (charged_grid(), MILD),
    "calm is worst": (charged_grid(), MILD_ANY_WAY),
}


def lattice(storm, parts=2):
    shares = [p for p in itertools.product(range(parts + 1), repeat=3) if sum(p) == parts]
    return np.array(shares) @ storm.vertices / parts


def worst_expectation(storm, fields, costs):
    if storm.mean is None:
        return max(costs)
    moments = np.vstack([np.transpose(fields), np.ones(len(fields))])
    return -linprog(-np.array(costs), A_eq=moments, b_eq=[*storm.mean, 1]).fun


def true_cost(solver, storm, topology, fields):
    calm = solver.solve(topology, (0, 0)).point
    costs = [solver.solve(topology, tuple(field), calm).cost for field in fields]
    return worst_expectation(storm, fields, costs)


@cache
def enumerated(name):
    """A peak may lie between the lattice's fields, so those that the plan fears join them."""
    grid, storm = INSTANCES[name]
    solver = StressSolver(grid, Options())
    fields = np.unique([*lattice(storm), *(row[:2] for row in best(name).worst_case)], axis=0)
    return {
        topology: true_cost(solver, storm, topology, fields)
        for topology in allowed_topologies(grid, **SWITCHES)
    }


@cache
def best(name):
    return gmd.mitigate(*INSTANCES[name], recourse="ac", gap=2e-3, **SWITCHES)


@pytest.mark.parametrize("name", INSTANCES)
def test_the_plan_is_the_best_and_the_bound_holds_for_all(name):
    plan, costs = best(name), enumerated(name)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(costs[plan.topology], rel=1e-5)
    assert costs[plan.topology] <= min(costs.values()) * (1 + 2e-3)
    assert plan.lower_bound <= min(costs.values()) * (1 + 1e-6)
    assert plan.intact_cost >= costs[Topology()] * (1 - 1e-5)


@pytest.mark.parametrize("name", INSTANCES)
def test_no_cut_and_no_relaxed_cost_exceeds_a_true_cost(name):
    (grid, storm), costs = INSTANCES[name], enumerated(name)
    problem = Problem(grid, storm, Options(recourse="ac", relaxation="tight", **SWITCHES))
    relaxation = recourse_of(problem).relaxation("hull", lambda: False)

    states = {
        t: (relaxation.states(t), DcFlow(problem.network, t).effective_amps)
        for t in costs
        if opens_what_is_dark(grid, t)
    }
    cuts = [relaxation.cut(z.clip(0.01, 0.99), amps) for z, amps in states.values()]
    for topology, (z, amps) in states.items():
        ceiling = costs[topology] * (1 + 1e-6)
        assert max(cut.at(z, amps) for cut in cuts) <= ceiling
        assert relaxation.bound(topology, amps, 1e-6, math.inf, 0) <= ceiling


def test_a_loss_can_help_and_calm_weather_can_be_the_worst_field():
    plan = gmd.mitigate(charged_grid(), MILD_ANY_WAY, recourse="ac", gap=0.01, max_switches=0)
    assert plan.worst_case == ((0, 0, 1),)
    assert plan.objective == pytest.approx(gmd.stress(plan.grid, (0, 0), plan).cost)
    assert all(row.cost < 0.95 * plan.objective for row in plan.fields if abs(row.east) == 2)


@pytest.mark.parametrize(
    "storm",
    [
        gmd.Storm(12, (3, 4)),
        gmd.Storm(12),
        gmd.Storm(12, (3, 0)),
        gmd.Storm(12, (3, 4), "outer:12"),
        gmd.Storm(mean=(5, 4), support=[(2, 1), (9, -2), (10, 8), (1, 7)]),
        gmd.Storm(0, (3, 4)),
    ],
    ids=str,
)
def test_fields_that_the_run_did_not_choose_are_no_worse(storm):
    grid = random_grid(3)
    limits = {"switchable_branches": [4], "switchable_generators": [], "max_blockers": 1}
    plan = gmd.mitigate(grid, storm, recourse="ac", gap=0.01, blocker_cost=70, **limits)
    corners = storm.ambiguity.support.corners
    if storm.ambiguity.support.has_arc:
        angles = np.linspace(0, math.pi, 23)
        corners = 12 * np.column_stack([np.cos(angles), np.sin(angles)])
    inside = np.random.default_rng(0).dirichlet([0.2] * len(corners), 12) @ corners
    solver, fields = StressSolver(grid, plan.options), [*corners, *inside]
    assert true_cost(solver, storm, plan.topology, fields) <= plan.objective * (1 + 1e-4)
    rows = np.array([row[:4] for row in plan.fields])
    assert rows[:, 2] @ rows[:, 3] + plan.costs.actions == pytest.approx(plan.objective)
    assert storm.mean is None or rows[:, 2] @ rows[:, :2] == pytest.approx(storm.mean)
    assert plan.lower_bound >= 0.99 * plan.objective


def test_each_worst_field_has_a_verified_point_and_the_file_keeps_it(tmp_path):
    plan = best("twins")
    plan.save(tmp_path / "plan.json")
    loaded = gmd.load_plan(tmp_path / "plan.json")
    assert [row[:4] for row in loaded.fields] == [row[:4] for row in plan.fields]
    assert loaded.intact_stress == plan.intact_stress != ()
    for row in loaded.fields:
        if row.probability:
            assert Verifier(plan.grid).check(plan.topology, row.ac.point).fault is None
            assert row.cost == pytest.approx(gmd.stress(plan.grid, row[:2], plan).cost, rel=1e-6)
    assert loaded.ac.cost == pytest.approx(gmd.stress(plan.grid, (0, 0), plan).cost, rel=1e-6)
    assert gmd.recover(loaded).cost == pytest.approx(plan.objective, rel=1e-4)
    text = plain_text(plan_report(loaded))
    assert f"{len(plan.fields)} sampled fields" in text
    assert f"{plan.intact_stress[0].cost:,.0f}" in text


@pytest.mark.parametrize("relaxation", ["paper", "tight"])
def test_the_gdp_has_one_optimum_under_every_formulation_and_driver(relaxation):
    instance = {"recourse": "ac", "relaxation": relaxation}
    instance |= {"grid": gmd.load("b4gic"), "storm": gmd.Storm(15, (3, 6), "inner:3")}
    plans = [
        gmd.solve(**instance, formulation=formulation, **driver)
        for formulation in ("bigm", "hull")
        for driver in DRIVERS.values()
    ]
    assert {plan.status for plan in plans} == {"optimal"}
    assert max(p.objective for p in plans) <= min(p.lower_bound for p in plans) * (1 + 1.1e-4)
    assert plans[0].objective <= gmd.recover(plans[0]).cost


def test_ccg_gathers_the_fields_of_the_disc_as_whole_blocks():
    instance = {"grid": random_grid(3), "storm": gmd.Storm(12, (3, 4)), "recourse": "ac"}
    instance |= {"switchable_branches": [4], "switchable_generators": [], "gap": 1e-3}
    plan = gmd.solve(**instance, **DRIVERS["plain ccg"])
    assert (plan.status, plan.effort.iterations > 1) == ("optimal", True)
    assert plan.objective == pytest.approx(gmd.solve(**instance).objective, rel=1e-3)
    with pytest.raises(gmd.InputError, match="is for the allowance"):
        gmd.solve(**instance, subproblem="kkt")


def test_a_line_whose_charging_cannot_be_absorbed_opens():
    line = {"from_bus": 1, "to_bus": 2, "r_pu": 0.005, "x_pu": 0.05}
    unit = {"p_max_mw": 300, "q_min_mvar": -10, "q_max_mvar": 200, "cost": Cost(per_mw=10)}
    grid = gmd.Grid(
        buses=[Bus(id=1, base_kv=230), Bus(id=2, base_kv=230, load_mw=100)],
        branches=[Branch(id=1, b_pu=0.05, **line), Branch(id=2, b_pu=0.8, circuit="2", **line)],
        generators=[Generator(id=1, bus=1, **unit)],
    )
    plan = gmd.mitigate(grid, gmd.Storm(0, (0, 0)), recourse="ac")
    assert (plan.status, plan.open_branches) == ("optimal", [2])
    assert plan.objective == pytest.approx(1004, abs=0.5)
    trusting = gmd.mitigate(grid, gmd.Storm(0, (0, 0)))
    assert any("--recourse ac" in note for note in trusting.notes)


def test_a_dark_shunt_draws_nothing_in_the_bound_either():
    """Bus 3 holds a capacitor that the generator cannot absorb, so the best plan cuts it off."""
    unit = {"p_max_mw": 300, "q_min_mvar": -5, "q_max_mvar": 50, "cost": Cost(per_mw=10)}
    buses = [{}, {"load_mw": 100}, {"shunt_mvar": 80}]
    grid = gmd.Grid(
        buses=[Bus(id=i, base_kv=230, **more) for i, more in enumerate(buses, 1)],
        branches=[Branch(id=i, from_bus=i, to_bus=i + 1, x_pu=0.01) for i in (1, 2)],
        generators=[Generator(id=1, bus=1, **unit)],
    )
    plan = gmd.mitigate(grid, gmd.Storm(0, (0, 0)), recourse="ac")
    assert (plan.status, plan.open_branches) == ("optimal", [2])
    assert plan.lower_bound <= plan.objective == pytest.approx(1000, abs=0.01)


def test_the_order_ends_at_the_plan_and_a_start_is_kept():
    (grid, storm), earlier = INSTANCES["twins"], best("twins")
    found = []
    plan = gmd.mitigate(
        grid,
        storm,
        recourse="ac",
        gap=0.01,
        order=True,
        start=earlier,
        on_plan=found.append,
        **SWITCHES,
    )
    assert found[0].topology == earlier.topology
    assert found[0].status != "optimal"
    assert "before they had been refined" in found[0].notes[0]
    assert {step.switch for step in plan.steps} == plan.topology.actions != set()
    assert plan.steps[-1].cost == plan.objective
