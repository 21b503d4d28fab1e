"""`mitigate` and the tight relaxation against the AC cost of every topology."""

import math
from functools import cache

import pytest
from brute_force import allowed_topologies, keeps_2n, opens_what_is_dark, topology_cost
from random_grids import DRIVERS, FEW_SWITCHES, TRIANGLE, random_grid

from gmd_gdp import InputError, Storm, mitigate, solve
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.exact.local_ac import LocalAc, NoPointError
from gmd_gdp.results.options import Options
from gmd_gdp.results.verification import Verifier


@cache
def ac_costs(seed):
    grid = random_grid(seed)
    solver = recourse_of(Problem(grid, TRIANGLE, Options())).pricing()
    return {t: solver.solve(t).cost or math.inf for t in allowed_topologies(grid)}


def assert_holds(plan, least):
    assert Verifier(plan.grid).check(plan.topology, plan.point).fault is None
    assert plan.objective == plan.ac.cost
    assert plan.lower_bound <= least * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_tight_bound_lies_between_the_papers_and_the_ac_cost(seed):
    grid = random_grid(seed)
    problem = Problem(grid, TRIANGLE, Options(relaxation="tight"))
    side = recourse_of(problem).relaxation("hull", lambda: False)
    for topology, exact in ac_costs(seed).items():
        if not (keeps_2n(grid, topology) and opens_what_is_dark(grid, topology)):
            continue  # one of the two relaxations does not price it
        amps = DcFlow(problem.network, topology).effective_amps
        tight = side.evaluate(topology, amps, 1e-6, math.inf, 0)
        assert (
            topology_cost(grid, TRIANGLE, topology, 1e6) * (1 - 1e-5) <= tight.candidate.objective
        )
        assert tight.bound <= exact * (1 + 1e-6) < math.inf


@pytest.mark.parametrize(
    "options", [DRIVERS["monolithic"], DRIVERS["ccg"], {"formulation": "bigm"}]
)
def test_tight_has_one_optimum_in_every_driver(options):
    problem = {"grid": random_grid(3), "storm": TRIANGLE, "relaxation": "tight"}
    problem |= {"switchable_branches": [1, 4], "switchable_generators": []}
    plan = solve(**problem, **options)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(solve(**problem).objective, rel=1.1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_best_by_enumeration(seed):
    plan, costs = mitigate(random_grid(seed), TRIANGLE, order=True, gap=1e-3), ac_costs(seed)
    assert_holds(plan, min(costs.values()))
    assert plan.status == "optimal"
    assert plan.objective <= min(costs.values()) * (1 + 1e-3)
    assert plan.objective <= plan.intact_cost == pytest.approx(costs[Topology()], rel=1e-5)
    for action in plan.topology.actions:
        assert costs.get(plan.topology.flipped(action), math.inf) > plan.objective
    done = Topology()
    for step in plan.steps:
        done = done.flipped(step.switch)
        assert step.cost == pytest.approx(costs[done], rel=1e-4)
    assert done == plan.topology
    assert [row.name for row in plan.stress[:3]] == ["calm", "mean", "worst case"]
    assert all(0.9 <= row.lowest_vm <= 1.1 and row.shed_mw >= 0 for row in plan.stress)


def test_on_the_disc_it_costs_between_two_polygons():
    inner, disc, outer = (
        mitigate(random_grid(3), Storm(12, (3, 4), support), gap=1e-3, **FEW_SWITCHES)
        for support in ("inner:8", "disc", "outer:8")
    )
    assert_holds(disc, outer.objective)
    assert inner.lower_bound <= disc.objective <= outer.objective * (1 + 1e-3)


@pytest.mark.parametrize("shortlist", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        {"max_switches": 2, "action_cost": 500},
        {"keep_connected": True},
        {"max_gic": 200},
        {"max_blockers": 1, "switchable_branches": [1, 4], "switchable_generators": []},
    ],
    ids=str,
)
def test_each_limit_is_kept(monkeypatch, limits, shortlist):
    if shortlist:
        monkeypatch.setattr("gmd_gdp.drivers.mitigation.mitigate.is_exhaustible", lambda _: False)
        monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 12)
    grid = random_grid(0)
    solver = recourse_of(Problem(grid, TRIANGLE, Options(**limits))).pricing()
    costs = {t: solver.solve(t).cost for t in allowed_topologies(grid, **limits)}
    allowed = [topology for topology, cost in costs.items() if cost is not None]
    least = min(map(costs.get, allowed))
    plan = mitigate(grid, TRIANGLE, gap=1e-2, **limits)
    assert_holds(plan, least)
    assert plan.topology in allowed
    assert plan.objective <= (ac_costs(0)[Topology()] if shortlist else least * 1.011)


def test_limits_that_cannot_hold_and_options_that_do_not_apply():
    plan = mitigate(random_grid(0), TRIANGLE, max_gic=50, max_switches=1)
    assert plan.status == "infeasible"
    assert "limit of 50 A" in plan.notes[-1]
    with pytest.raises(InputError, match="Unknown option of mitigate 'driver'"):
        mitigate(random_grid(0), TRIANGLE, driver="ccg")


def make_ipopt_fail(monkeypatch, fails):
    real = LocalAc.solve

    def solve_or_fail(self, topology, *arguments):
        if fails(topology):
            raise NoPointError("No start led to a point.")
        return real(self, topology, *arguments)

    monkeypatch.setattr(LocalAc, "solve", solve_or_fail)


def test_a_candidate_that_ipopt_fails_on_is_counted_and_still_bounded(monkeypatch):
    costs = ac_costs(0)
    make_ipopt_fail(monkeypatch, lambda topology: topology.open_branches == [1, 2, 4])
    plan = mitigate(random_grid(0), TRIANGLE, gap=1e-2, **FEW_SWITCHES)
    assert_holds(plan, costs[Topology.of([1, 2, 4])])
    assert plan.status == "feasible"
    assert plan.effort.ac_failures >= 1
    assert "skipped" in plan.notes[-1]


def test_when_ipopt_always_fails_no_plan_is_claimed(monkeypatch):
    make_ipopt_fail(monkeypatch, lambda _: True)
    plan = mitigate(random_grid(0), TRIANGLE, gap=1e-2, switchable_branches=[4])
    assert plan.objective is None
    assert plan.status not in ("optimal", "infeasible")
    assert plan.effort.ac_failures == plan.effort.ac_solves > 0


def test_when_recovery_fails_the_relaxed_plan_is_delivered(monkeypatch):
    make_ipopt_fail(monkeypatch, lambda _: True)
    plan = solve(random_grid(0), TRIANGLE, recover=True)
    assert (plan.status, plan.open_branches, plan.ac.status) == ("optimal", [1, 2, 4], "failed")
    assert "only the relaxation's" in plan.notes[-1]


def test_a_mean_on_the_edge_is_warned_of():
    storm = Storm(12, (0, 0))
    assert (
        storm.ambiguity.warning in mitigate(random_grid(3), storm, gap=0.05, max_switches=0).notes
    )
