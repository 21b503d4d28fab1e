"""An edit of the scenarios counts in the whole result, or is refused. None is lost in silence."""

import numpy as np
import pytest
from pyomo.core import Constraint, Var
from random_grids import DRIVERS, TRIANGLE, random_grid

import gmd_gdp as gmd
from gmd_gdp.results.plan import EDITS_DROPPED

GRID, DISC = random_grid(3), gmd.Storm(12, (3, 4))
TERMS = {"switchable_branches": [4], "switchable_generators": [], "damage_cost": 1000}


@pytest.mark.parametrize("formulation", ["hull", "bigm", "hybrid"])
def test_assigning_a_field_is_refused_and_the_advice_works(formulation, tmp_path):
    grid, storm = gmd.load("b4gic"), gmd.Storm(25, (5, 10), "inner:3")
    terms, method = {"max_blockers": 1, "blocker_cost": 5000}, {"formulation": formulation}
    model = gmd.build_model(grid, storm, **terms)
    for block in model.scenario.values():
        block.field = tuple(part / 5 for part in block.field)
    for call in (
        lambda: gmd.solve(grid, storm, model=model, driver="monolithic", **method),
        lambda: gmd.solve(grid, storm, model=model, **method),
        lambda: gmd.export(grid, storm, tmp_path / "model.lp", model=model, **method),
    ):
        with pytest.raises(gmd.InputError, match=r"scenario\[0\]\.field was changed"):
            call()
    weaker = gmd.Storm(mean=(1, 2), support=[block.field for block in model.scenario.values()])
    plan = gmd.solve(grid, weaker, **DRIVERS["monolithic"], **terms, **method)
    assert plan.objective == pytest.approx(116_801, rel=1e-4)


WEIGHTS = 0.125, 0.5, 0.375
SAME = gmd.Storm(12, (-3, 6), "inner:3")
"""Its only distribution has those weights."""


def weighted(model):
    return sum(p * block.damage for p, block in zip(WEIGHTS, model.scenario.values(), strict=True))


def in_the_row(model):
    model.only_distribution.set_value(model.expected_damage == weighted(model))


def in_the_objective(model):
    model.cost.expr = model.first_stage_cost + weighted(model)


def through_a_variable(model):
    model.risk = Var()
    model.measured = Constraint(expr=model.risk >= weighted(model))
    model.cost.expr = model.first_stage_cost + model.risk


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
@pytest.mark.parametrize("edit", [in_the_row, in_the_objective, through_a_variable])
def test_new_weights_are_those_of_the_result(edit, recourse):
    edit(model := gmd.build_model(GRID, TRIANGLE, recourse=recourse, **TERMS))
    plan = gmd.solve(GRID, TRIANGLE, model=model, solver="scip")
    same = gmd.solve(GRID, SAME, recourse=recourse, **TERMS)
    assert plan.objective == pytest.approx(same.objective, rel=2e-4)
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-5)
    assert np.array(plan.worst_case) == pytest.approx(np.array(same.worst_case))


def test_a_tie_counts_in_the_costs():
    square = gmd.Storm(12, (3, 4), "inner:4")
    model, plain = gmd.build_model(GRID, square, **TERMS), gmd.solve(GRID, square, **TERMS)
    first, *others = model.scenario.values()
    model.alike = Constraint(range(3), rule=lambda _, n: others[n].damage == first.damage)
    plan = gmd.solve(GRID, square, model=model, solver="scip")
    worst_field = gmd.solve(GRID, gmd.Storm(12, None, "inner:4"), **TERMS)
    assert plan.objective == pytest.approx(worst_field.objective, rel=2e-4)
    assert plan.costs.total == pytest.approx(plan.objective, rel=1e-5) != plain.objective


def test_where_no_weights_can_be_read_the_plan_says_so():
    model = gmd.build_model(GRID, TRIANGLE, **TERMS)
    model.cost.expr = model.first_stage_cost + sum(model.scenario[1].excess.values())
    plan = gmd.solve(GRID, TRIANGLE, model=model, solver="scip")
    assert any("those of the storm as given" in note for note in plan.notes)


def tied(model):
    model.alike = Constraint(expr=model.scenario[0].damage == model.scenario[1].damage)


def tied_through_a_variable(model):
    model.level = Var()
    model.alike = Constraint([0, 1], rule=lambda m, n: m.scenario[n].damage == m.level)


def doubled(model):
    model.scenario[1].damage.expr = 2 * model.scenario[1].damage.expr


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (in_the_objective, r"cost ties scenario\[0\] to scenario\[1\]"),
        (through_a_variable, "measured ties"),
        (tied, r"alike ties scenario\[0\] to scenario\[1\]"),
        (tied_through_a_variable, r"alike\[0\] ties"),
        (doubled, r"scenario\[1\]\.below_ceiling was changed"),
        (lambda m: m.scenario[2].deactivate(), r"scenario\[2\].* was changed or deactivated"),
        (lambda m: m.scenario[0].effective[5].setub(None), r"effective\[5\] were widened"),
    ],
)
def test_on_the_disc_they_are_refused_by_name(edit, words):
    edit(model := gmd.build_model(GRID, DISC, **TERMS))
    with pytest.raises(gmd.InputError, match=words):
        gmd.solve(GRID, DISC, model=model)


def test_on_the_disc_a_limit_in_one_scenario_holds_there_and_the_plan_says_so():
    model = gmd.build_model(GRID, DISC, **TERMS)
    model.scenario[0].dc.current[model.problem.network.line_edge[4]].fix(0)
    plan = gmd.solve(GRID, DISC, model=model, solver="scip", gap=0.01)
    assert plan.open_branches == [4] and any("its field alone" in note for note in plan.notes)


def test_an_exact_point_says_that_it_has_none_of_the_edits(tmp_path):
    model = gmd.build_model(GRID, TRIANGLE, **TERMS)
    model.open[4].indicator_var.fix(True)
    assert EDITS_DROPPED not in gmd.solve(GRID, TRIANGLE, model=model, recover=True).notes
    model.derated = Constraint(expr=model.p_gen[1] <= 0.6)
    plan = gmd.solve(GRID, TRIANGLE, model=model, recover=True)
    assert plan.point.p_mw[0] <= 60.001 < plan.ac.point.p_mw[0] and EDITS_DROPPED in plan.notes
    plan.save(tmp_path / "plan.json")
    loaded = gmd.load_plan(tmp_path / "plan.json")
    assert EDITS_DROPPED in gmd.recover(loaded).caveats
    assert EDITS_DROPPED in gmd.stress(GRID, (1, 0), loaded).caveats
