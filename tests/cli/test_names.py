import json
from pathlib import Path

import pandas as pd
import psse_files
import pytest

import gmd_gdp as gmd
from gmd_gdp.study.study_file import read_study

EPRI21 = gmd.load("epri21")


def between(*buses):
    return [b.id for b in EPRI21.branches if {b.from_bus, b.to_bus} == set(buses)]


def opened(cli, text, command="gic"):
    outcome = cli(f"{command} epri21 --field 1 0 --open {text} --out run.json")
    assert outcome.code == 0
    return json.loads(Path("run.json").read_text())["open_branches"], outcome.err


def test_a_range_of_ids_stays_one_and_says_so_where_it_could_be_a_branch(cli):
    ids, said = opened(cli, "4-5")
    assert ids == [4, 5]
    assert "4-5 is read as the branch ids 4 to 5" in said and "4-5:1 or 4-5:2" in said
    ids, said = opened(cli, "7-9")
    assert ids == [7, 8, 9] and "Warning" not in said


@pytest.mark.parametrize("command", ["gic", "stress"])
def test_branches_are_opened_by_their_buses(cli, command):
    expected = sorted([1, between(4, 5)[1], *between(6, 11)])
    assert opened(cli, "1,4-5:2,11-6", command)[0] == expected


def test_stress_opens_a_branch_as_if_it_were_out_of_service():
    from dataclasses import replace

    (id_,) = between(6, 11)
    branches = [replace(b, in_service=b.id != id_) for b in EPRI21.branches]
    without = gmd.stress(replace(EPRI21, branches=branches), (5, 4)).cost
    assert gmd.stress(EPRI21, (5, 4), open_branches=["6-11"]).cost == pytest.approx(without)
    assert gmd.stress(EPRI21, (5, 4)).cost != pytest.approx(without)


def test_switchable_branches_go_by_name_and_are_stored_as_ids(cli):
    expected = sorted([1, 2, *between(6, 11)])
    cli("solve epri21 --radius 0 --switchable-branches 1-2,6-11:1 --no-recover --out plan.json")
    assert json.loads(Path("plan.json").read_text())["options"]["switchable_branches"] == expected
    study = Path("study.toml")
    lists = f'[1, 2, "11-6"], {expected}, "default"'
    study.write_text(f'case = "epri21"\nradius = 0\nswitchable_branches = [{lists}]')
    chosen = [instance.job.options.switchable_branches for instance in read_study(study)]
    assert chosen == [tuple(expected), None]


def test_tables_carry_the_names_of_the_case(cli, tmp_path):
    psse_files.save(tmp_path, dc=psse_files.gic_text())
    cli("gic case.raw --gic case.gic --field 1 0 --csv gic.csv")
    cli("screen case.raw --gic case.gic --csv screen.csv")
    for file in ("gic.csv", "screen.csv"):
        unit = pd.read_csv(file).set_index("id").loc[3]
        assert (unit.from_name, unit.to_name, unit.circuit) == ("East", "Town", 1)
    assert list(pd.read_csv("gic-buses.csv").name) == ["West", "East", "Plant", "Town"]
    assert list(pd.read_csv("gic-substations.csv").name) == ["West", "East"]
