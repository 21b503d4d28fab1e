"""Every result shows and stores what can change it."""

import dataclasses
import json
from dataclasses import replace
from pathlib import Path

import pytest
from random_grids import changed

import gmd_gdp as gmd
from gmd_gdp.results.plan import EDITS_DROPPED
from gmd_gdp.study.study_file import read_study

SAID = "A device of 75 Mvar is left out."
STORM = "--radius 5 --mean 1 1 --support inner:3 --max-switches 0"
DISPATCHING = {
    "solve": STORM,
    "mitigate": f"{STORM} --gap 0.1",
    "compare": f"{STORM} --driver search --formulation hull",
    "stress": "--field 1 0",
    "outages": "--field 1 0",
}
CURRENTS_ALONE = {"gic": "--field 1 0", "screen": ""}


@pytest.fixture
def case(cli):
    grid = changed(gmd.load("b4gic"), "buses", 1, shunt_range_mvar=(0, 50))
    grid = dataclasses.replace(grid, caveats=[SAID])
    gmd.save_case(grid, "case.toml")
    return grid


def stored(name="out.json"):
    return json.loads(Path(name).read_text("utf-8"))


@pytest.mark.parametrize(("command", "arguments"), (DISPATCHING | CURRENTS_ALONE).items())
def test_a_command_shows_and_stores_them(cli, case, command, arguments):
    words = cli(f"{command} case.toml {arguments} --out out.json").words
    said = stored()["caveats"]
    assert said[0] == SAID
    assert ["50.0 Mvar up" in other for other in said[1:]] == [True] * (command in DISPATCHING)
    assert all(caveat in words for caveat in said)


def test_a_quiet_run_counts_them_on_standard_error(cli, case):
    outcome = cli("gic case.toml --field 1 0 -q")
    assert len(outcome.out.splitlines()) == 1
    assert "1 assumption can change this answer" in outcome.err
    assert cli("gic b4gic --field 1 0 -q").err == ""


def test_a_plan_keeps_them_and_its_free_shunts(cli, case):
    cli(f"solve case.toml {STORM} --free-shunts --out plan.json")
    plan = gmd.load_plan("plan.json")
    assert SAID in plan.caveats and SAID in plan._repr_html_()
    assert SAID in cli("show plan.json --html plan.html").words
    assert SAID in Path("plan.html").read_text("utf-8")
    words = cli("stress case.toml --field 1 0 --plan plan.json --out out.json").words
    assert stored()["options"]["free_shunts"] and "Reactive devices" in words


@pytest.mark.parametrize("command", ["stress", "outages"])
def test_an_exact_report_names_its_ipopt_and_the_edits_that_it_drops(cli, command):
    plan = gmd.solve(gmd.load("b4gic"), gmd.Storm(0))
    replace(plan, is_edited=True).save("plan.json")
    words = cli(f"{command} b4gic --field 1 0 --plan plan.json --nlp casadi --out out.json").words
    assert EDITS_DROPPED in json.loads(Path("out.json").read_text("utf-8"))["caveats"]
    assert "Run Ipopt from casadi" in words and EDITS_DROPPED in words


def test_a_study_keeps_its_results_until_shunts_are_freed(cli, case):
    def run(grid, free):
        gmd.save_case(grid, "case.toml")
        study = f'format = 1\ncase = "case.toml"\nradius = 0\nfree_shunts = {free}\n'
        Path("study.toml").write_text(study, "utf-8")
        return read_study("study.toml")[0]

    plain = gmd.load("b4gic")
    wider = changed(case, "buses", 1, shunt_range_mvar=(0, 60))
    assert run(plain, "false").key == run(case, "false").key
    assert run(case, "true").key != run(wider, "true").key
    for free in False, True:
        instance = run(case, str(free).lower())
        plan = gmd.solve(plain, gmd.Storm(0), **vars(instance.job.options))
        assert instance.matches(plan) != free
