import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from storm_files import b3d_bytes, iaga_text

import gmd_gdp as gmd
from gmd_gdp.cli.options import StormOptions


def test_field_writes_a_record_that_reads_back_and_a_storm_to_paste(cli):
    done = cli(
        "field synthetic --earth PT1 --scale 2 --from 12:00 --to 54000 "
        "--out f.json --csv f.csv --plot f.png"
    )
    assert (done.code, "made up" in done.words) == (0, True)
    found = json.loads(Path("f.json").read_text())
    record = gmd.load_record("synthetic", "PT1", 2, start=43200, end=54000)
    assert (found["record"]["samples"], found["record"]["step_seconds"]) == (1081, 10)
    assert found["record"]["peak"] == dict(
        zip(("east", "north", "time"), record.peak, strict=False)
    )
    assert gmd.load_record("f.csv").field == pytest.approx(record.field)
    storm = gmd.Storm.from_record(record)
    assert gmd.Storm(**found["storm"]) == storm
    _, east, north, support = shlex.split(done.words.split("As options")[1].split("Notes")[0])
    pasted = StormOptions(None, (east, north), support.partition("=")[2]).storm()
    assert (pasted.support, pasted.mean) == (storm.support, pytest.approx(storm.mean, rel=1e-5))


def test_replay_shows_before_and_after_and_the_worst_moment(cli):
    done = cli(
        "replay b4gic --record synthetic --open 2 --oil 90 "
        "--out r.json --csv r.csv --plot r.svg --ac"
    )
    found = json.loads(Path("r.json").read_text())
    unit = found["transformers"][0]
    assert (unit["peak_amps"], unit["peak_hot_spot_c"]) == (0, 90)
    assert f"({unit['intact_peak_hot_spot_c']:.1f} °C with nothing switched)" in done.words
    assert (found["ac"]["status"], "AC optimal power flow at" in done.words) == ("verified", True)
    assert len(pd.read_csv("r-history.csv")) == 8640


def test_a_map_has_a_field_and_a_replay_but_no_storm(cli):
    Path("map.b3d").write_bytes(b3d_bytes(np.ones((3, 4, 2)), grid=[(-95, 20, 2), (30, 20, 2)]))
    assert "3 at 4 points" in cli("field map.b3d --out f.json --plot f.png").words
    assert json.loads(Path("f.json").read_text())["storm"] is None
    assert cli("replay b4gic --record map.b3d --plot r.png").code == 0


@pytest.mark.parametrize("command", ["field", "replay b4gic --record"])
def test_a_fault_is_told_even_when_quiet_and_the_record_is_never_overwritten(cli, command):
    day = iaga_text([(20000 + 5000 * (k == 20), 0, 0, 88888) for k in range(40)])
    Path("day.csv").write_text(day)
    assert "5,000 nT in the north component at 2001-03-04 00:20" in cli(f"{command} day.csv -q").err
    assert cli(f"{command} 'd*.csv' --csv day.csv").code == 2
    assert Path("day.csv").read_text() == day


def test_a_plan_names_its_record_and_limit_and_its_replay_confirms_it(cli):
    record = "--record synthetic --from 44000 --to 52000 --thermal-model B --oil 70"
    few = "--switchable-branches 8,28,29 --switchable-generators none --gap 0.01"
    assert cli(f"mitigate epri21 {record} {few} --max-hot-spot 190 --out plan.json").code == 0
    hottest = cli(f"replay epri21 {record} --plan plan.json -q").out.split(" (")[0]
    shown = cli("show plan.json").words
    assert f"{hottest.replace(':', '')}, for a limit of 190 °C (model B, oil at 70 °C)" in shown
    assert "Record the synthetic record (made up)" in shown
    assert "need a record" in cli("mitigate epri21 --radius 5 --max-hot-spot 190").err
