"""The paper's rules that narrow a plan are lifted under exact physics, or stated with the bound."""

import math

import pytest
from brute_force import allowed_topologies
from random_grids import TRIANGLE, changed, random_grid

import gmd_gdp as gmd
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options

STORM = gmd.Storm(10, (5, 4), "inner:3")


@pytest.fixture
def islands(data):
    return gmd.load(data.parent / "inputs" / "island_generator.toml")


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
@pytest.mark.parametrize("is_large", [False, True])
def test_a_generator_may_feed_its_own_bus(islands, recourse, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("gmd_gdp.drivers.mitigation.mitigate.is_exhaustible", lambda _: False)
        monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 20)
    plan = gmd.mitigate(islands, STORM, recourse=recourse)
    assert plan.objective == pytest.approx(500 * 20 + 100 * 10, abs=1)
    assert plan.lower_bound <= plan.objective and (is_large or plan.status == "optimal")
    assert (len(plan.open_branches), plan.off_generators) == (1, [])


def test_the_tight_relaxation_bounds_that_and_the_papers_keeps_2n(islands):
    tight, paper = (
        gmd.solve(islands, STORM, recourse="ac", relaxation=r) for r in ("tight", "paper")
    )
    assert tight.lower_bound <= 11_000 < paper.lower_bound


def loaded(seed):
    """Generator 2, behind the step-up that may open, has a load of its own."""
    return changed(random_grid(seed), "buses", 6, load_mw=90, load_mvar=10)


@pytest.mark.parametrize(
    ("grid", "limits"),
    [
        (loaded(0), {}),
        (loaded(3), {"switchable_generators": []}),
        (changed(random_grid(0), "generators", 2, p_min_mw=0), {"switchable_generators": []}),
        (changed(random_grid(3), "generators", 2, p_min_mw=0), {"action_cost": 2000}),
    ],
    ids=["a load", "a load and no stop", "no stop", "a stop costs more than idling"],
)
def test_the_best_of_every_topology_may_leave_a_generator_with_no_branch(grid, limits):
    limits = {"switchable_branches": [4, 5]} | limits
    storm = gmd.Storm(0, (14, 0))
    pricing = recourse_of(Problem(grid, storm, Options(recourse="ac", **limits))).pricing()
    least = min(pricing.solve(t).cost or math.inf for t in allowed_topologies(grid, **limits))
    plan = gmd.mitigate(grid, storm, recourse="ac", gap=1e-3, **limits)
    assert (plan.status, 5 in plan.open_branches, plan.off_generators) == ("optimal", True, [])
    assert plan.lower_bound <= least == pytest.approx(plan.objective, rel=1e-3)


def test_the_rules_that_stay_are_stated_where_they_can_bind():
    def stated(grid, **limits):
        notes = gmd.mitigate(grid, TRIANGLE, gap=0.1, switchable_generators=[], **limits).notes
        return " ".join(note for note in notes if note.startswith("What is proven"))

    unrated = changed(random_grid(0), "branches", 5, 6, 7, rating_mva=math.inf)
    assert "the paper's limit Ī" in stated(random_grid(0), max_switches=0)
    assert stated(unrated, max_switches=0) == ""
    assert "leave dark" in stated(unrated, switchable_branches=[4])
