"""Options, callbacks and early ends."""

import math

import pytest
from brute_force import all_costs, assert_optimal, assert_valid
from random_grids import DRIVERS, FEW_SWITCHES, TRIANGLE, random_grid

from gmd_gdp import InputError, Storm, load, mitigate, solve
from gmd_gdp.drivers.run import Run
from gmd_gdp.solvers.request import Outcome

GRID = random_grid(0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"gap": -1}, "gap is -1"),
        ({"gap": math.nan}, "gap is nan"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"max_switches": 1.5}, "whole number"),
        ({"formulation": "hul"}, "bigm, hull, hybrid, mbigm"),
        ({"driver": "fast"}, "monolithic, ccg, search"),
        ({"radius": 3}, "Unknown option 'radius'"),
        ({"switchable_branches": [99]}, "no branch in service with id 99"),
        ({"blocker_sites": [9]}, "substation with id 9"),
        ({"driver": "search", "solver": "scip"}, "uses no general solver"),
        ({"driver": "monolithic", "storm": Storm(12, (3, 4))}, "needs a polygon"),
        ({"driver": "monolithic", "subproblem": "kkt"}, "belong to the driver ccg"),
        ({"grid": "epri21"}, "is no Grid"),
        ({"storm": 15}, "is no Storm"),
        ({"start": "plan.json"}, "is no Plan"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(**{"grid": GRID, "storm": TRIANGLE} | arguments)


def interrupt_at_first_plan():
    pressed = []

    def on_progress(progress):
        if progress.objective is not None and not pressed:
            pressed.append(progress)
            raise KeyboardInterrupt

    return on_progress


@pytest.mark.parametrize("driver", DRIVERS)
def test_ctrl_c_keeps_the_best_plan(driver):
    plan = solve(GRID, TRIANGLE, on_progress=interrupt_at_first_plan(), **DRIVERS[driver])
    assert plan.status == ("optimal" if plan.gap <= 1e-4 else "interrupted")
    assert_valid(plan, all_costs(GRID, TRIANGLE))


@pytest.mark.parametrize("driver", ["search", "monolithic", "ccg"])
def test_a_time_limit_keeps_the_best_plan(monkeypatch, driver):
    monkeypatch.setattr(Run, "seconds_left", property(lambda run: 0.0 if run.incumbent else 60.0))
    plan = solve(GRID, TRIANGLE, time_limit=60, **DRIVERS[driver])
    assert plan.status == ("optimal" if plan.gap <= 1e-4 else "time_limit")
    assert_valid(plan, all_costs(GRID, TRIANGLE))


def test_only_a_solvers_final_bound_is_a_proof(monkeypatch):
    def cut_short(model, solver, on_progress, **_):
        on_progress(1e9, 1e9)  # as SCIP does while the node that it left is out of the tree
        return Outcome("time_limit", None, -math.inf, 1, "scip")

    monkeypatch.setattr("gmd_gdp.drivers.general.master.solve_misocp", cut_short)
    plan = solve(GRID, TRIANGLE, driver="monolithic")
    assert plan.status == "time_limit"
    assert not plan.topology.actions
    assert_valid(plan, all_costs(GRID, TRIANGLE))


@pytest.mark.parametrize("options", DRIVERS.values(), ids=list(DRIVERS))
def test_no_time_at_all_is_not_infeasible(options):
    plan = solve(GRID, TRIANGLE, time_limit=1e-6, recover=True, **options)
    assert plan.status == "time_limit"
    assert plan.lower_bound <= min(all_costs(GRID, TRIANGLE).values())


def test_mitigate_stopped_early_keeps_a_verified_plan():
    for plan, status in (
        (mitigate(GRID, TRIANGLE, on_progress=interrupt_at_first_plan()), "interrupted"),
        (mitigate(GRID, TRIANGLE, time_limit=0.3, gap=0), "time_limit"),
    ):
        assert plan.status in (status, "optimal")
        assert plan.objective is None or plan.ac.status == "verified"
        assert plan.lower_bound <= mitigate(GRID, TRIANGLE, gap=0.01).objective


def test_each_better_plan_is_announced():
    plans, costs = [], all_costs(GRID, TRIANGLE)
    final = solve(GRID, TRIANGLE, on_plan=plans.append)
    assert len(plans) >= 2
    assert plans[-1].topology == final.topology
    assert plans[0].status == "feasible"
    for plan in plans:
        assert_valid(plan, costs)


@pytest.mark.parametrize("driver", ["search", "monolithic", "ccg"])
def test_a_start_is_the_first_plan(driver):
    start, plans = solve(GRID, TRIANGLE, **FEW_SWITCHES), []
    plan = solve(
        GRID, TRIANGLE, start=start, on_plan=plans.append, **DRIVERS[driver], **FEW_SWITCHES
    )
    assert plans[0].topology == start.topology
    assert_optimal(plan, all_costs(GRID, TRIANGLE, **FEW_SWITCHES))


def test_a_start_that_does_not_fit():
    start = solve(GRID, TRIANGLE)
    over_budget = solve(GRID, TRIANGLE, start=start, max_switches=1)
    assert_optimal(over_budget, all_costs(GRID, TRIANGLE, max_switches=1))
    with pytest.raises(InputError, match="operates branch 1"):
        solve(GRID, TRIANGLE, start=start, switchable_branches=[2, 4])
    with pytest.raises(InputError, match="another grid"):
        solve(load("b4gic"), TRIANGLE, start=start)


def test_the_same_input_gives_the_same_plan():
    first, second = (solve(load("epri21"), Storm(15, (3, 6), "inner:3")) for _ in range(2))
    assert (first.topology, first.objective) == (second.topology, second.objective)
    assert first.effort == second.effort
