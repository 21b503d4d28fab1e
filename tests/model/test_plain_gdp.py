"""The model as built, in the hands of Pyomo's own transformations and of GDPopt."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from brute_force import all_costs, assert_optimal
from pyomo.gdp.plugins import hull
from pyomo.gdp.util import get_transformed_constraints
from pyomo.repn.util import OrderedVarRecorder
from random_grids import DRIVERS, TRIANGLE, random_grid

from gmd_gdp import InputError, Storm, build_model, load, plan_from_model, solve
from gmd_gdp.model.formulation import reformulate

B4GIC, STORM, OPTIMUM = load("b4gic"), Storm(15, (3, 6), "inner:3"), 261_984
"""The optimum is that of an independent implementation."""
ONE_SWITCH = {"switchable_branches": [4], "switchable_generators": []}
RECIPES = {
    "gdp.bigm": {},
    "gdp.hull": {},
    "gdp.mbigm": {"solver": "scip_direct", "threads": 1, "reduce_bound_constraints": False},
    "gdp.binary_multiplication": {},
    "gdp.cuttingplane": {"solver": "gmd.ipopt", "max_number_of_cuts": 2},
    "gdp.bound_pretransformation": {},
}


@pytest.mark.parametrize("name", RECIPES)
def test_pyomos_transformation_reaches_the_optimum(name):
    model = build_model(B4GIC, STORM)
    pyo.TransformationFactory(name).apply_to(model, **RECIPES[name])
    if name == "gdp.bound_pretransformation":
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("scip_direct").solve(model, options={"nlp/disable": True})
    assert 1000 * pyo.value(model.cost) == pytest.approx(OPTIMUM, rel=1e-4)


def test_gdpopt_reaches_the_optimum():
    model = build_model(B4GIC, STORM)
    pyo.SolverFactory("gdpopt.loa").solve(model, mip_solver="appsi_highs", nlp_solver="gmd.ipopt")
    assert 1000 * pyo.value(model.cost) == pytest.approx(OPTIMUM, rel=1e-5)
    assert plan_from_model(model).objective == pytest.approx(OPTIMUM, rel=1e-5)


def test_our_formulations_are_registered_once_a_model_is_built():
    code = (
        "import gmd_gdp as g; g.build_model(g.load('b4gic'), g.Storm(0));"
        "from pyomo.core import TransformationFactory as made;"
        "assert {'gmd.bigm', 'gmd.hull', 'gmd.mbigm'} <= set(made)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("formulation", "driver"),
    [
        ("gdp.hull", "search"),
        ("gdp.partition_disjuncts", "monolithic"),
        ("gdp.bound_pretransformation", "plain ccg"),
        ("gdp.bound_pretransformation + hull", "search"),
        ("gdp.cuttingplane(max_number_of_cuts=1)", "search"),
    ],
)
def test_pyomos_transformation_by_name(formulation, driver, caplog):
    grid = random_grid(3)
    plan = solve(grid, TRIANGLE, formulation=formulation, **DRIVERS[driver], **ONE_SWITCH)
    assert_optimal(plan, all_costs(grid, TRIANGLE, **ONE_SWITCH))
    assert not [record for record in caplog.records if record.name.startswith("pyomo")]


def test_options_in_the_name_reach_the_transformation():
    model = build_model(B4GIC, STORM)
    reformulate(model, "gdp.bigm(bigM=1234)")
    (row,) = get_transformed_constraints(model.closed[1].thermal_limit[0])
    assert "1234" in str(row.expr)


@pytest.mark.parametrize(
    ("formulation", "words"),
    [
        ("gdp.nothing", "Choose from .*gdp.bigm"),
        ("gdp.bigm(big=1)", "no option 'big'. It has .*bigM"),
        ("gdp.bigm(3)", "as in gdp.bigm"),
        ("gdp.bigm(bigM=print('ran'))", "Unknown formulation"),
        ("gdp.hull(EPS=-1)", "EPS cannot be -1"),
        ("hull(EPS=1)", "hull has no option 'EPS'"),
        (3, "Unknown formulation 3"),
    ],
)
def test_a_bad_name_or_option_is_refused(formulation, words):
    with pytest.raises(InputError, match=words):
        solve(B4GIC, STORM, formulation=formulation)


def test_the_hull_leaves_pyomo_alone_and_lists_no_siblings(monkeypatch):
    """Listing them takes time in the square of the grid's size."""
    listed = []

    class Counting(OrderedVarRecorder):
        def add(self, variable):
            super().add(variable)
            listed.append(len(self.var_map))

    monkeypatch.setattr(hull, "OrderedVarRecorder", Counting)
    reformulate(build_model(random_grid(0), Storm(0)), "hull")
    assert max(listed) == 2
