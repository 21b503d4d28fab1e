import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psse_files
import pytest

import gmd_gdp as gmd

STORED = Path(__file__).parents[1] / "stored"
CASE = "case.raw --gic case.gic --radius 9 --support inner:3 --max-blockers 1 --max-gic 1"


def test_a_plan_is_shown_again_and_written_back(cli, tmp_path):
    psse_files.save(tmp_path, dc=psse_files.gic_text())
    made = cli(f"mitigate {CASE} --out plan.json --html made.html --csv made.csv")
    shown = cli("show plan.json --html shown.html --csv shown.csv")
    assert (shown.code, shown.out) == (0, made.out)
    for file in tmp_path.glob("made*"):
        assert file.read_bytes() == Path(file.name.replace("made", "shown")).read_bytes()
    unit = pd.read_csv("shown-generators.csv").iloc[0]
    assert (unit.bus, unit.machine, unit.bus_name) == (3, 1, "Plant")

    written = cli("convert case.raw after.raw --plan plan.json")  # it finds case.gic
    assert "Wrote after.raw and after.gic: blocked substations" in written.words
    assert "GIC: 0.00 A" in cli("gic after.raw --gic after.gic --field 9 0 -q").out
    Path("case.gic").unlink()
    assert "Name its .gic file with --gic" in cli("convert case.raw b.raw --plan plan.json").err
    refused = cli("convert epri21 b.toml --plan plan.json")
    assert refused.code == 2 and "branch 1 (2-3:1) is branch 1 (1-2:1) in the plan" in refused.err


def test_branch_flows_balance_each_bus_and_name_their_ends(cli, tmp_path):
    psse_files.save(tmp_path, dc=psse_files.gic_text())
    cli("stress case.raw --gic case.gic --field 0 0 --csv run.csv --out run.json")
    flows = pd.read_csv("run-branches.csv").set_index("to_name")
    town, plant = flows.loc["Town"], flows.loc["Plant"]
    assert (town.p_to_mw, town.q_to_mvar) == pytest.approx((-100, -20))
    assert plant.p_to_mw == pytest.approx(pd.read_csv("run-generators.csv").p_mw.item())
    assert town.loading == pytest.approx(abs(complex(town.p_from_mw, town.q_from_mvar)) / 300)
    stored = json.loads(Path("run.json").read_text())["ac"]["branches"]
    assert [row["q_from_mvar"] for row in stored] == pytest.approx(list(flows.q_from_mvar))


def test_a_plan_that_was_stored_without_flows_gets_them():
    plan = gmd.load_plan(STORED / "mitigate.json")
    fresh = gmd.recover(plan).branches
    assert list(plan.ac.branches.p_from_mw) == pytest.approx(list(fresh.p_from_mw), abs=0.01)
    assert fresh.p_from_mw.abs().max() > 10


def test_show_loads_no_solver():
    code = (
        "import sys; from gmd_gdp.cli.app import run;"
        f"assert run(['show', {str(STORED / 'mitigate.json')!r}]) == 0;"
        "assert not {'pyomo', 'numba', 'casadi'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--html plan.txt", "End it in .html"), ("--out plan.json", "reads or writes that file")],
)
def test_show_refuses_a_file_that_it_should_not_write(cli, options, message):
    Path("plan.json").write_bytes((STORED / "solve.json").read_bytes())
    outcome = cli(f"show plan.json {options}")
    assert outcome.code == 2 and message in outcome.err
