import dataclasses
import json
import re
from pathlib import Path

import click
import pandas as pd
import pytest

import gmd_gdp as gmd
from gmd_gdp.cli.app import _program, with_flags
from gmd_gdp.results.options import Options

MANUAL = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
COMMANDS = _program.list_commands(click.Context(_program))
STORM = "b4gic --radius 15 --mean 3 6 --support inner:3"


def saved(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_help_and_the_manual(cli, name):
    shown = cli(f"{name} --help")
    assert shown.code == 0 and f"gmd-gdp {name}" in shown.out.split("Examples:")[1]
    for option in _program.get_command(click.Context(_program), name).params:
        if isinstance(option, click.Option):
            assert option.opts[-1] in shown.out and f"`{option.opts[-1]}" in MANUAL


def test_the_tour_of_the_manual_runs(cli):
    for line in re.search(r"```sh\n(.*?)```", MANUAL, re.DOTALL)[1].splitlines():
        outcome = cli(line.removeprefix("gmd-gdp "))
        assert outcome.code == 0 and outcome.out, (line, outcome.err)


def test_solve_prints_and_saves_what_the_library_finds(cli):
    outcome = cli("solve b4gic --radius 15 --mean -2.5 5 --out p.json --csv p.csv --plot p.svg")
    plan = gmd.solve(gmd.load("b4gic"), gmd.Storm(15, (-2.5, 5)), recover=True)
    assert outcome.code == 0
    for figure in (plan.objective, plan.lower_bound, plan.ac.cost):
        assert f"{figure:,.0f} $/h" in outcome.words
    assert all(note in outcome.words for note in plan.notes)
    assert gmd.load_plan("p.json").objective == pytest.approx(plan.objective)
    assert pd.read_csv("p-ac_buses.csv").vm.to_numpy() == pytest.approx(plan.ac.point.vm)
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")


def test_every_option_of_the_library_has_a_flag_that_reaches_it(cli):
    line = """solve b4gic --radius 5 --mean 1 1 --support inner:4 --no-recover --out p.json
        --shed-cost 4e4 --damage-cost 9e4 --dc-voltage-limit 9000 --max-switches 1 --max-blockers 1
        --blocker-cost 7e4 --blocker-sites 2 --switchable-branches 1,2-3
        --action-cost 3 --keep-connected --max-gic 900 --relaxation tight --formulation bigm
        --driver ccg --solver scip --gap 0.01 --time-limit 60 --threads 1 --plain-ccg
        --solver-option limits/nodes=9000 --subproblem kkt --switchable-generators none
        --free-shunts --seed 7 --nlp casadi"""
    assert cli(line).code == 0
    plan = gmd.load_plan("p.json")
    given, default = dataclasses.asdict(plan.options), dataclasses.asdict(Options())
    assert [name for name in given if given[name] == default[name]] == ["recourse"]
    assert (given["switchable_branches"], given["switchable_generators"]) == ((1, 2, 3), ())
    assert given["solver_options"] == {"limits/nodes": 9000} and plan.ac is None
    # AC recourse has no kkt subproblem, so it needs a line of its own.
    assert cli("solve b4gic --radius 0 --mean 1 1 --recourse ac --out p.json").code == 0
    assert gmd.load_plan("p.json").options.recourse == "ac"


def test_mitigate_reports_its_actions_and_stress_uses_them(cli):
    outcome = cli(f"mitigate {STORM} --max-blockers 1 --gap 0.05 --order --out p.json --csv p.csv")
    data = saved("p.json")
    assert outcome.code == 0 and data["objective"] == pytest.approx(data["ac"]["cost"])
    for part in ("block substation", "for doing nothing", "before,", "under actual fields"):
        assert part in outcome.words
    assert len(pd.read_csv("p-stress.csv")) == len(data["stress"]) > 2
    assert cli("stress b4gic --field 15 0 --plan p.json --out s.json").code == 0
    assert sum(bus["allowance_mvar"] for bus in saved("s.json")["ac"]["buses"]) < 1
    assert "losses: 0.00 Mvar" in cli("gic b4gic --field 15 0 --plan p.json -q").out


def test_gic_gives_the_current_of_a_single_loop(cli):
    outcome = cli("gic b4gic --field -1 0 --out g.json --csv g.csv")
    data = saved("g.json")
    (line,) = data["lines"]
    grid = gmd.load("b4gic")
    windings = sum(w.ohms or 0 for branch in grid.branches for w in branch.windings)
    earth = 3 * sum(site.grounding_ohms for site in grid.substations)
    amps = line["induced_volts"] / (grid.branch(2).dc_ohms + windings + earth)
    assert line["amps"] == pytest.approx(amps, rel=1e-4) and f"{amps:.2f}" in outcome.out
    assert (data["format"], data["inputs"]["field"]) == (1, [-1, 0])
    assert pd.read_csv("g-lines.csv").amps[0] == pytest.approx(line["amps"])
    assert "losses: 0.00" in cli("gic b4gic --field 1 0 --open 2 --quiet").out


def test_screen_flags_units_and_says_what_it_assumed(cli):
    outcome = cli("screen b4gic --alpha 1 --out s.csv")
    assert "8.00 V/km; 2 transformers to assess" in outcome.words and "β = 1" in outcome.words
    assert pd.read_csv("s.csv").benchmark_assessment.all()


def test_compare_shows_one_optimum_and_each_root_bound(cli):
    outcome = cli(f"compare {STORM} --formulation bigm --formulation hull --driver search --out c")
    rows = saved("c")["rows"]
    assert outcome.code == 0 and "proven by 2 runs" in outcome.words
    assert [row["formulation"] for row in rows] == ["bigm", "hull"]
    assert all(f"{row['formulation']} {row['root_bound']:z,.0f}" in outcome.words for row in rows)


def test_sweep_solves_a_study_and_resumes_it(cli):
    Path("s.toml").write_text('case = "b4gic"\nradius = [5, 10]\nrecover = false\n')
    first = cli("sweep s.toml --out results --jobs 1 --plot results/cost.png")
    assert first.code == 0 and "2 optimal" in first.out and Path("results/cost.png").exists()
    assert "2 results from an earlier run" in cli("sweep s.toml --out results").out


def test_check_and_convert_say_what_was_assumed(cli, data):
    files = data / "psse" / "epri.raw", "--gic", data / "psse" / "epri.gic"
    grid = gmd.load(files[0], gic=files[2])
    checked = cli("check", *files)
    assert all(note in checked.words for note in grid.notes) and "mismatch" in checked.words
    assert cli("convert", files[0], "e.toml", *files[1:]).code == 0
    assert gmd.load("e.toml") == grid
    assert "Give the real costs with --costs" in cli("stress --field 0 0", *files).words
    assert "Give the real costs with --costs" in cli("stress e.toml --field 0 0").words


def test_check_alone_lists_solvers_and_formulations(cli):
    words = cli("check").words
    assert "SCIP works" in words and "Ipopt works" in words and "bigm, hull, hybrid, mbigm" in words


def test_quiet_is_one_line_and_verbose_logs(cli):
    quiet = cli(f"solve {STORM} --no-recover --quiet --out p.json")
    assert re.fullmatch(r"optimal: [\d,]+ \$/h; gap .*\n", quiet.out) and not quiet.err
    assert "plan at" in cli(f"solve {STORM} --no-recover --verbose").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("slove", "Choose from solve, mitigate"),
        ("solve nowhere --radius 5", "b4gic, epri21, horton21"),
        ("solve missing.m --radius 5", "missing.m: there is no such file"),
        ("solve b4gic", "--radius"),
        ("solve b4gic --radius x", "'x'"),
        ("solve b4gic --radius -1", "-1"),
        ("solve b4gic --radius inf", "inf"),
        ("solve b4gic --radius 5 --mean 9 9", "outside the support"),
        ("solve b4gic --radius 5 --support inner:2", "2 vertices"),
        ("solve b4gic --radius 5 --gap nan", "--gap is nan"),
        ("solve b4gic --radius 5 --max-switches -1", "--max-switches is -1"),
        ("solve b4gic --radius 5 --formulation huge", "bigm, hull, hybrid, mbigm"),
        ("solve b4gic --radius 5 --switchable-branches 4-1", "no branch 4-1. At bus 4 are"),
        ("solve b4gic --radius 5 --blocker-sites 1-99999999999", "--blocker-sites is"),
        ("solve b4gic --radius 5 --solver-option nodes", "NAME=VALUE"),
        ("solve b4gic --radius 5 --driver monolithic", "needs a polygon"),
        ("solve b4gic --radius 5 --start no.json", "no.json"),
        ("solve b4gic --radius 5 -q -v", "not both"),
        ("compare b4gic --radius 5 --driver slow", "monolithic, ccg, search"),
        ("gic b4gic --field 1", "2 arguments"),
        ("gic b4gic --field 1 0 --open 9", "no branch 9"),
        ("gic b4gic --field 1 0 --costs c.csv --csv c.csv", "reads or writes that file too"),
        ("screen b4gic --alpha 0", "--alpha is 0"),
        ("check --gic grid.gic", "belong to a case"),
        ("convert b4gic grid.m", ".toml"),
        ("sweep none.toml --out results", "none.toml"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(cli, line, message):
    outcome = cli(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err and not list(Path().iterdir())


def test_only_keywords_become_flags():
    message = "max_gic.m: key 'max_gic' in a/max_gic has a gap is max_gic."
    assert with_flags(message, ["--max-gic", "--gap"]) == message[:-8] + "--max-gic."
