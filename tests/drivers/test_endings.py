"""A run keeps what it has found, looks for a plan that keeps the rules, and says why it ended."""

from dataclasses import replace

import pytest
from random_grids import FEW_SWITCHES, TRIANGLE, random_grid

import gmd_gdp as gmd
from gmd_gdp.clock import OutOfTime
from gmd_gdp.drivers import triangle
from gmd_gdp.report.plan import plan_report
from gmd_gdp.solvers.general import solve_misocp

B4GIC, STRONG = gmd.load("b4gic"), gmd.Storm(25, (5, 10), "inner:3")
BEST = gmd.Storm(12, (3, 4), "inner:best")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 3)


@pytest.fixture
def large(monkeypatch, impatient):
    for driver in ("mitigation.mitigate", "search.driver"):
        monkeypatch.setattr(f"gmd_gdp.drivers.{driver}.is_exhaustible", lambda _: False)


def test_a_cap_that_no_greedy_choice_of_blockers_keeps(data):
    case = data / "psse" / "uiuc150bus.raw"
    grid = gmd.load(case, gic=case.with_suffix(".gic"))
    limits = {"max_gic": 85, "max_switches": 0, "switchable_generators": [], "max_blockers": 4}
    plan = gmd.mitigate(grid, gmd.Storm(2.31), recourse="ac", gap=0.5, **limits)
    blocked = {"blocked_substations": plan.blocked_substations}
    east, north = (gmd.gic(grid, field, **blocked).transformers for field in [(2.31, 0), (0, 2.31)])
    assert plan.objective is not None and len(plan.blocked_substations) <= 4
    assert ((east.effective_amps**2 + north.effective_amps**2) ** 0.5).max() <= 85


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("command", [gmd.solve, gmd.mitigate])
def test_a_search_that_gives_up_does_not_blame_the_time_limit(command):
    plan = command(random_grid(0), TRIANGLE, max_gic=50, max_switches=1)
    assert (plan.status, plan.objective) == ("unsolved", None)
    assert "the search ended without one" in plan_report(plan).summary


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("command", [gmd.solve, gmd.mitigate])
def test_the_seed_reaches_the_local_search(command, monkeypatch):
    monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 12)

    def walk(seed):
        plan = command(random_grid(0), TRIANGLE, max_blockers=2, gap=0, seed=seed, threads=1)
        return (
            plan.effort.nodes,
            plan.effort.ac_solves,
            [moment.objective for moment in plan.history],
        )

    assert walk(1) == walk(1) != walk(2)


@pytest.mark.parametrize("command", [gmd.solve, gmd.mitigate])
def test_a_choice_of_triangle_that_runs_out_of_time_still_gives_a_plan(command, monkeypatch):
    def late(*_):
        raise OutOfTime

    monkeypatch.setattr(triangle, "_hardest_corners", late)
    plan = command(random_grid(3), BEST, gap=0.01, **FEW_SWITCHES)
    same = command(random_grid(3), TRIANGLE, gap=0.01, **FEW_SWITCHES)
    assert plan.objective == pytest.approx(same.objective, rel=0.01)
    assert any("cut short" in note for note in plan.notes)


def test_ctrl_c_during_that_choice_keeps_the_plan_for_the_disc(monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(triangle, "_hardest_corners", pressed)
    plan = gmd.solve(random_grid(3), BEST, **FEW_SWITCHES)
    on_disc = gmd.solve(random_grid(3), gmd.Storm(12, (3, 4)), **FEW_SWITCHES)
    assert (plan.status, plan.objective) == ("interrupted", pytest.approx(on_disc.objective, 1e-4))


@pytest.mark.parametrize(
    ("solver", "limit"),
    [
        ("scip", {"limits/nodes": 0}),
        ("scip_direct", {"limits/nodes": 0}),
        ("mindtpy", {"iteration_limit": 1}),
    ],
)
@pytest.mark.parametrize("driver", ["monolithic", "ccg"])
def test_a_solver_at_its_own_limit_has_not_failed(solver, limit, driver):
    plan = gmd.solve(
        B4GIC, STRONG, max_blockers=1, driver=driver, solver=solver, solver_options=limit
    )
    assert plan.status == "feasible" and any("stopped" in note for note in plan.notes), plan.notes
    assert plan.lower_bound <= 116_386 <= plan.objective * (1 + 1e-5)


def test_an_optimal_plan_has_no_note_that_says_otherwise(monkeypatch):
    def doubting(*arguments, **keywords):
        outcome = solve_misocp(*arguments, **keywords)
        return replace(outcome, status="feasible", why_unproven="A better plan may exist.")

    monkeypatch.setattr("gmd_gdp.drivers.general.master.solve_misocp", doubting)
    proven = gmd.solve(B4GIC, gmd.Storm(5, (1, 2), "inner:3"), solver="mindtpy")
    assert (proven.status, proven.notes) == ("optimal", ())
    stopped = gmd.solve(
        B4GIC, STRONG, max_blockers=1, solver="scip", solver_options={"limits/nodes": 0}
    )
    assert "A better plan may exist." in stopped.notes


def test_stress_and_outages_keep_a_plans_cap_on_gic():
    plan = gmd.solve(B4GIC, gmd.Storm(1), max_gic=50)
    assert gmd.stress(B4GIC, (1, 0), plan).message == gmd.stress(B4GIC, (2, 0)).message == ""
    # By hand: 35.56 A at 1 V/km.
    assert (
        "71.1 A of effective GIC per phase, above its limit of 50.0 A"
        in gmd.stress(B4GIC, (2, 0), plan).message
    )
    table = gmd.outages(B4GIC, plan, (2, 0))
    assert "limit of 50.0 A" in table[table.kind == "generator"].message.item()
