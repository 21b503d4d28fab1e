import dataclasses
import itertools
import math

import numpy as np
import pytest
from ac_grids import ac_grid, held, link

from gmd_gdp.assess.stress import stress
from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Cost
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.io.load import load
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.ac import AcNetwork
from gmd_gdp.physics.gic import gic
from gmd_gdp.recourse.exact.sensitivities import switch_prices
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.verification import Verifier
from gmd_gdp.uncertainty.storm import Storm

CALM = (0, 0)
LOAD = {"load_mw": 150, "load_mvar": 40}


def calm(grid, topology=None):
    solution = StressSolver(grid, Options()).solve(topology or Topology(), CALM)
    assert solution.status == "verified", solution.message
    return solution


@pytest.mark.parametrize(
    ("case", "published"),
    [
        ("3_lmbd", 5812.6),
        ("5_pjm", 17552),
        ("14_ieee", 2178.1),
        ("30_ieee", 8208.5),
        ("118_ieee", 97214),
    ],
)
def test_pglib_optima(data, case, published):
    solution = stress(load(data / "pglib" / f"pglib_opf_case{case}.m"), CALM, shed_cost=1e7)
    assert solution.cost == pytest.approx(published, rel=1e-4)
    assert solution.mismatch_pu < 1e-6
    assert solution.costs.shedding == 0


def test_the_loss_is_that_of_the_gic_solve_at_the_solved_voltage():
    grid, field = load("epri21"), (3, -4)
    point = stress(grid, field).point
    solved = dict(zip(point.bus_ids, point.vm.tolist(), strict=True))
    buses = tuple(dataclasses.replace(b, vm_pu=solved.get(b.id, 1.0)) for b in grid.buses)
    losses = gic(dataclasses.replace(grid, buses=buses), field).transformers.loss_mvar
    assert point.allowance_mvar.sum() == pytest.approx(losses.sum())
    assert losses.sum() > 100


def test_one_solver_serves_a_table_of_fields():
    grid = load("epri21")
    solver = StressSolver(grid, Options())
    for field in (15, 0), CALM, (0, 15):
        assert solver.solve(Topology(), field).cost == pytest.approx(stress(grid, field).cost)


def test_no_field_means_no_loss_though_loss_would_help():
    grid = load("b4gic")
    buses = tuple(
        dataclasses.replace(b, load_mw=0, load_mvar=0, shunt_mvar=900) for b in grid.buses
    )
    point = stress(dataclasses.replace(grid, buses=buses), CALM).point
    assert point.shed_mvar.sum() < -100
    assert not point.allowance_mvar.any()


def test_a_transformer_listed_from_either_side():
    tap, r, x = 1.05, 0.01, 0.1
    one_way = link(1, 2, x, r_pu=r, tap=tap)
    other_way = link(2, 1, x * tap**2, r_pu=r * tap**2, tap=1 / tap)
    a, b = (calm(ac_grid([held(1.05), LOAD], [way], [{}])).point for way in (one_way, other_way))
    assert a.vm == pytest.approx(b.vm)
    assert a.va_deg == pytest.approx(b.va_deg)
    assert a.p_mw == pytest.approx(b.p_mw)


@pytest.mark.parametrize("x_pu", [0.0, 1e-9])
@pytest.mark.parametrize("loop", [False, True])
def test_ties_give_the_flows_of_the_merged_bus(x_pu, loop):
    line = link(1, 2, r_pu=0.02)
    ties = [link(2, 3, x_pu), link(3, 4, x_pu), *[link(4, 2, x_pu, rating_mva=10)] * loop]
    split = calm(ac_grid([held(1.05), {}, {}, LOAD], [line, *ties], [{}]))
    merged = calm(ac_grid([held(1.05), LOAD], [line], [{}]))
    assert split.cost == pytest.approx(merged.cost)
    assert split.point.vm[1:] == pytest.approx([merged.point.vm[1]] * 3)


def test_a_tie_keeps_its_rating_and_can_open():
    grid = ac_grid([held(), held(load_mw=150)], [link(1, 2, 0.0, rating_mva=100)], [{}])
    assert calm(grid).point.shed_mw == pytest.approx([0, 50], abs=1e-3)
    assert calm(grid, Topology.of([1])).point.shed_mw == pytest.approx([0, 150])


def test_infinite_generator_limits_and_no_rating():
    names = "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"

    def cost(limit):
        unit = dict(zip(names, [-limit, limit] * 2, strict=True))
        units = [unit | {"cost": Cost(per_mw=10, per_mw2=c)} for c in (0.01, 0.02)]
        return calm(ac_grid([{}, LOAD], [link(1, 2)], units)).cost

    assert cost(math.inf) == pytest.approx(cost(5000)) == pytest.approx(1500 + 100 + 50)


def test_piecewise_costs_and_a_stopped_unit(caplog):
    curve = Cost(fixed=7, points=((0, 0), (100, 500), (200, 3500)))
    grid = ac_grid([{}, LOAD], [link(1, 2)], [{"cost": curve}, {"p_min_mw": 10}])
    assert calm(grid).cost == pytest.approx(507 + 500)
    assert calm(grid, Topology.of(off_generators=[1])).cost == pytest.approx(1500)
    assert calm(grid, Topology.of(off_generators=[2])).cost == pytest.approx(507 + 1500)
    assert not caplog.records


def test_an_open_branch_has_no_angle_limit():
    limits = {"angle_min_deg": -10, "angle_max_deg": 10}
    branches = [link(1, 2, **limits), link(2, 3, **limits), link(1, 3, rating_mva=10, **limits)]
    grid = ac_grid(
        [held(), held(), held(load_mw=150)],
        branches,
        [{}, {"bus": 2, "p_max_mw": 0}, {"bus": 3, "p_max_mw": 0}],
    )
    assert calm(grid).point.shed_mw.sum() > 100
    point = calm(grid, Topology.of([3])).point
    assert not point.shed_mw.any()
    assert point.va_deg[0] - point.va_deg[2] == pytest.approx(2 * math.degrees(math.asin(0.15)))


def test_each_island_has_its_own_reference():
    grid = ac_grid([{}, LOAD, {}, LOAD], [link(1, 2), link(2, 3), link(3, 4)], [{}, {"bus": 3}])
    solution = calm(grid, Topology.of([2]))
    assert solution.cost == pytest.approx(3000)
    assert np.flatnonzero(solution.point.va_deg == 0).tolist() == [0, 2]


def test_limits_that_cannot_hold_fail_from_every_start():
    grid = ac_grid([{}, {}], [link(1, 2, b_pu=2, rating_mva=10)], [{}])
    solution = stress(grid, CALM)
    assert (solution.status, solution.point, solution.cost) == ("failed", None, None)
    assert "flat start" in solution.message
    assert "stored state" in solution.message


def test_a_plan_gives_the_switches_and_must_fit_the_grid():
    grid, topology = load("epri21"), Topology.of([22, 28])
    plan = Plan(
        command="solve",
        grid=grid,
        storm=Storm(0),
        options=Options(),
        status="feasible",
        objective=1.0,
        topology=topology,
    )
    assert stress(grid, (5, 4), plan).cost == pytest.approx(
        StressSolver(grid, Options()).solve(topology, (5, 4)).cost, rel=1e-12
    )
    assert stress(grid, (5, 4), plan).cost != pytest.approx(stress(grid, (5, 4)).cost)
    with pytest.raises(InputError, match="branch 22"):
        stress(load("b4gic"), CALM, plan)


def test_bad_input():
    with pytest.raises(InputError, match="no GMD data"):
        stress(ac_grid([{}, LOAD], [link(1, 2)], [{}]), (1, 0))
    with pytest.raises(InputError, match="finite"):
        stress(load("b4gic"), (math.nan, 0))
    with pytest.raises(InputError, match="shed_cost"):
        stress(load("b4gic"), CALM, shed_cost=-1)


def test_a_dark_island_loses_its_load_and_draws_nothing_else():
    stranded = {"load_mw": 30, "current_load_mw": 5, "load_mvar": -8, "shunt_mvar": 50}
    inside = link(3, 4, b_pu=2, rating_mva=10, angle_min_deg=5, angle_max_deg=10)
    branches = [link(1, 2), link(2, 3), inside, link(4, 5, 0.0, shift_deg=3)]
    grid = ac_grid([{}, LOAD, stranded, {"shunt_mw": 9}, {}], branches, [{}, {"bus": 4}])
    solution = calm(grid, Topology.of([2], [2]))
    assert solution.cost == pytest.approx(1500 + (35 + 8) * 500)
    assert solution.point.vm[2:].tolist() == [0, 0, 0]
    assert solution.point.shed_mw == pytest.approx([0, 0, 35, 0, 0])
    assert solution.point.lowest_vm >= 0.9
    assert calm(grid, Topology.of([], [1, 2])).cost == pytest.approx((190 + 43) * 500)


def test_the_check_refuses_a_voltage_on_a_dark_bus_and_none_on_a_fed_one():
    grid, cut = ac_grid([{}, LOAD, {}], [link(1, 2), link(2, 3)], [{}]), Topology.of([2])
    assert "voltage limit of bus 3" in Verifier(grid).check(cut, calm(grid).point).fault
    assert Verifier(grid).check(Topology(), calm(grid, cut).point).fault


def test_warm_starts_agree_with_cold_ones_as_buses_go_dark_and_come_back():
    grid, random = load("epri21"), np.random.default_rng(5)
    solver, point, dark = StressSolver(grid, Options()), None, []
    for _ in range(8):
        topology = Topology.of(random.integers(1, 32, 4), random.integers(1, 8, 3))
        field = tuple(random.uniform(-8, 8, 2))
        warm = solver.solve(topology, field, point)
        cold = StressSolver(grid, Options()).solve(topology, field)
        assert warm.cost == pytest.approx(cold.cost, rel=1e-5)
        point = warm.point
        dark.append((point.vm == 0).any())
        assert not point.allowance_mvar[point.vm == 0].any()
    assert (True, False) in itertools.pairwise(dark)


def test_loss_prices_give_the_slope_along_the_field():
    solver, field = StressSolver(load("epri21"), Options()), np.array([12.0, 3.0])
    low, high, at = (solver.solve(Topology(), tuple(k * field)) for k in (0.999, 1.001, 1))
    slope = at.point.allowance_mvar / 100 @ solver.bus_prices(at.point).imag
    assert slope == pytest.approx((high.cost - low.cost) / 0.002, rel=1e-3)


def test_the_open_feeder_of_a_dark_load_is_priced_at_that_load():
    grid, cut = ac_grid([{}, LOAD], [link(1, 2)], [{}]), Topology.of([1])
    solver, problem = StressSolver(grid, Options()), Problem(grid, Storm(0), Options())
    point = solver.solve(cut, CALM).point
    prices = switch_prices(problem, AcNetwork(grid), cut, point, solver.bus_prices(point))
    assert prices[problem.switches.index(Switch("branch", 1))] == pytest.approx(190 * 500)
