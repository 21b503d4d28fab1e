"""Converters, STATCOMs, free shunts and generators' curves, against hand calculations."""

import dataclasses
import math

import pytest
from ac_grids import ac_grid, held, link

import gmd_gdp as gmd
from gmd_gdp.grid.equipment import Cost, Device
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.copper_plate import copper_plate_bound
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.options import Options
from gmd_gdp.results.verification import Verifier

SHED = 500
"""$/h for each MW or Mvar."""
NO_MVAR = {"q_min_mvar": 0, "q_max_mvar": 0}
CURVE = {"capability": ((0, -80, 80), (100, -10, 10))}
LOAD = {"p_min_mw": -50, "p_max_mw": 0, "q_min_mvar": -25, "q_max_mvar": 0}
LOAD |= {"capability": ((0, 0, 0), (-50, -25, -25)), "cost": Cost(per_mw=100)}


def with_devices(grid, *devices):
    return dataclasses.replace(grid, devices=[Device(**device) for device in devices])


def one_bus(mvar, *units, devices=(), **bus):
    """100 MW of load, at a bus whose voltage may lie between 0.9 and 1.1 p.u."""
    grid = ac_grid([{"load_mw": 100, "load_mvar": mvar} | bus], [], units)
    return with_devices(grid, *({"bus": 1} | device for device in devices))


def ranged(kind, low, high, **more):
    return {"kind": kind, "q_min_mvar": low, "q_max_mvar": high} | more


def dc_fed(**inverter):
    return with_devices(
        ac_grid([{}, {"load_mw": 99, "load_mvar": 30}], [], [{}]),
        {"bus": 1, "p_mw": -100} | ranged("converter", -50, -50),
        {"bus": 2, "p_mw": 99} | ranged("converter", -50, 50) | inverter,
    )


BY_HAND = {
    "a dc line feeds an island": (dc_fed(), 1000),
    "its converter runs out of Mvar": (dc_fed(q_max_mvar=20), 1000 + 10 * SHED),
    "its converter draws Mvar": (dc_fed(q_min_mvar=-40, q_max_mvar=-15), 1000 + 45 * SHED),
    "its schedule falls short": (dc_fed(p_mw=90), 1000 + 9 * SHED),
    "it has no Mvar limits": (dc_fed(q_min_mvar=-math.inf, q_max_mvar=math.inf), 1000),
    "a STATCOM's current is limited": (
        one_bus(60, NO_MVAR, devices=[ranged("statcom", -50, 50)]),
        1000 + (60 - 50 * 1.1) * SHED,
    ),
    "a STATCOM is out of service": (
        one_bus(60, NO_MVAR, devices=[ranged("statcom", -50, 50, in_service=False)]),
        1000 + 60 * SHED,
    ),
    "three devices share a bus": (
        one_bus(
            60,
            NO_MVAR,
            devices=[ranged("statcom", 5, 10), ranged("converter", -1, 7)],
            shunt_range_mvar=(0, 20),
        ),
        1000 + (60 - 11 - 7 - 20 * 1.21) * SHED,
    ),
    "a capacitor bank steps up": (
        one_bus(60, NO_MVAR, shunt_mvar=10, shunt_range_mvar=(0, 40)),
        1000 + (60 - 40 * 1.21) * SHED,
    ),
    "a reactor steps in": (
        one_bus(-60, NO_MVAR, shunt_mvar=10, shunt_range_mvar=(-30, 10)),
        1000 + (60 - 30 * 1.21) * SHED,
    ),
    "a curve limits Mvar at full output": (one_bus(50, CURVE), 1000 + 40 * SHED),
    "a curve limits absorption too": (one_bus(-50, CURVE), 1000 + 40 * SHED),
    "a load keeps its power factor": (
        one_bus(0, {"q_max_mvar": 10}, LOAD, load_mw=0),
        20 * (10 - 100),
    ),
    "Mvar have a price": (one_bus(20, {"reactive_cost": Cost(per_mw=5)}), 1100),
    "two units share Mvar by price": (
        one_bus(30, *({"reactive_cost": Cost(per_mw2=c)} for c in (1, 2))),
        1000 + 20**2 + 2 * 10**2,
    ),
    "absorbing has a price": (
        one_bus(-20, {"reactive_cost": Cost(fixed=7, points=((-10, 30), (0, 0), (10, 10)))}),
        1000 + 7 + 60,
    ),
    "absorbing earns": (one_bus(-20, {"reactive_cost": Cost(per_mw=5)}), 900),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_both_models_give_the_cost_by_hand(name):
    grid, cost = BY_HAND[name]
    ac = gmd.stress(grid, (0, 0), free_shunts=True)
    assert ac.status == "verified"
    assert ac.cost == pytest.approx(cost, abs=0.1)
    assert copper_plate_bound(Problem(grid, gmd.Storm(0), Options())) <= cost + 1e-6
    if "absor" in name or "reactor" in name:  # the paper's allowance absorbs Mvar for nothing
        return
    plan = gmd.solve(grid, gmd.Storm(0), free_shunts=True, switchable_generators=(), recover=False)
    assert plan.status == "optimal"
    assert [plan.objective, plan.costs.total] == pytest.approx([cost, cost], abs=0.1)


def test_shunts_are_held_unless_freed_and_a_plan_says_which(tmp_path):
    grid, free_cost = BY_HAND["a capacitor bank steps up"]
    held_cost = 1000 + (60 - 10 * 1.21) * SHED
    assert gmd.stress(grid, (0, 0)).cost == pytest.approx(held_cost)
    assert "device_mvar" not in gmd.stress(grid, (0, 0)).buses
    assert gmd.solve(grid, gmd.Storm(0)).objective == pytest.approx(held_cost)

    gmd.solve(grid, gmd.Storm(0), free_shunts=True, recover=True).save(tmp_path / "plan.json")
    plan = gmd.load_plan(tmp_path / "plan.json")
    for result in plan, plan.ac:
        assert result.buses.device_mvar.item() == pytest.approx(30 * 1.21, abs=1e-3)
    assert plan.ac.point.shunt_settings() == {1: pytest.approx(40, abs=1e-3)}
    assert gmd.stress(grid, (0, 0), plan).cost == pytest.approx(free_cost)
    assert gmd.stress(grid, (0, 0), plan, free_shunts=False).cost == pytest.approx(held_cost)


@pytest.mark.parametrize(
    ("device", "unit", "lost"),
    [
        (ranged("converter", -20, 20, p_mw=30), None, 0),
        (ranged("converter", -20, -5, p_mw=-30), None, 30 + 10 + 30 + 5),
        (ranged("statcom", -20, 20), None, 30 + 10),
        (ranged("statcom", 0, 0), LOAD, 30 + 10),
    ],
)
def test_only_a_generator_or_a_dc_infeed_keeps_an_island_alive(device, unit, lost):
    far = {"load_mw": 30, "load_mvar": 10, "shunt_range_mvar": (0, 50)}
    grid = ac_grid([held(), far], [link(1, 2)], [{}, *([unit | {"bus": 2}] if unit else [])])
    solver = StressSolver(with_devices(grid, {"bus": 2} | device), Options(free_shunts=True))
    joined = solver.solve(Topology(), (0, 0))
    cut = solver.solve(Topology.of([1]), (0, 0), joined.point)
    assert cut.cost == pytest.approx(lost * SHED, abs=0.01)
    assert (cut.point.vm[1] == 0) == bool(lost)
    assert solver.solve(Topology(), (0, 0), cut.point).cost == pytest.approx(joined.cost, abs=0.01)


@pytest.mark.parametrize(
    ("name", "column", "fault"),
    [
        ("a STATCOM's current is limited", "device_mvar", "limit of the devices at bus 1"),
        ("a capacitor bank steps up", "device_mvar", "limit of the devices at bus 1"),
        ("a curve limits Mvar at full output", "q_mvar", "capability curve of generator 1"),
    ],
)
def test_the_independent_check_refuses_a_balanced_point_beyond_a_limit(name, column, fault):
    grid = BY_HAND[name][0]
    point, verifier = gmd.stress(grid, (0, 0), free_shunts=True).point, Verifier(grid, True)
    more = {column: getattr(point, column) + 0.01, "shed_mvar": point.shed_mvar - 0.01}
    assert fault in verifier.check(Topology(), dataclasses.replace(point, **more)).fault


def test_the_independent_check_refuses_a_held_shunt_that_moved():
    grid = BY_HAND["a capacitor bank steps up"][0]
    point = gmd.stress(grid, (0, 0), free_shunts=True).point
    assert "devices at bus 1" in Verifier(grid).check(Topology(), point).fault


def test_a_stopped_unit_has_no_curve_and_no_reactive_cost():
    dear = {"capability": ((0, 5, 80), (100, 5, 10)), "reactive_cost": Cost(fixed=900, per_mw2=1)}
    grid = one_bus(20, {}, dear)
    for formulation in "hull", "bigm", "mbigm":
        plan = gmd.solve(grid, gmd.Storm(0), formulation=formulation, recover=True)
        assert plan.off_generators == [2]
        assert [plan.objective, plan.ac.cost] == pytest.approx([1000, 1000], abs=0.1)
        assert plan.ac.point.q_mvar[1] == 0


@pytest.mark.parametrize("driver", ["search", "monolithic"])
@pytest.mark.parametrize(("middle_mw", "opened"), [(0, [2]), (1, [])])
def test_a_line_in_sections_opens_as_one_and_splits_no_grid(driver, middle_mw, opened):
    weak = {"x_pu": 0.01, "g_from_pu": 0.05}  # 5 MW lost in each section
    sections = [link(3, 1, **weak), link(1, 2, part_of=2, **weak), link(2, 4, part_of=2, **weak)]
    buses = [{"load_mw": middle_mw}, {}, {}, {"load_mw": 100}]
    grid = ac_grid(buses, [link(3, 4), *sections], [{"bus": 3}])
    plan = gmd.solve(grid, gmd.Storm(0), driver=driver, keep_connected=True, max_switches=1)
    assert plan.status == "optimal"
    assert plan.open_branches == opened
    assert (plan.objective == pytest.approx(1000, abs=0.1)) == bool(opened)
