"""What becomes of --out when a run improves, fails or is stopped."""

from dataclasses import replace
from pathlib import Path

import pytest

import gmd_gdp as gmd
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.plan import Heat

LINE = "solve b4gic --radius 15 --mean 3 6 --no-recover"
IMPOSSIBLE = f"{LINE} --max-switches 0 --max-gic 1"


@pytest.fixture(scope="module")
def found():
    plan = gmd.solve(gmd.load("b4gic"), gmd.Storm(15, (3, 6)))
    return replace(plan, status="feasible", lower_bound=1.0, topology=Topology.of([2]))


@pytest.fixture
def solve_that(monkeypatch):
    """Replaces the library's solve with one that finds this plan, and then raises."""

    def install(plan, ending):
        def solve(*_, on_plan, **__):
            on_plan(plan)
            seen.append(gmd.load_plan("p.json").objective)
            raise ending

        seen = []
        monkeypatch.setitem(vars(gmd), "solve", solve)
        return seen

    return install


@pytest.mark.parametrize("output", ["--out no/p.json", "--out .", "--csv no/p.csv", "--plot p.gif"])
def test_an_unwritable_file_is_found_before_solving(cli, solve_that, found, output):
    solve_that(found, AssertionError("it solved"))
    outcome = cli(f"{LINE} {output}")
    assert outcome.code == 2 and output.split()[1] in outcome.err


def test_ctrl_c_outside_the_search_still_delivers_the_plan_saved_on_the_way(cli, solve_that, found):
    seen = solve_that(found, KeyboardInterrupt())
    outcome = cli(f"{LINE} --out p.json")
    assert seen == [found.objective]
    assert outcome.code == 0 and "stopped by Ctrl-C" in outcome.words
    assert gmd.load_plan("p.json").status == "interrupted"


def test_a_failure_puts_the_earlier_file_back(cli, solve_that, found):
    Path("p.json").write_text("earlier")
    solve_that(found, gmd.SolverError("The solver broke."))
    outcome = cli(f"{LINE} --out p.json")
    assert outcome.code == 1 and "The solver broke." in outcome.err
    assert Path("p.json").read_text() == "earlier"
    assert gmd.load_plan("p.unfinished.json").open_branches == [2]


def test_a_resumed_run_never_replaces_its_start_with_a_dearer_plan(cli, solve_that, found):
    found.save("p.json")
    seen = solve_that(replace(found, objective=2 * found.objective), KeyboardInterrupt())
    assert "left as it was" in cli(f"{LINE} --start p.json --out p.json").err
    assert seen == [gmd.load_plan("p.json").objective] == [found.objective]


@pytest.mark.parametrize(
    "rule",
    [{"secure_mw": 100.0}, {"record": {"name": "x"}, "heat": Heat("x", "B", 80.0, 200.0)}],
    ids=str,
)
def test_a_dearer_plan_that_keeps_a_new_rule_replaces_its_start(cli, solve_that, found, rule):
    found.save("p.json")
    seen = solve_that(replace(found, objective=2 * found.objective, **rule), KeyboardInterrupt())
    assert "left as it was" not in cli(f"{LINE} --start p.json --out p.json").err
    assert seen == [gmd.load_plan("p.json").objective] == [2 * found.objective]


def test_no_plan_is_exit_1_and_replaces_no_file(cli):
    for name in ("p.json", "p.csv"):
        Path(name).write_text("earlier")
    outcome = cli(f"{IMPOSSIBLE} --out p.json --csv p.csv")
    assert outcome.code == 1 and "against its limit of 1 A" in outcome.words
    assert Path("p.json").read_text() == Path("p.csv").read_text() == "earlier"
    assert cli(f"{IMPOSSIBLE} --out new.json").code == 1
    assert gmd.load_plan("new.json").status == "infeasible"
