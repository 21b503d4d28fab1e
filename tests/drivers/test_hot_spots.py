import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from storm_files import b3d_bytes, saved, table_text

import gmd_gdp as gmd
from gmd_gdp.drivers.rules.dark import DarkIslands
from gmd_gdp.drivers.rules.hot_spots import HotSpots
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.feasibility import feasible_topologies
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.options import Options

EPRI21 = gmd.load("epri21")
RECORD = gmd.load_record("synthetic", start=44000, end=52000)
FEW = {"switchable_branches": [8, 28, 29], "switchable_generators": []}


def hottest(opened, record=RECORD, grid=EPRI21, **terms):
    heat = gmd.replay(grid, record, open_branches=opened, **terms)
    return heat.to_dict()["transformers"][0]["peak_hot_spot_c"]


@pytest.mark.parametrize(("model", "limit"), [("B", 215), ("A", 180), ("E", 115), ("worst", 215)])
def test_the_rule_and_its_cuts_agree_with_replay(model, limit):
    problem = Problem(EPRI21, gmd.Storm.from_record(RECORD), Options())
    rule, rng = HotSpots(problem, RECORD, limit, model, 80), np.random.default_rng(3)
    cool, cuts, screened = [], [], 0
    for _ in range(40):
        topology = Topology.of(rng.choice(np.arange(1, 32), rng.integers(2, 14), replace=False))
        amps = DcFlow(problem.network, topology).effective_amps
        peak = hottest(topology.open_branches, thermal_model=model)
        assert rule.facts(topology)["heat"].peak_hot_spot_c == pytest.approx(peak)
        assert (rule.check(topology, amps) is None) == (peak <= limit)
        if breach := rule.screen(topology, amps):
            assert peak > limit
            screened += 1
            cuts += [(breach.cut, amps)] if breach.cut else []
        cool += [amps] * (peak <= limit)
    assert cool and cuts
    assert screened >= 40 - len(cool) - 1
    z = np.zeros(len(problem.switches))
    assert all(cut.at(z, own) > 1e30 for cut, own in cuts)
    assert all(cut.at(z, amps) < 0 for cut, _ in cuts for amps in cool)


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
def test_the_plan_is_the_cheapest_that_stays_cool(recourse, tmp_path):
    switchable = FEW["switchable_branches"]
    subsets = [s for n in range(4) for s in itertools.combinations(switchable, n)]
    cool = [opened for opened in subsets if hottest(opened, thermal_model="B") <= 250]
    terms = FEW | {"action_cost": 500, "recourse": recourse}
    plan = gmd.mitigate(
        EPRI21, gmd.Storm(0, (2, 1)), record=RECORD, max_hot_spot=250, thermal_model="b", **terms
    )
    least = min(gmd.recover(replace(plan, topology=Topology.of(s))).cost for s in cool)
    assert () not in cool
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(least, rel=1e-4))
    assert plan.lower_bound <= least * (1 + 1e-7)

    plan.save(tmp_path / "plan.json")
    again = gmd.load_plan(tmp_path / "plan.json")
    assert (again.heat, again.record) == (plan.heat, RECORD.to_dict())
    assert again.heat[1:4] == ("B", 80, 250)
    assert hottest(again.open_branches, thermal_model="B") == pytest.approx(
        again.heat.peak_hot_spot_c
    )
    assert again.heat.peak_hot_spot_c <= 250
    assert json.loads((tmp_path / "plan.json").read_text())["heat"]["max_hot_spot"] == 250


def test_with_no_cool_plan_the_units_are_named():
    plan = gmd.mitigate(EPRI21, record=RECORD, max_hot_spot=185, **FEW)
    assert (plan.status, plan.objective, plan.heat.max_hot_spot) == ("infeasible", None, 185)
    (note,) = [note for note in plan.notes if "within 185 °C" in note]
    assert f"with nothing switched: transformers 24 ({hottest([]):.1f} °C), 25" in note
    assert f"branch 29): transformers 24 ({hottest([8, 28, 29]):.1f} °C), 25" in note


def test_a_record_alone_sets_no_limit_and_hands_on_its_warnings(tmp_path):
    field = np.tile([4.0, 1.0], (300, 1))
    field[100] = 20
    record, grid = gmd.load_record(saved(tmp_path, "e.csv", table_text(field))), gmd.load("b4gic")
    plan = gmd.mitigate(grid, gmd.Storm(1), record=record, switchable_branches=[])
    assert plan.storm == gmd.Storm(1)
    assert plan.heat.peak_hot_spot_c == pytest.approx(hottest([], record, grid))
    assert plan.heat.peak_hot_spot_c > 200
    assert record.warnings[0] in plan.notes


def test_a_large_grid_is_led_to_a_cool_start(data):
    grid = gmd.load(data / "matpower/uiuc150.m")
    problem = Problem(grid, gmd.Storm.from_record(RECORD), Options())
    limit = hottest([], grid=grid) - 30
    rules = [DarkIslands(problem), HotSpots(problem, RECORD, limit, "worst", 80)]
    topology = next(feasible_topologies(Run(problem), lambda _: True, rules, 1))
    assert hottest(topology.open_branches, grid=grid) <= limit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give a storm"),
        ({"storm": gmd.Storm(5), "max_hot_spot": 200}, "replaying a record"),
        ({"record": RECORD, "max_hot_spot": 80}, "above the oil's 80"),
        ({"record": RECORD, "storm": gmd.Storm(0)}, "The storm is calm"),
        ({"record": RECORD, "thermal_model": "Z"}, "thermal_model is 'Z'"),
        ({"record": "map", "storm": gmd.Storm(5)}, "needs a uniform record"),
    ],
)
def test_bad_arguments(arguments, message, tmp_path):
    if arguments.get("record") == "map":
        square = b3d_bytes(np.ones((1, 4, 2)), grid=[(-90, 10, 2), (30, 10, 2)])
        arguments = arguments | {"record": gmd.load_record(saved(tmp_path, "map.b3d", square))}
    with pytest.raises(gmd.InputError, match=message):
        gmd.mitigate(EPRI21, **arguments)


def test_a_plan_is_both_cool_and_secure():
    terms = FEW | {"record": RECORD, "max_hot_spot": 250, "gap": 0.01}
    plan = gmd.mitigate(EPRI21, secure_mw=100, **terms)
    table = gmd.outages(EPRI21, plan=plan)
    branches = table[table["kind"] == "branch"]
    assert hottest(plan.open_branches) <= 250
    assert (branches["shed_mw"] - branches["intact_shed_mw"]).max() <= 100
