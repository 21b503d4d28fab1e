"""Solvers of Pyomo's `SolverFactory`, for which there is no adapter here."""

import pyomo.environ as pyo
import pytest

from gmd_gdp import InputError, SolverError, Storm, load, load_plan, solve

GRID, STORM, OPTIMUM = load("b4gic"), Storm(15, (3, 6), "inner:3"), 261_984


class Nameless:
    """SCIP under a name that says nothing of its options."""

    def __init__(self, name="homemade"):
        self.name, self.calls = name, []

    def available(self, exception_flag):
        return True

    def solve(self, model, options, **keywords):
        self.calls.append(options)
        print("chatter")
        return pyo.SolverFactory("scip_direct").solve(model, options=options, **keywords)


@pytest.mark.parametrize(
    ("name", "driver"), [("cplex_direct", "auto"), ("cplex_persistent", "ccg")]
)
def test_cplex_proves_the_optimum(name, driver, capfd):
    pytest.importorskip("cplex")
    plan = solve(GRID, STORM, solver=name, driver=driver, time_limit=600, threads=1, seed=3)
    assert (plan.status, plan.effort.solver) == ("optimal", name)
    assert plan.objective == pytest.approx(OPTIMUM, rel=1e-5)
    assert not any("not passed" in note for note in plan.notes)
    assert capfd.readouterr() == ("", "")


def test_a_solver_object_keeps_its_options_and_is_saved_by_name(tmp_path):
    scip = pyo.SolverFactory("scip_direct")
    scip.options["nlp/disable"] = True
    plan = solve(GRID, STORM, solver=scip, formulation="bigm")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(OPTIMUM, rel=1e-5))
    assert dict(scip.options.items()) == {"nlp/disable": True}
    plan.save(tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").options.solver == "scip_direct"


def test_settings_go_under_the_solvers_own_names_or_are_said_to_be_left_out(capfd):
    known, unknown = Nameless("my_scip"), Nameless()
    settings = {"gap": 0.01, "time_limit": 600, "solver_options": {"nlp/disable": True}}
    plans = [solve(GRID, STORM, solver=s, formulation="bigm", **settings) for s in (known, unknown)]
    assert 0 < known.calls[0]["limits/gap"] <= 0.01 and 0 < known.calls[0]["limits/time"] < 600
    assert unknown.calls[0] == {"nlp/disable": True}
    said = [[note.split(" was not passed")[0] for note in plan.notes] for plan in plans]
    assert said == [[], ["The gap", "The time limit"]]
    assert capfd.readouterr() == ("", "")


def test_a_local_solver_proves_nothing():
    plan = solve(GRID, STORM, solver=Nameless("bonmin"), solver_options={"nlp/disable": True})
    assert (plan.status, plan.objective) == ("feasible", pytest.approx(OPTIMUM, rel=1e-5))
    assert "proves no bound" in " ".join(plan.notes)


@pytest.mark.parametrize(
    ("solver", "error", "words"),
    [
        ("no_such_solver", InputError, "Unknown solver 'no_such_solver'"),
        (3, InputError, "solver is 3"),
        ("baron", SolverError, "cannot run the solver baron here"),
        ("appsi_highs", SolverError, "The solver appsi_highs failed"),
    ],
)
def test_a_solver_that_cannot_do_it_is_named(solver, error, words):
    with pytest.raises(error, match=words):
        solve(GRID, STORM, solver=solver)
