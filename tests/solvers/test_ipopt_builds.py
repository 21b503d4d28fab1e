"""Whose Ipopt runs, and that the result says so. `.ci/run` runs this with cyipopt and without."""

import os
from dataclasses import replace

import pytest

import gmd_gdp as gmd
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text
from gmd_gdp.solvers import ipopt_builds

GRID, STORM = gmd.load("b4gic"), gmd.Storm(5, (1, 2), "inner:3")


@pytest.fixture(params=["casadi", "cyipopt"])
def nlp(request, monkeypatch):
    """The other build fails if it is used."""
    if request.param == "cyipopt" and (reason := ipopt_builds.why_no_cyipopt()):
        (pytest.fail if os.environ.get("GMD_GDP_REQUIRE_CYIPOPT") else pytest.skip)(reason)
    if request.param == "cyipopt":
        monkeypatch.setattr("gmd_gdp.solvers.ipopt_casadi.CasadiIpopt", None)
    elif not ipopt_builds.why_no_cyipopt():
        monkeypatch.setattr("gmd_gdp.solvers.ipopt_cyipopt.CyIpopt", None)
    return request.param


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
def test_every_exact_solve_takes_the_build_that_was_named(nlp, recourse, tmp_path):
    terms = {"recourse": recourse, "nlp": nlp, "gap": 0.01}
    for plan in (
        gmd.solve(GRID, STORM, recover=True, **terms),
        gmd.mitigate(GRID, STORM, secure_mw=10, **terms),
    ):
        plan.save(tmp_path / "plan.json")
        loaded = gmd.load_plan(tmp_path / "plan.json")
        assert (loaded.effort.nlp, loaded.ac.nlp, loaded.ac.status) == (nlp, nlp, "verified")
        assert f"Ipopt from {nlp}" in " ".join(plain_text(plan_report(loaded)).split())
    assert gmd.recover(loaded).nlp == gmd.stress(GRID, (1, 0), loaded).nlp == nlp
    assert gmd.outages(GRID, loaded).attrs["nlp"] == nlp


def test_so_do_replay_and_mindtpy(nlp):
    assert gmd.replay(GRID, gmd.load_record("synthetic")).stress(nlp=nlp).nlp == nlp
    plan = gmd.solve(GRID, STORM, solver="mindtpy", nlp=nlp)
    assert (plan.status, plan.effort.nlp) == ("optimal", nlp)


def test_auto_takes_cyipopt_where_it_is_installed():
    expected = "casadi" if ipopt_builds.why_no_cyipopt() else "cyipopt"
    assert gmd.stress(GRID, (1, 0)).nlp == expected
    assert gmd.solve(GRID, STORM).effort.nlp == ""


def test_without_cyipopt_naming_it_is_refused_and_its_plans_still_work(monkeypatch):
    plan = gmd.solve(GRID, STORM)
    monkeypatch.setattr(ipopt_builds, "why_no_cyipopt", lambda: "No module named 'cyipopt'")
    for call in (gmd.solve, gmd.mitigate):
        with pytest.raises(gmd.SolverError, match="Install it from conda-forge"):
            call(GRID, STORM, nlp="cyipopt")
    with pytest.raises(gmd.InputError, match="Unknown nlp 'knitro'"):
        gmd.stress(GRID, (1, 0), nlp="knitro")
    assert gmd.recover(replace(plan, options=replace(plan.options, nlp="cyipopt"))).nlp == "casadi"
