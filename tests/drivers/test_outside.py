"""Plans from models that were solved without our drivers."""

import pyomo.environ as pyo
import pytest
from brute_force import all_costs, topology_cost
from random_grids import FEW_SWITCHES, TRIANGLE, changed, random_grid

from gmd_gdp import InputError, build_model, plan_from_model, recover, solve
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.switching import set_topology

GRID = random_grid(3)


@pytest.fixture
def model():
    return build_model(GRID, TRIANGLE, **FEW_SWITCHES)


def solve_by_hand(model):
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("scip_direct").solve(model, options={"nlp/disable": True})


def test_the_plan_is_priced_anew_and_claims_no_proof(model):
    solve_by_hand(model)
    plan, costs = plan_from_model(model), all_costs(GRID, TRIANGLE, **FEW_SWITCHES)
    assert plan.topology.actions
    assert plan.objective == pytest.approx(min(costs.values()), rel=2e-5)
    assert (plan.status, plan.lower_bound, len(plan.notes)) == ("feasible", None, 1)
    assert recover(plan).status == "verified"


def test_a_faulty_formulations_cost_is_not_repeated(model):
    for branch in FEW_SWITCHES["switchable_branches"]:
        model.closed[branch].indicator_var.fix(True)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    for row in model.scenario[0].dc.component_data_objects(pyo.Constraint):
        if row.parent_block() is not model.scenario[0].dc:
            row.deactivate()
    pyo.SolverFactory("scip_direct").solve(model, options={"nlp/disable": True})
    plan = plan_from_model(model)
    assert plan.objective == pytest.approx(topology_cost(GRID, TRIANGLE, Topology()), rel=2e-5)
    assert f"own solution costs {1000 * pyo.value(model.cost):,.0f} $/h" in plan.notes[0]


@pytest.mark.parametrize("is_transformed", [False, True])
def test_an_extension_counts_in_the_price(model, is_transformed):
    model.most = pyo.Var(bounds=(0.2, 0.2))
    model.open[4].derated = pyo.Constraint(expr=model.p_gen[1] <= model.most)
    if is_transformed:
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    set_topology(model, topology := Topology.of([4], [], []))
    plan = plan_from_model(model)
    derated = changed(GRID, "generators", 1, p_max_mw=20)
    assert plan.objective == pytest.approx(topology_cost(derated, TRIANGLE, topology), rel=1e-4)
    assert plan.variables == {"most": pytest.approx(0.2)}
    assert "Without the edits these switches cost" in plan.notes[0]


def test_a_model_with_no_plan_in_it_is_refused():
    model = build_model(GRID, TRIANGLE, max_switches=1, **FEW_SWITCHES)
    with pytest.raises(InputError, match=r"open\[1\].binary_indicator_var has no value"):
        plan_from_model(model)
    set_topology(model, Topology.of([1, 4], [], []))
    with pytest.raises(InputError, match="switches branch 1, branch 4, and no dispatch"):
        plan_from_model(model)
    model.open[1].binary_indicator_var.set_value(0.4, skip_validation=True)
    with pytest.raises(InputError, match=r"is 0.4, so this is a relaxation's"):
        plan_from_model(model)
    with pytest.raises(InputError, match="must come from"):
        plan_from_model(pyo.ConcreteModel())


def test_under_ac_recourse():
    options = {"switchable_branches": [4], "switchable_generators": [], "recourse": "ac"}
    solve_by_hand(model := build_model(GRID, TRIANGLE, **options))
    plan, best = plan_from_model(model), solve(GRID, TRIANGLE, **options)
    assert plan.topology == best.topology and plan.fields
    assert [plan.objective, 1000 * pyo.value(model.cost)] == pytest.approx(
        [best.objective] * 2, 1e-4
    )
