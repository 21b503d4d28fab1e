import dataclasses
import time

import numpy as np
import pytest

from gmd_gdp.assess.recover import recover
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.io.load import load
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.ac import AcNetwork
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.exact.sensitivities import switch_prices
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.verification import Verifier
from gmd_gdp.solvers.ipopt import CompiledNlp
from gmd_gdp.uncertainty.storm import Storm

BEST_KNOWN = Topology.of([2, 3, 4, 6, 8, 22, 23, 28, 29])
TRIANGLE = Storm(15, (5, 4), "inner:3")


@pytest.fixture(scope="module")
def grid():
    return load("epri21")


def cost(grid, storm, topology=BEST_KNOWN):
    return recourse_of(Problem(grid, storm, Options())).pricing().solve(topology).cost


@pytest.mark.parametrize(
    ("radius", "mean", "topology", "expected"),
    [
        (5, (1, 2), Topology(), 398_199),
        (10, (5, 4), Topology(), 945_595),
        (10, (5, 4), Topology.of([22, 23, 28, 29]), 401_098),
        (15, (5, 4), BEST_KNOWN, 530_422),
        (30, (5, 4), BEST_KNOWN, 548_312),
    ],
)
def test_costs_of_an_independent_prototype(grid, radius, mean, topology, expected):
    solution = (
        recourse_of(Problem(grid, Storm(radius, mean, "inner:3"), Options()))
        .pricing()
        .solve(topology)
    )
    assert solution.status == "verified"
    assert solution.mismatch_pu < 1e-6
    assert solution.cost == pytest.approx(expected, rel=1e-5)


def test_uiuc150_against_the_same_prototype(data):
    grid, storm = load(data / "matpower" / "uiuc150.m"), Storm(20, (5, 4), "inner:3")
    solver = recourse_of(Problem(grid, storm, Options())).pricing()
    intact = solver.solve(Topology())
    greedy = Topology.of([129, 134, 147, 148, 155, 168, 169, 170, 178])
    assert intact.cost == pytest.approx(2_570_941, rel=1e-5)
    assert solver.solve(greedy, intact.point).cost == pytest.approx(1_257_153, rel=1e-5)


@pytest.mark.parametrize("mean", [(5, 4), None])
@pytest.mark.parametrize("topology", [Topology(), BEST_KNOWN])
def test_the_disc_lies_between_fine_polygons(grid, mean, topology):
    inner, disc, outer = (
        cost(grid, Storm(15, mean, support), topology)
        for support in ("inner:60", "disc", "outer:60")
    )
    assert inner * (1 - 1e-6) <= disc <= outer * (1 + 1e-5)
    assert outer < inner * 1.002


@pytest.mark.parametrize("support", ["inner:3", "disc"])
def test_warm_starts_along_a_random_walk_agree_with_cold_ones(grid, support):
    solver, random = (
        recourse_of(Problem(grid, Storm(10, (5, 4), support), Options())).pricing(),
        np.random.default_rng(3),
    )
    topology, point = Topology(), None
    for _ in range(5):
        branch, unit = int(random.integers(1, 32)), int(random.integers(1, 8))
        topology = topology.flipped(Switch("branch", branch), Switch("generator", unit))
        warm = solver.solve(topology, point)
        assert warm.cost == pytest.approx(solver.solve(topology).cost, rel=3e-5)
        point = warm.point


def test_loss_prices_give_the_slope_of_the_cost(grid):
    def scaled(factor):
        branches = [
            dataclasses.replace(b, loss_factor_pu=b.loss_factor_pu * factor) for b in grid.branches
        ]
        return dataclasses.replace(grid, branches=tuple(branches))

    storm = Storm(15, (5, 4), "inner:5")
    solver = recourse_of(Problem(grid, storm, Options())).pricing()
    solver.solve(Topology())
    fields, prices, *_ = solver.sensitivities()
    losses = solver.problem.network.losses_mvar(
        fields @ solver.problem.effective_amps(Topology()).T
    )
    rise = cost(scaled(1.001), storm, Topology()) - cost(scaled(0.999), storm, Topology())
    assert (prices * losses).sum() == pytest.approx(rise / 0.002, rel=1e-3)


def test_a_branchs_switch_price_is_the_slope_along_its_admittance(grid):
    def scaled(factor):
        line = grid.branch(1)
        line = dataclasses.replace(
            line, r_pu=line.r_pu / factor, x_pu=line.x_pu / factor, b_pu=line.b_pu * factor
        )
        return dataclasses.replace(grid, branches=(line, *grid.branches[1:]))

    solver = recourse_of(Problem(grid, TRIANGLE, Options())).pricing()
    solver.solve(Topology())
    rise = cost(scaled(0.999), TRIANGLE, Topology()) - cost(scaled(1.001), TRIANGLE, Topology())
    problem, (at,) = Problem(grid, TRIANGLE, Options()), solver.sensitivities().points
    prices = switch_prices(problem, AcNetwork(grid), Topology(), at.point, at.bus_prices)
    assert prices[problem.switches.index(Switch("branch", 1))] == pytest.approx(
        rise / 0.002, rel=1e-2
    )


def test_a_topology_beyond_the_current_limit_is_refused(grid):
    solver = recourse_of(Problem(grid, Storm(500, (5, 4), "inner:3"), Options())).pricing()
    solution = solver.solve(Topology())
    assert solution.status == "failed"
    assert "effective GIC" in solution.message


def test_a_passed_deadline_fails_and_says_why(grid):
    solution = (
        recourse_of(Problem(grid, TRIANGLE, Options()))
        .pricing()
        .solve(Topology(), deadline=time.monotonic())
    )
    assert (solution.status, solution.cost) == ("failed", None)
    assert "time limit" in solution.message


def test_a_wrong_answer_from_ipopt_is_caught_and_another_start_tried(grid, monkeypatch):
    solve, calls = CompiledNlp.solve, []

    def wrong_at_first(*arguments, **keywords):
        calls.append(result := solve(*arguments, **keywords))
        return result._replace(x=result.x * (0.9999 if len(calls) == 1 else 1))

    monkeypatch.setattr(CompiledNlp, "solve", wrong_at_first)
    assert cost(grid, TRIANGLE) == pytest.approx(530_422, rel=1e-5)
    assert len(calls) == 2


def test_ctrl_c_reaches_the_caller(grid, monkeypatch):
    solve = CompiledNlp.solve
    monkeypatch.setattr(
        CompiledNlp,
        "solve",
        lambda *a, **k: solve(*a, **k)._replace(status="interrupted"),
    )
    with pytest.raises(KeyboardInterrupt):
        cost(grid, TRIANGLE)


def test_recover_takes_a_plan(grid):
    empty = Plan(command="solve", grid=grid, storm=TRIANGLE, options=Options(), status="infeasible")
    with pytest.raises(InputError, match="infeasible"):
        recover(empty)
    plan = dataclasses.replace(empty, status="feasible", objective=1.0, topology=BEST_KNOWN)
    solution = recover(plan)
    assert solution.cost == pytest.approx(530_422, rel=1e-5)
    assert Verifier(grid).check(BEST_KNOWN, solution.point).fault is None
    assert Verifier(grid).check(Topology(), solution.point).fault


def test_a_dark_transformer_carries_gic_and_needs_no_allowance():
    grid, storm = load("b4gic"), Storm(20, (5, 4), "inner:3")
    blackout = Topology.of(off_generators=[unit.id for unit in grid.live_generators])
    solver = recourse_of(Problem(grid, storm, Options())).pricing()
    lit = solver.solve(Topology())
    dark = solver.solve(blackout, lit.point)
    assert (
        solver.problem.network.losses_mvar(
            storm.vertices @ solver.problem.effective_amps(blackout).T
        ).sum()
        > 100
    )
    assert dark.cost == pytest.approx(500 * sum(b.load_mw + b.load_mvar for b in grid.buses))
    assert solver.solve(Topology(), dark.point).cost == pytest.approx(lit.cost)
