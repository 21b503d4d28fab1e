"""Exported files, read by SCIP with nothing of ours or Pyomo's between."""

import pyscipopt
import pytest
from pyomo.core import Constraint, exp

from gmd_gdp import InputError, Storm, build_model, export, load
from gmd_gdp.cli.app import run

GRID, STORM, OPTIMUM = load("b4gic"), Storm(15, (3, 6), "inner:3"), 261_984


def solved(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("nlp/disable", True)
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip


@pytest.mark.parametrize(
    ("suffix", "formulation"), [(".mps", "hull"), (".lp", "bigm"), (".nl", "hull")]
)
def test_scip_finds_the_optimum_in_dollars_under_readable_names(suffix, formulation, tmp_path):
    path = tmp_path / f"model{suffix}"
    written = export(GRID, STORM, path, formulation=formulation)
    assert written[0] == path and set(written) == set(tmp_path.iterdir())
    scip = solved(path)
    assert scip.getObjVal() == pytest.approx(OPTIMUM, rel=1e-4)
    values = {x.name: scip.getVal(x) for x in scip.getVars()}
    assert values["closed_1"] == pytest.approx(1)
    assert {"p_gen_1", "scenario_0_dc_current_0"} <= values.keys()
    text = "".join(file.read_text() for file in written)
    assert "closed_1_thermal_limit_0" in text and "pyomo_gdp" not in text


def test_an_extended_model_keeps_its_fixed_switch_and_its_constant(tmp_path):
    model = build_model(GRID, STORM)
    model.closed[1].indicator_var.fix(True)
    model.cost.expr += 5
    export(GRID, STORM, tmp_path / "model.mps", model=model)
    assert solved(tmp_path / "model.mps").getObjVal() == pytest.approx(OPTIMUM + 5000, rel=1e-4)
    assert model.branch_switch[1].active


def test_what_a_format_cannot_hold_is_refused_and_no_file_is_touched(tmp_path):
    model, path = build_model(GRID, STORM), tmp_path / "model.lp"
    model.curve = Constraint(expr=exp(model.w[1]) <= 9)
    path.write_text("kept")
    with pytest.raises(InputError, match=r"curve is beyond quadratic.*\.nl"):
        export(GRID, STORM, path, model=model)
    with pytest.raises(InputError, match=r"model.txt: give a name that ends in"):
        export(GRID, STORM, tmp_path / "model.txt")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]


def test_the_command_says_that_the_disc_gives_only_a_bound(tmp_path, caplog):
    assert run(["export", "b4gic", str(tmp_path / "model.lp"), "--radius", "15", "-q"]) == 0
    assert "only a lower bound" in caplog.text
    assert "expected_damage" in (tmp_path / "model.lp").read_text()
