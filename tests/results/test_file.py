import copy
import dataclasses
import json
import math
import random
from importlib import metadata

import numpy as np
import pytest

import gmd_gdp as gmd
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.results.file import plan_from_dict
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Step, StressRow, plan_to_dict


@pytest.fixture(scope="module")
def plan():
    """A solved plan, with every optional part filled in."""
    solved = gmd.solve(gmd.load("b4gic"), gmd.Storm(15, (5, 4), "inner:3"), recover=True)
    return dataclasses.replace(
        solved,
        options=Options(switchable_branches=(2,), solver_options={"limits/nodes": 5}, max_gic=80),
        topology=Topology.of([2], [1], [1]),
        steps=(Step(Switch("branch", 2), 5.5), Step(Switch("blocker", 1), None)),
        stress=(StressRow("calm", 0, 0, 1.0, 2.0, 3.0, 0.9), StressRow("mean", 5, 4, *[None] * 4)),
        notes=("Überlast <b>",),
    )


def refuse(name):
    raise AssertionError(f"{name} is not strict JSON")


def test_a_plan_loads_back_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    loaded = gmd.load_plan(tmp_path / "plan.json")
    for field in dataclasses.fields(plan):
        if field.name not in ("point", "ac"):
            assert getattr(loaded, field.name) == getattr(plan, field.name), field.name
    assert loaded.point.va_deg is None
    for ours, theirs in ((loaded, plan), (loaded.ac, plan.ac)):
        assert ours.buses.equals(theirs.buses) and ours.generators.equals(theirs.generators)
    assert (loaded.ac.cost, loaded.ac.mismatch_pu) == (plan.ac.cost, plan.ac.mismatch_pu)


@pytest.mark.parametrize(
    "storm", [gmd.Storm(0), gmd.Storm(7), gmd.Storm(mean=(0, 1), support="9,0;0,9;-9,0")], ids=str
)
def test_a_result_with_no_plan_loads_back_for_any_storm(plan, storm):
    empty = gmd.Plan(
        command="mitigate", grid=plan.grid, storm=storm, options=Options(), status="infeasible"
    )
    loaded = plan_from_dict(json.loads(json.dumps(plan_to_dict(empty))))
    assert (loaded.storm, loaded.status, loaded.objective) == (storm, "infeasible", None)
    assert loaded.point is None and loaded.ac is None


def test_the_file_is_strict_json_with_the_promised_keys(plan, tmp_path):
    odd = dataclasses.replace(plan, lower_bound=-math.inf, intact_cost=np.float32(2))
    odd.save(tmp_path / "plan.json")
    data = json.loads((tmp_path / "plan.json").read_text(), parse_constant=refuse)
    assert (data["format"], data["lower_bound"], data["intact_cost"]) == (1, None, 2)
    actions = data["open_branches"], data["off_generators"], data["blocked_substations"]
    assert actions == ([2], [1], [1])
    assert set(data["worst_case"][0]) == {"east", "north", "probability"}
    assert " ".join(data["ac"]["buses"][0]) == "id vm va_deg shed_mw shed_mvar allowance_mvar"
    assert " ".join(data["ac"]["generators"][0]) == "id p_mw q_mvar"
    assert data["inputs"]["storm"] == {"radius": 15, "mean": [5, 4], "support": "inner:3"}
    for name in ("gmd-gdp", "pyomo", "pyscipopt", "clarabel"):
        assert data["versions"][name] == metadata.version(name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2.*Upgrade"),
        ({"format": "one"}, "damaged"),
        ({"command": "gic"}, "holds no plan"),
        ({"status": "great"}, "status.*one of optimal"),
        ({"objective": "12"}, "objective.*a number"),
        ({"objective": math.nan}, "not valid JSON.*NaN"),
        ({"open_branches": [9]}, "no branch 9"),
        ({"off_generators": [0]}, "no generator 0"),
        ({"generators": []}, "generator rows"),
        ({"inputs": {}}, "'grid' is missing"),
        ({"options": {"gap": -1}}, "gap is -1"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(plan, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(plan_to_dict(plan) | change))
    with pytest.raises(gmd.InputError, match=f"bad.json.*{message}"):
        gmd.load_plan(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "text", ['{"format": 1, "comm', "[1]", "{}", "[" * 100_000, "x = 1"], ids=len
)
def test_what_is_no_result_is_refused(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(gmd.InputError, match="--out wrote"):
        gmd.load_plan(tmp_path / "bad.json")


def test_random_damage_gives_a_plan_or_an_input_error(plan):
    rng, whole, refused = random.Random(4), plan_to_dict(plan), 0
    for _ in range(300):
        data = parent = copy.deepcopy(whole)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not (isinstance(parent[key], dict | list) and parent[key]) or rng.random() < 0.3:
                break
            parent = parent[key]
        parent[key] = rng.choice([None, "x", -1, 10**400, [], [[]], {}, {"a": 1}, True])
        try:
            plan_from_dict(data)
        except gmd.InputError:
            refused += 1
    assert refused > 150
