import numpy as np
import pytest
from gmd_gdp_formulations.dc_ranges import dc_ranges, potential_span
from pyomo.core import ConcreteModel, Objective, TransformationFactory, Var
from pyomo.gdp import Disjunction
from random_grids import TRIANGLE, random_grid

import gmd_gdp as gmd
from gmd_gdp.drivers.root import root_bound
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options
from gmd_gdp.solvers.general import solve_misocp

STORM = gmd.Storm(15, (3, 6), "inner:3")


def volts_by_least_squares(network, closed, induced):
    """Each edge's drop, and whether both its ends have a path to earth."""
    incidence = np.zeros((len(closed), network.node_count))
    np.add.at(incidence, (np.arange(len(closed))[:, None], network.ends), [1, -1])
    weighted = (np.sqrt(network.siemens * closed)[:, None] * incidence)[:, 1:]
    inverse = np.linalg.pinv(weighted)
    volts = inverse @ (-np.sqrt(network.siemens * closed) * induced)
    earthed = np.append(True, np.diag(inverse @ weighted) > 1 - 1e-9)
    return incidence[:, 1:] @ volts, earthed[network.ends].all(axis=1)


@pytest.mark.parametrize("case", ["epri21", "b4gic", 0, 1, 2])
def test_no_topology_leaves_the_dc_ranges(case):
    grid = gmd.load(case) if isinstance(case, str) else random_grid(case)
    problem = Problem(grid, gmd.Storm(12, None, "inner:4"), Options(max_blockers=1))
    network, random = problem.network, np.random.default_rng(0)
    for scenario in recourse_of(problem).full_model().scenario.values():
        induced = network.lengths_km @ scenario.field / 1000
        ranges = {id(x): limits for x, limits in dc_ranges(network, scenario)}
        for share in np.linspace(0, 0.7, 40):
            topology = Topology(frozenset(s for s in network.edges_of if random.random() < share))
            drops, defined = volts_by_least_squares(network, network.closed(topology), induced)
            amps = DcFlow(network, topology).edge_amps @ scenario.field / 1000
            for edge in range(len(drops)):
                low, high = ranges[id(scenario.dc.current[edge])]
                assert low - 1e-9 <= amps[edge] <= high + 1e-9
                low, high = ranges[id(scenario.dc.drop[edge])]
                assert low <= drops[edge] <= high or not defined[edge]


def test_the_span_of_one_line_is_its_induced_voltage():
    network = Problem(gmd.load("b4gic"), STORM, Options()).network
    assert potential_span(network, network.lengths_km @ (1, 0)) == pytest.approx(
        (170.79, 0), abs=0.01
    )


def test_it_is_as_strong_as_the_hull_and_its_dc_ranges_make_it_stronger():
    hull, bare, whole = (
        root_bound(Problem(gmd.load("b4gic"), STORM, Options(formulation=name)))
        for name in ("hull", "hybrid(tighten=False)", "hybrid")
    )
    assert bare == pytest.approx(hull, rel=1e-5) and hull + 100 < whole <= 261_985


def test_a_mirrored_scenario_holds_its_own_currents_and_the_model_still_gives_a_plan():
    model = gmd.build_model(gmd.load("b4gic"), STORM)
    TransformationFactory("gmd.hybrid").apply_to(model)
    solve_misocp(model, "scip", gap=1e-5, time_limit=None)
    line = model.problem.network.line_edge[2]
    # By hand, 35.56 A for each V/km east.
    for scenario in model.scenario.values():
        assert scenario.dc.current[line].value == pytest.approx(
            0.03556 * scenario.field[0], abs=1e-3
        )
    plan = gmd.plan_from_model(model)
    assert plan.objective == pytest.approx(261_984, rel=1.5e-4)
    assert not any("cost" in note for note in plan.notes)  # none says that the two prices differ


def test_a_scenario_that_the_user_has_changed_is_not_mirrored():
    grid, costs = random_grid(0), []
    for formulation, changed in ("hull", False), ("hull", True), ("hybrid", True):
        model = gmd.build_model(grid, TRIANGLE, switchable_generators=[])
        if changed:
            model.scenario[0].loss_beyond_allowance.deactivate()
            model.scenario[2].excess.setlb(0.5)
        reformulate(model, formulation)
        costs.append(solve_misocp(model, "scip", gap=1e-5, time_limit=None).objective)
    assert costs[2] == pytest.approx(costs[1], rel=1e-4) != costs[0]


@pytest.mark.parametrize(("opened", "by_user"), [(28, False), (29, False), (29, True)])
def test_only_the_first_of_two_twins_opens_alone_unless_the_model_is_the_users(opened, by_user):
    grid, limits = (
        gmd.load("epri21"),
        {"switchable_branches": [28, 29], "switchable_generators": []},
    )
    problem = Problem(grid, STORM, Options(**limits))
    model = gmd.build_model(grid, STORM, **limits) if by_user else recourse_of(problem).full_model()
    reformulate(model, "hybrid")
    for branch in 28, 29:
        model.open[branch].binary_indicator_var.fix(int(branch == opened))
    outcome = solve_misocp(model, "scip", gap=1e-2, time_limit=None)
    assert outcome.status == ("optimal" if opened == 28 or by_user else "infeasible")


@pytest.mark.parametrize("seed", range(12))
def test_a_random_on_off_disjunction_has_the_optimum_of_pyomos_big_m(seed):
    def optimum(formulation):
        draw = iter(np.random.default_rng(seed).uniform(-2, 2, 99).tolist())
        m = ConcreteModel()
        m.x, m.y = Var(range(3), bounds=(-3, 4)), Var(range(2), bounds=(-2, 1))

        def mixed(*variables):
            return sum(next(draw) * x for x in variables)

        on = [
            mixed(m.x[0], m.y[0]) == next(draw),
            mixed(m.x[1], m.x[2], m.y[0], m.y[1]) >= next(draw),
            mixed(m.y[1]) <= next(draw),
            mixed(m.x[0], m.x[1]) <= next(draw),
            m.x[0] ** 2 + 2 * m.x[1] ** 2 + mixed(m.x[2]) <= 2 + next(draw),
        ]
        m.either = Disjunction(expr=[on, [x == 0 for x in m.x.values()]])
        m.cost = Objective(expr=mixed(*m.x.values(), *m.y.values()))
        reformulate(m, formulation)
        return solve_misocp(m, "scip", gap=1e-7, time_limit=None, precise=True).objective

    assert optimum("hybrid") == pytest.approx(optimum("bigm"), abs=2e-3)
