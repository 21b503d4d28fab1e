from importlib import import_module
from pathlib import Path

import pytest

import gmd_gdp as gmd


def test_stress_costs_what_the_same_problem_does_in_plain_casadi(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    pytest.importorskip("resource")
    runs = import_module("ac_solve").warm_solves(gmd.load("epri21"), rounds=1)
    (_, ours), (_, theirs), _ = runs
    assert ours == pytest.approx(theirs, rel=1e-6)
    assert ours.max() > 1.1 * ours.min()
