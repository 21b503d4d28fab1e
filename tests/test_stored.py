"""Files of format 1, which every later version must open. Never write them again."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import gmd_gdp as gmd

STORED = Path(__file__).parent / "stored"
OPTIONAL_KEYS = STORED / "optional_keys"
"""From release 44cd413: AC recourse, a record, outages and seeds."""
RESULTS = sorted(STORED.rglob("*.json"))


def leaves(data, path=()):
    if not isinstance(data, dict | list) or not data:
        return {path: data}
    parts = data.items() if isinstance(data, dict) else enumerate(data)
    return {
        where: leaf for key, part in parts for where, leaf in leaves(part, (*path, key)).items()
    }


def require_kept(stored, rewritten):
    """A later version may add keys, but must keep every value."""
    assert stored.pop("format") == 1
    before, after = leaves(stored), leaves(rewritten)
    for where, value in before.items():
        expected = pytest.approx(value, rel=1e-12) if isinstance(value, float) else value
        assert after[where] == expected, where


def test_the_case_opens_whole(tmp_path):
    grid = gmd.load(STORED / "case.toml")
    gmd.save_case(grid, tmp_path / "case.toml")
    require_kept(*(tomllib.loads((f / "case.toml").read_text("utf-8")) for f in (STORED, tmp_path)))
    # By hand: 170.79 V over 3.0022 + 2 × 0.3 + 2 × 3 × 0.2 ohms.
    assert gmd.gic(grid, (1, 0)).lines.amps.item() == pytest.approx(35.56, abs=0.01)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: str(path.relative_to(STORED)))
def test_a_result_opens_whole(path, tmp_path):
    plan = gmd.load_plan(path)
    assert plan.grid == gmd.load(STORED / "case.toml")
    plan.save(tmp_path / "plan.json")
    stored, rewritten = (json.loads(file.read_bytes()) for file in (path, tmp_path / "plan.json"))
    del stored["versions"]
    require_kept(stored, rewritten)


@pytest.mark.parametrize("command", ["solve", "mitigate"])
def test_a_stored_plan_still_means_the_same(command):
    plan = gmd.load_plan(STORED / f"{command}.json")
    assert plan.command == command
    assert gmd.recover(plan).cost == pytest.approx(plan.ac.cost, rel=1e-5)


@pytest.mark.parametrize("source", [STORED, OPTIONAL_KEYS], ids=lambda path: path.name)
def test_the_study_resumes_without_solving(source, tmp_path, monkeypatch):
    folder = shutil.copytree(source, tmp_path / "stored")
    monkeypatch.setattr(
        "gmd_gdp.study.sweep.run_instances", lambda *_, **__: pytest.fail("It solved again.")
    )
    progress = []
    table = gmd.sweep(
        folder / "study.toml", folder / "store", on_progress=lambda *counts: progress.append(counts)
    )
    assert progress == [(2, 2, 0)]
    stored = pd.read_csv(source / "store" / "results.csv")
    assert list(table.file) == list(stored.file)
    assert list(table.objective) == pytest.approx(list(stored.objective))
    for name in stored.file:
        assert (folder / "store" / name).read_bytes() == (source / "store" / name).read_bytes()
