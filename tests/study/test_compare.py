import json
import os
import subprocess
import sys
import zipfile

import pytest
from pyomo.core import Constraint, Transformation, TransformationFactory

import gmd_gdp as gmd
from gmd_gdp.drivers.root import root_bound
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.options import Options

GRID = gmd.load("b4gic")
STORM = gmd.Storm(15, (3, 6), "inner:3")
OPTIMUM = 261_984


@pytest.fixture
def register():
    """Registers `gmd.NAME`: the hull, and then a change to the model."""
    names = []

    def add(name, change):
        @TransformationFactory.register(f"gmd.{name}")
        class Changed(Transformation):
            def _apply_to(self, model, targets=None):
                reformulate(model, "hull")
                change(model)

        names.append(f"gmd.{name}")

    yield add
    for name in names:
        TransformationFactory.unregister(name)


def test_all_formulations_and_drivers_share_one_optimum():
    seen = []
    table = gmd.compare(GRID, STORM, formulations=["bigm", "hull"], on_row=seen.append)
    assert list(table.driver) == ["monolithic", "ccg", "search"] * 2
    assert list(table.objective) == pytest.approx([OPTIMUM] * 6, rel=1.5e-4)
    assert set(table.status) == {"optimal"} and not table.disagrees.any()
    assert list(table.root_gap) == pytest.approx(list(1 - table.root_bound / OPTIMUM), abs=2e-4)
    assert (table[["variables", "constraints", "iterations", "seconds_build"]] > 0).all(axis=None)
    assert [row["objective"] for row in seen] == list(table.objective)


@pytest.mark.parametrize(
    ("formulation", "expected"), [("hull", 398_082), ("bigm", 389_064), ("mbigm", 396_132)]
)
def test_each_formulation_has_its_own_root_bound_on_epri21(formulation, expected):
    problem = Problem(gmd.load("epri21"), STORM, Options(formulation=formulation))
    assert root_bound(problem) == pytest.approx(expected, rel=5e-6)


def test_relaxations_have_different_optima_and_do_not_disagree():
    table = gmd.compare(
        GRID, STORM, formulations="hull", drivers="search", relaxations=["paper", "tight"]
    )
    paper, tight = table.itertuples()
    assert tight.lower_bound > 1.1 * paper.objective
    assert paper.root_bound <= tight.root_bound <= tight.objective
    assert not table.disagrees.any()


def test_monolithic_is_left_out_on_the_disc_unless_named():
    disc = gmd.Storm(5, (1, 2))
    assert list(gmd.compare(GRID, disc, formulations=["hull"]).driver) == ["ccg", "search"]
    (row,) = gmd.compare(GRID, disc, formulations=["hull"], drivers=["monolithic"]).itertuples()
    assert row.status == "failed" and "needs a polygon" in row.reason


def test_a_run_that_fails_is_a_row_and_stops_no_other(register):
    register("broken", lambda model: 1 / 0)
    table = gmd.compare(GRID, STORM, formulations=["broken", "hull"], drivers=["search"])
    assert list(table.status) == ["failed", "optimal"]
    assert list(table.reason) == ["ZeroDivisionError: division by zero", ""]


def test_a_formulation_that_cuts_off_the_optimum_is_flagged(register):
    def overcharge(model):
        model.wrong = Constraint(expr=model.first_stage_cost >= 300)

    register("wrong", overcharge)
    table = gmd.compare(GRID, STORM, formulations=["hull", "wrong"], drivers=["monolithic"])
    assert list(table.disagrees) == [False, True]


def test_a_formulation_that_is_no_cone_program_has_no_root_bound(register):
    def add_cubic(model):
        model.cubic = Constraint(expr=model.v[1] ** 3 <= 8)

    register("cubic", add_cubic)
    table = gmd.compare(GRID, STORM, formulations="cubic", drivers="monolithic", solver="scip")
    assert table.objective[0] == pytest.approx(OPTIMUM, rel=1.5e-4)
    assert table.root_bound.isna().all() and "no cone program" in table.reason[0]


def test_ctrl_c_keeps_the_rows_so_far(register):
    def press(model):
        raise KeyboardInterrupt

    register("slow", press)
    table = gmd.compare(GRID, STORM, formulations=["hull", "slow", "bigm"], drivers=["search"])
    assert list(table.status) == ["optimal", "interrupted"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formulations": ["hul"]}, "Unknown formulation 'hul'.*bigm, hull"),
        ({"drivers": []}, "No driver"),
        ({"relaxations": ["exact"]}, "paper, tight"),
        ({"driver": "ccg"}, r"drivers=\['ccg'\]"),
        ({"max_switchs": 1}, "max_switches"),
        ({"switchable_branches": [9]}, "no branch in service with id 9"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message):
    with pytest.raises(gmd.InputError, match=message):
        gmd.compare(GRID, STORM, on_row=pytest.fail, **arguments)


PLUGIN = {
    "their_plugin.py": """
from pyomo.core import Transformation
from pyomo.gdp.plugins.bigm import BigM_Transformation

class Theirs(Transformation):
    def _apply_to(self, model, targets=None):
        BigM_Transformation().apply_to(model, targets=targets)
""",
    "their_plugin-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: their-plugin\nVersion: 1\n",
    "their_plugin-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n",
    "their_plugin-1.dist-info/RECORD": "",
    "their_plugin-1.dist-info/entry_points.txt": (
        "[gmd_gdp.formulations]\ntheirs = their_plugin:Theirs\n"
    ),
}
USE = """
import gmd_gdp as gmd
grid, storm = gmd.load("b4gic"), gmd.Storm(15, (3, 6), "inner:3")
table = gmd.compare(grid, storm, drivers=["monolithic"], max_switches=0)
print(table.set_index("formulation").objective.to_json())
"""


def test_a_formulation_installed_with_pip_joins_the_comparison(tmp_path):
    wheel, site = tmp_path / "their_plugin-1-py3-none-any.whl", tmp_path / "site"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in PLUGIN.items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", "--no-index"]
    subprocess.run([*pip, "--target", site, wheel], check=True)
    environment = os.environ | {"PYTHONPATH": str(site)}
    optima = json.loads(subprocess.check_output([sys.executable, "-c", USE], env=environment))
    expected = dict.fromkeys(["bigm", "hull", "hybrid", "mbigm", "theirs"], OPTIMUM)
    assert optima == pytest.approx(expected, rel=1.5e-4)
