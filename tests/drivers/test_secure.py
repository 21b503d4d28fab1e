import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
from ac_grids import ac_grid, link
from random_grids import random_grid

import gmd_gdp as gmd
from gmd_gdp.drivers.rules.secure import Secure
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.exact.contingencies import unserved_mw
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.recourse.relaxed.transport import Transport
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text
from gmd_gdp.results.options import Options

STORM = gmd.Storm(12, (3, 4), "inner:3")
NO_AMPS = np.zeros((0, 2))


def test_the_shortfall_of_a_pocket_by_hand():
    loads = [{}, {"load_mw": 70}, {"load_mw": 200}]
    lines = [link(1, 2), link(2, 3, rating_mva=90), link(1, 3, rating_mva=60)]
    grid = ac_grid(loads, lines, [{}, {"bus": 3, "p_max_mw": 30}])
    shortfall = Transport(grid).shortfall(Topology.of([3]))
    assert shortfall.at(Topology.of([3])) == pytest.approx(200 - 90 - 30)
    assert shortfall.at(Topology.of([2], [2])) == pytest.approx(200 - 60)


@pytest.mark.parametrize("seed", range(3))
def test_no_shortfall_exceeds_what_exact_physics_sheds(seed):
    grid, random = random_grid(seed), np.random.default_rng(seed)
    solver, transport = StressSolver(grid, Options()), Transport(grid)
    ids = [branch.id for branch in grid.live_branches]
    topologies = [Topology.of(random.choice(ids, 3)) for _ in range(8)]
    shortfalls = [transport.shortfall(topology) for topology in topologies]
    for topology in topologies:
        shed = unserved_mw(solver.solve(topology, (0, 0)).point)
        assert max(shortfall.at(topology) for shortfall in shortfalls) <= shed + 1e-3
    assert max(s.at(t) for s, t in zip(shortfalls, topologies, strict=True)) > 1


def test_ratings_prove_a_breach_and_ipopt_only_finds_one():
    problem = Problem(gmd.load("epri21"), gmd.Storm(0), Options())
    run, mild, bad = Run(problem), Topology.of([8, 28, 29]), Topology.of([8, 22, 23, 28, 29])
    breach = Secure(run, 100).check(bad, NO_AMPS)
    assert breach.is_proven
    for topology, is_forbidden in (
        (bad, True),
        (bad.flipped(*Topology.of([5]).actions), True),
        (mild, False),
    ):
        z = np.array([switch in topology.actions for switch in problem.switches], dtype=float)
        assert (breach.cut.at(z, NO_AMPS) > 1e12) == is_forbidden
    assert Secure(run, 100).check(mild, NO_AMPS) is None
    assert not Secure(run, 1).check(mild, NO_AMPS).is_proven


def enumerated(grid, free, margin, recourse):
    """The least cost of all topologies, and of the secure ones, from cold solves."""
    solver = StressSolver(grid, Options())
    pricing = recourse_of(Problem(grid, STORM, Options(recourse=recourse))).pricing()

    @functools.cache
    def shed(*opened):
        point = solver.solve(Topology.of(opened), (0, 0)).point
        return math.inf if point is None else unserved_mw(point)

    costs, secure = [], []
    for opened in (c for n in range(len(free) + 1) for c in itertools.combinations(free, n)):
        costs.append(pricing.solve(Topology.of(opened), refine=True).cost or math.inf)
        lost = [(), *((b.id,) for b in grid.live_branches if b.id not in opened)]
        if all(shed(*opened, *one) <= shed(*one) + margin for one in lost):
            secure.append(costs[-1])
    return min(costs), min(secure)


@pytest.mark.parametrize(
    ("seed", "margin", "recourse"),
    [(0, 20, "allowance"), (1, 20, "ac"), (6, 20, "allowance")],
)
def test_the_secure_plan_is_that_of_enumeration(seed, margin, recourse, tmp_path):
    grid = random_grid(seed)
    free = [branch.id for branch in grid.live_branches if branch.kind == "line"][:4]
    limits = {"switchable_branches": free, "switchable_generators": []}
    plan = gmd.mitigate(grid, STORM, secure_mw=margin, recourse=recourse, gap=1e-3, **limits)
    cheapest, secure = enumerated(grid, free, margin, recourse)
    assert cheapest < 0.99 * secure
    assert plan.objective == pytest.approx(secure, rel=1e-3)
    assert plan.lower_bound <= secure * (1 + 1e-6)
    plan.save(tmp_path / "plan.json")
    again = gmd.load_plan(tmp_path / "plan.json")
    assert (again.secure_mw, again.outages) == (margin, plan.outages)


def test_without_the_rule_the_report_names_the_worst_added_outage():
    limits = {"switchable_branches": [22, 23, 28, 29], "switchable_generators": [], "gap": 0.05}
    plan = gmd.mitigate(gmd.load("epri21"), gmd.Storm(10, (5, 4), "inner:3"), **limits)
    assert "losing branch 1 (2-3:1) sheds 1,4" in " ".join(plain_text(plan_report(plan)).split())
    assert "not checked" in plain_text(plan_report(dataclasses.replace(plan, outages=())))


@pytest.mark.parametrize("margin", [-1, math.nan, math.inf, "100", True])
def test_a_bad_margin_is_refused(margin):
    with pytest.raises(gmd.InputError, match="secure_mw"):
        gmd.mitigate(gmd.load("b4gic"), STORM, secure_mw=margin)
