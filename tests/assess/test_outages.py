import csv
import json

import numpy as np
import pytest
from ac_grids import ac_grid, link
from random_grids import random_grid

from gmd_gdp.assess.outages import outages
from gmd_gdp.assess.stress import stress
from gmd_gdp.cli.app import run
from gmd_gdp.errors import InputError
from gmd_gdp.io.load import load

PROTOTYPE_MW = {1: 21, 7: 958, 17: 726, 24: 865, 25: 865, 26: 462, 27: 462, 30: 550, 31: 550}
"""What an independent implementation sheds on the intact epri21, by the branch lost."""


@pytest.fixture(scope="module")
def epri():
    return load("epri21")


@pytest.fixture(scope="module")
def intact(epri):
    return outages(epri)


def branches(table):
    return table[table.kind == "branch"].set_index("id")


def test_the_intact_grid_sheds_what_the_prototype_found(intact):
    shed = branches(intact).shed_mw
    assert shed[shed > 2].to_dict() == pytest.approx(PROTOTYPE_MW, abs=2)
    assert intact.shed_mw.is_monotonic_decreasing
    assert intact.kind.value_counts().to_dict() == {"branch": 31, "generator": 7}
    assert set(intact.status) == {"solved"}


@pytest.mark.parametrize(("opened", "mw"), [([8, 22, 23, 28, 29], 1409), ([8, 28, 29], 51)])
def test_a_plan_stands_beside_the_intact_grid(epri, opened, mw):
    table = branches(outages(epri, open_branches=opened, screen=True))
    assert table.loc[1, ["shed_mw", "intact_shed_mw"]].tolist() == pytest.approx([mw, 21], abs=2)
    assert not set(opened) & set(table.index)


def test_each_outage_has_its_own_gic(epri):
    table = branches(outages(epri, field=(12, 0)))
    for lost in 5, 12:
        assert table.cost[lost] == pytest.approx(stress(epri, (12, 0), open_branches=[lost]).cost)


def test_a_split_grid_is_a_row_and_so_is_a_failure():
    loads = [{}, {"load_mw": 60}, {"load_mw": 30, "shunt_mvar": 40}]
    grid = ac_grid(loads, [link(1, 2), link(1, 2), link(2, 3)], [{}])
    table = outages(grid)
    assert table[["kind", "id", "shed_mw", "dark_buses"]].values.tolist()[:2] == [
        ["generator", 1, 90, 3],
        ["branch", 3, 30, 1],
    ]
    shifted = link(1, 2, angle_min_deg=20, angle_max_deg=30, rating_mva=10)
    first = outages(ac_grid([{}, {}], [shifted, link(1, 2)], [{}])).iloc[0]
    assert (first.id, first.status, np.isnan(first.shed_mw)) == (2, "failed", True)
    assert "no valid AC point" in first.message


def test_screening_hides_no_shedding(epri, intact):
    cleared = 0
    for grid, field in [(epri, (0, 0)), *((random_grid(seed), (3, 4)) for seed in range(3))]:
        full = intact if grid is epri else outages(grid, field=field)
        both = outages(grid, field=field, screen=True).merge(full, on=["kind", "id"])
        assert (both.shed_mw_y <= both.shed_mw_x + 0.01).all()
        screened = both[both.status_x == "screened"]
        assert screened.cost_x.isna().all()
        cleared += len(screened)
    assert cleared >= 15


def test_nothing_is_screened_where_shedding_has_begun():
    lines = [link(1, 2, rating_mva=100), link(1, 3), link(1, 3)]
    for mw, status in (90, "screened"), (150, "solved"):
        grid = ac_grid([{}, {"load_mw": mw}, {"load_mw": 10}], lines, [{}])
        assert branches(outages(grid, screen=True)).status[2] == status


def test_workers_give_the_same_table(epri, intact):
    seen = []
    table = outages(epri, jobs=2, on_progress=lambda *counts: seen.append(counts))
    both = table.merge(intact, on=["kind", "id"])
    assert both.cost_x.tolist() == pytest.approx(both.cost_y.tolist(), rel=1e-5)
    assert (seen[0], seen[-1]) == ((0, 38), (38, 38))
    assert table.attrs["before"] == pytest.approx(intact.attrs["before"])


def test_ctrl_c_keeps_what_is_done(epri):
    def press(done, _):
        if done == 3:
            raise KeyboardInterrupt

    table = outages(epri, on_progress=press)
    assert table.status.tolist() == ["unchecked"] * 35 + ["solved"] * 3


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"field": (1, 0)}, "no GMD data"),
        ({"jobs": 0}, "above 0"),
        ({"screen": "no"}, "True, False or None"),
        ({"open_branches": [9]}, "no branch 9"),
        ({"plan": (1, 0)}, "Plan"),
    ],
)
def test_bad_input(arguments, said):
    with pytest.raises(InputError, match=said):
        outages(ac_grid([{}, {}], [link(1, 2)], [{}]), **arguments)


def test_the_command_names_the_worst_added_outage_and_writes_its_files(tmp_path, capsys):
    out, table = tmp_path / "o.json", tmp_path / "o.csv"
    line = f"outages epri21 --open 8,28,29 --screen --out {out} --csv {table}"
    assert run(line.split()) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Worst added losing branch 1 (2-3:1) sheds 5" in text
    assert "Screened: a verified power flow" in text
    rows = json.loads(out.read_text())["outages"]
    assert rows[0].keys() >= {"kind", "id", "status", "cost", "shed_mw", "intact_shed_mw"}
    written = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [int(row["id"]) for row in written] == [row["id"] for row in rows]
