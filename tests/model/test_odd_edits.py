"""Edits of the damage, the scenarios and the structure, and the user's own variables."""

import json
import math

import pytest
from brute_force import all_costs, assert_optimal
from pyomo.core import Constraint, Objective, SOSConstraint, UnitInterval, Var, log, maximize
from pyomo.gdp import Disjunct, Disjunction
from random_grids import DRIVERS, TRIANGLE, changed, random_grid

from gmd_gdp import InputError, Storm, build_model, compare, load_plan, solve

GRID = random_grid(3)
ONE_SWITCH = {"switchable_branches": [4], "switchable_generators": []}
DISC = Storm(12, (3, 4))


@pytest.fixture
def model():
    return build_model(GRID, TRIANGLE, **ONE_SWITCH)


def without_scenarios(model):
    model.only_distribution.deactivate()
    for block in model.scenario.values():
        block.deactivate()


def without_damage(model):
    model.cost.expr = model.first_stage_cost


@pytest.mark.parametrize(
    ("edit", "driver"), [(without_scenarios, "plain ccg"), (without_damage, "search")]
)
def test_a_model_that_ignores_the_storm_costs_what_calm_does(model, edit, driver):
    edit(model)
    plan = solve(GRID, TRIANGLE, model=model, **DRIVERS[driver])
    assert_optimal(plan, all_costs(GRID, Storm(0), **ONE_SWITCH))


def test_weighting_the_damage_on_the_disc_is_changing_its_price():
    model = build_model(GRID, DISC, **ONE_SWITCH)
    model.cost.expr = model.first_stage_cost + 0.01 * model.expected_damage
    same = solve(GRID, DISC, damage_cost=1000, **ONE_SWITCH)
    assert same.costs.damage > 10
    assert solve(GRID, DISC, model=model).objective == pytest.approx(same.objective, rel=1e-4)


def test_a_cap_on_the_damage_holds_over_a_polygon_and_is_refused_on_the_disc():
    square = Storm(12, (3, 4), "inner:4")
    models = [build_model(GRID, s, damage_cost=100, **ONE_SWITCH) for s in (square, DISC)]
    for model in models:
        model.no_damage = Constraint(expr=model.expected_damage <= 0)
    plan = solve(GRID, square, model=models[0], solver="scip")
    prohibitive = solve(GRID, square, damage_cost=1e7, **ONE_SWITCH)
    assert plan.objective == pytest.approx(prohibitive.objective, rel=2e-4)
    with pytest.raises(InputError, match=r"no_damage uses expected_damage\. Choose a polygon"):
        solve(GRID, DISC, model=models[1])


def test_a_row_that_is_undefined_at_zero_leaves_the_hulls_cones_right(model):
    model.closed[4].derated = Constraint(expr=log(model.p_from[4]) >= math.log(0.2))
    model.open[4].deactivate()
    plan = solve(GRID, TRIANGLE, model=model, solver="scip")
    model.closed[4].derated.set_value(model.p_from[4] >= 0.2)
    assert plan.objective == pytest.approx(solve(GRID, TRIANGLE, model=model).objective, 2e-4)


def test_a_fixed_switch_under_a_budget_is_no_obstacle_to_the_search():
    limits = {"switchable_branches": [1, 2, 4], "switchable_generators": [], "max_switches": 1}
    model = build_model(GRID, TRIANGLE, **limits)
    model.closed[2].deactivate()
    costs = {t: c for t, c in all_costs(GRID, TRIANGLE, **limits).items() if 2 in t.open_branches}
    assert_optimal(solve(GRID, TRIANGLE, model=model, driver="search"), costs)


def attach(model, **parts):
    for name, part in parts.items():
        model.add_component(name, part)


def revive(model):
    model.closed[4].deactivate()
    model.closed[4].indicator_var.unfix()


def unbounded_in_a_disjunct(model):
    model.open[4].sheds = Constraint(expr=model.p_short[2] <= 1)


def either_or_both(model):
    model.any = Disjunction(expr=[[model.p_gen[1] <= 1], [model.p_gen[2] <= 1]], xor=False)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.branch_switch[4].deactivate(), r"closed\[4\] is in 0 active disjunctions"),
        (lambda m: attach(m, stray=Disjunct()), "stray is in 0"),
        (lambda m: attach(m, again=Disjunction(expr=[m.closed[4], m.open[4]])), "is in 2"),
        (revive, r"closed\[4\] is deactivated, but"),
        (lambda m: setattr(m.open[4].binary_indicator_var, "domain", UnitInterval), "stay binary"),
        (lambda m: attach(m, second=Objective(expr=m.w[1])), "it has cost, second"),
        (lambda m: m.cost.deactivate(), "it has none"),
        (lambda m: setattr(m.cost, "sense", maximize), "cost is maximised"),
        (lambda m: attach(m, one=SOSConstraint(var=m.p_short, sos=1)), "one is of the kind SOS"),
        (lambda m: m.del_component("allowance"), "allowance was deleted"),
        (unbounded_in_a_disjunct, r"hull cannot take this model.*p_short\[2\]"),
        (either_or_both, "hull cannot take this model.*'any'"),
    ],
)
def test_an_edit_with_no_one_meaning_is_refused_by_name(model, edit, words):
    edit(model)
    with pytest.raises(InputError, match=words):
        solve(GRID, TRIANGLE, model=model)


def with_reserve(model):
    """Unit 1 keeps 2 p.u. of its capacity spare, and `spare` measures all that it keeps."""
    capacity = GRID.generator(1).p_max_mw / 100
    model.spare = Var([1], bounds=(2, None))
    model.measured = Constraint(expr=model.spare[1] == capacity - model.p_gen[1])
    return changed(GRID, "generators", 1, p_max_mw=100 * (capacity - 2))


@pytest.mark.parametrize("driver", ["search", "monolithic"])
def test_the_users_variables_come_back_and_are_saved(model, driver, tmp_path):
    with_reserve(model)
    plan = solve(GRID, TRIANGLE, model=model, **DRIVERS[driver])
    spare = (GRID.generator(1).p_max_mw - plan.point.p_mw[0]) / 100
    assert plan.variables == {"spare[1]": pytest.approx(spare, abs=1e-6)}
    assert model.spare[1].value is None
    plan.save(tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").variables == plan.variables
    saved = json.loads((tmp_path / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(saved | {"variables": [1]}))
    with pytest.raises(InputError, match="is damaged"):
        load_plan(tmp_path / "plan.json")


def test_compare_takes_a_model_and_leaves_out_a_driver_that_cannot(model):
    best = min(all_costs(with_reserve(model), TRIANGLE, **ONE_SWITCH).values())
    model.choice = Disjunction(expr=[[model.w[1] >= 0], [model.w[1] >= 2]])
    table = compare(GRID, TRIANGLE, model=model, formulations=["bigm"])
    assert list(table.driver) == ["monolithic", "ccg"]
    assert list(table.objective) == pytest.approx([best] * 2, rel=1e-4)
    plain = compare(GRID, TRIANGLE, formulations=["bigm"], drivers=["search"], **ONE_SWITCH)
    assert plain.root_bound[0] < table.root_bound[0] <= best
    with pytest.raises(InputError, match="built with relaxation='paper'"):
        compare(GRID, TRIANGLE, model=model, relaxations=["tight"])


def test_edits_under_ac_recourse():
    options = ONE_SWITCH | {"recourse": "ac"}
    model = build_model(GRID, TRIANGLE, **options)
    model.fee = Var(bounds=(0, 1))
    model.open[4].charged = Constraint(expr=model.fee >= 0.5)
    model.cost.expr = 2 * model.cost.expr + model.fee
    plain, charged = solve(GRID, TRIANGLE, **options), solve(GRID, TRIANGLE, model=model)
    assert plain.open_branches == charged.open_branches == [4]
    assert charged.objective == pytest.approx(2 * plain.objective + 500, rel=1e-5)
    model.scenario[0].open[4].deactivate()
    closed = solve(GRID, TRIANGLE, model=model, solver="scip")
    assert closed.objective == pytest.approx(2 * plain.intact_cost, rel=1e-4)
    model.real_balance = Constraint(expr=model.fee <= 1)
    with pytest.raises(InputError, match="real_balance is also the name"):
        solve(GRID, TRIANGLE, model=model)
