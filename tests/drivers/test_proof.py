"""No status without its proof: wrong formulations, unbounded models, and runs cut short."""

from types import SimpleNamespace

import numpy as np
import pytest
from brute_force import all_costs
from pyomo.core import Constraint, Transformation, TransformationFactory, Var
from pyomo.gdp.plugins import multiple_bigm
from random_grids import DRIVERS, FEW_SWITCHES, TRIANGLE, changed, random_grid

import gmd_gdp as gmd
from gmd_gdp import clock
from gmd_gdp.drivers.mitigation.order import complete_order
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import Options
from gmd_gdp.uncertainty.scenario import Distribution

NO_FIELDS = Distribution(np.zeros((0, 2)), np.zeros(0), 0.0, np.zeros(0))
GRID, B4GIC = random_grid(3), gmd.load("b4gic")


def infeasible(model, targets):
    reformulate(model, "gdp.bigm(bigM=0.5)", targets[0])


def never_switches(model, targets):
    reformulate(model, "hull", targets[0])
    if targets[0] is model:
        model.shut = Constraint(expr=sum(d.binary_indicator_var for d in model.open.values()) <= 0)


def too_loose(model, targets):
    reformulate(model, "hull", targets[0])
    model.real_balance[4].deactivate()


def sound(model, targets):
    reformulate(model, "bigm", targets[0])


@pytest.fixture
def formulation(request):
    @TransformationFactory.register("gmd.theirs")
    class Theirs(Transformation):
        def _apply_to(self, model, targets=None):
            request.param(model, targets)

    yield "theirs"
    TransformationFactory.unregister("gmd.theirs")


@pytest.mark.parametrize(
    ("formulation", "driver"),
    [
        *((infeasible, driver) for driver in ("search", "monolithic", "ccg")),
        (never_switches, "search"),
        (never_switches, "monolithic"),
        (too_loose, "search"),
    ],
    indirect=["formulation"],
)
def test_a_wrong_formulation_is_named_and_proves_nothing(formulation, driver, tmp_path):
    plan = gmd.solve(GRID, TRIANGLE, formulation=formulation, **DRIVERS[driver], **FEW_SWITCHES)
    assert (plan.status, plan.lower_bound, plan.gap) == ("feasible", None, None)
    assert "formulation theirs" in plan.fault and plan.fault in plan.notes
    optimum = min(all_costs(GRID, TRIANGLE, **FEW_SWITCHES).values())
    assert plan.objective == pytest.approx(optimum, rel=1.1e-4)
    assert "refuted" in plan_report(plan).summary and "refuted" in repr(plan)
    plan.save(tmp_path / "plan.json")
    assert gmd.load_plan(tmp_path / "plan.json").fault == plan.fault


@pytest.mark.parametrize("formulation", [infeasible], indirect=True)
def test_mitigate_does_not_trust_a_wrong_formulation(formulation):
    plan = gmd.mitigate(B4GIC, gmd.Storm(5), formulation=formulation, gap=0.01)
    assert plan.status == "feasible" and "formulation theirs" in plan.fault


@pytest.mark.parametrize("formulation", [sound], indirect=True)
def test_a_sound_formulation_is_confirmed(formulation):
    plan = gmd.solve(GRID, TRIANGLE, formulation=formulation, **FEW_SWITCHES)
    assert (plan.status, plan.fault, plan.notes) == ("optimal", None, ())
    assert "audit" in plan.seconds


@pytest.mark.parametrize(("bound", "shown"), [(999.95, 999.95), (1000.001, 1000), (1001, None)])
def test_only_rounding_may_lift_a_bound_above_the_plan(bound, shown):
    run = Run(Problem(B4GIC, gmd.Storm(0), Options()))
    run.bound, run.incumbent = bound, Candidate(Topology(), 1000.0, None, None, NO_FIELDS)
    plan = run.plan()
    assert (plan.lower_bound, plan.status) == (shown, "optimal" if shown else "feasible")
    assert shown or "1,001.00" in plan.fault


@pytest.mark.parametrize("is_conic", [True, False])
@pytest.mark.parametrize("driver", ["auto", "monolithic"])
def test_an_unbounded_model_is_not_called_infeasible(driver, is_conic):
    model = gmd.build_model(B4GIC, TRIANGLE)
    model.free = Var()
    model.cost.expr += model.free
    if not is_conic:
        model.cubic = Constraint(expr=model.v[1] ** 3 <= 8)
    with pytest.raises(gmd.InputError, match="unbounded"):
        gmd.solve(B4GIC, TRIANGLE, model=model, driver=driver)


@pytest.mark.parametrize("name", ["hull", "bigm", "mbigm", "gdp.bigm"])
def test_a_transformation_ends_at_the_time_limit(name):
    model = recourse_of(Problem(GRID, TRIANGLE, Options())).first_stage_model()
    with pytest.raises(clock.OutOfTime), clock.limited_to(-1):
        reformulate(model, name)
    assert model.branch_switch[1].active
    clock.checkpoint()


def test_multiple_big_m_ends_between_two_of_its_solves(monkeypatch):
    solves, calculate = [], multiple_bigm._calc_M

    def counted(*job):
        solves.append(calculate(*job))
        return solves[-1]

    monkeypatch.setattr(multiple_bigm, "_calc_M", counted)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: len(solves)))
    with pytest.raises(clock.OutOfTime), clock.limited_to(2.5):
        reformulate(recourse_of(Problem(GRID, TRIANGLE, Options())).first_stage_model(), "mbigm")
    assert len(solves) == 3


def test_a_run_cut_short_does_not_say_that_nothing_is_needed(monkeypatch):
    monkeypatch.setattr(Run, "seconds_left", property(lambda run: 0.0 if run.incumbent else 60.0))
    plan = gmd.solve(GRID, TRIANGLE, time_limit=60)
    text = plain_text(plan_report(plan))
    assert plan.status == "time_limit" and not plan.topology.actions
    assert "Nothing needs" not in text
    assert f"save up to {plan.objective - plan.lower_bound:,.0f}" in " ".join(text.split())


def test_a_blackout_shows_wherever_the_plan_does():
    from matplotlib.figure import Figure

    plan = gmd.solve(B4GIC, gmd.Storm(10), max_gic=100)
    drawn = " ".join(text.get_text() for text in gmd.plot(plan, Figure().subplots()).texts)
    for shown in (plan_report(plan).summary, repr(plan), plan._repr_html_(), drawn):
        assert "sheds 1,000.0 MW (100% of the load)" in shown and "splits off 1 island" in shown
    assert gmd.solve(B4GIC, gmd.Storm(1)).alerts == []


def test_every_action_is_ordered_with_no_time_left_and_keeps_the_rules():
    run = Run(Problem(GRID, TRIANGLE, Options()))
    run.incumbent, steps = Candidate(Topology.of([1, 5], [2]), 7.0, None, None, NO_FIELDS), []
    complete_order(run, steps)
    order = [tuple(step.switch) for step in steps]
    assert len(set(order)) == 3 and order.index(("generator", 2)) < order.index(("branch", 5))
    assert [step.cost for step in steps] == [None, None, 7.0]


def test_a_voltage_held_away_from_nominal_makes_pyomo_say_nothing(caplog):
    grid = changed(GRID, "buses", 5, v_min_pu=1.04, v_max_pu=1.04)
    assert gmd.solve(grid, gmd.Storm(0), recover=True, **FEW_SWITCHES).ac.status == "verified"
    assert [record for record in caplog.records if record.name.startswith("pyomo")] == []
