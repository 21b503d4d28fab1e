import itertools
import math
import os
import signal

import numpy as np
import pytest
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, Param, Var, exp

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.solvers.availability import solver_report
from gmd_gdp.solvers.general import solve_misocp

each_solver = pytest.mark.parametrize("solver", ["scip", "gurobi", "mindtpy"])


def weights(size):
    return np.random.default_rng(1).uniform(-1, 1, (size // 3, size))


def nearest_point(size):
    """Minimise 1 + ‖A z − 1.3‖ over binary z: easy at size 9, and out of reach at 90."""
    m, rows = ConcreteModel(), weights(size).tolist()
    m.z = Var(range(size), domain=Binary, initialize=0)
    m.y, m.t = Var(range(len(rows)), bounds=(-99, 99)), Var(bounds=(0, 999))
    m.target = Param(mutable=True, initialize=1.3)
    m.residual = Constraint(
        m.y.index_set(),
        rule=lambda m, j: m.y[j] == sum(rows[j][i] * m.z[i] for i in m.z) - m.target,
    )
    m.cone = Constraint(expr=sum(y**2 for y in m.y.values()) <= m.t**2)
    m.cost = Objective(expr=m.t + 1)
    return m


def cost_of(z):
    return 1 + np.linalg.norm(weights(len(z)) @ z - 1.3)


def solve(model, solver, **settings):
    return solve_misocp(model, solver, **{"gap": 1e-4, "time_limit": 30} | settings)


@each_solver
def test_the_optimum_is_that_of_brute_force_and_nothing_is_printed(solver, capfd):
    model, progress, incumbents = nearest_point(9), [], []
    outcome = solve(
        model,
        solver,
        threads=1,
        on_progress=lambda *bracket: progress.append(bracket),
        on_incumbent=lambda read: incumbents.append([round(read(z)) for z in model.z.values()]),
    )
    best = min(map(cost_of, itertools.product((0, 1), repeat=9)))
    assert (outcome.status, outcome.solver) == ("optimal", solver)
    assert outcome.objective == pytest.approx(best, rel=1e-4)
    assert best * (1 - 1.1e-4) <= outcome.bound <= outcome.objective * (1 + 1e-8)
    assert incumbents[-1] == [z.value for z in model.z.values()]
    assert cost_of(incumbents[-1]) == pytest.approx(best)
    assert progress and all(bound <= best + 1e-5 <= cost + 1e-3 for cost, bound in progress)
    assert capfd.readouterr() == ("", "")


@each_solver
def test_the_gap_is_relative_to_the_incumbent(solver):
    outcome = solve(nearest_point(90), solver, gap=0.95, warm_start=True)
    assert outcome.status == "optimal"
    assert 0.5 < (outcome.objective - outcome.bound) / outcome.objective <= 0.95


@each_solver
def test_a_time_limit_is_not_called_optimal(solver):
    assert solve(nearest_point(90), solver, time_limit=0.2).status == "time_limit"


@each_solver
def test_ctrl_c_keeps_the_incumbent_and_prints_nothing(solver, capfd):
    model = nearest_point(90)
    outcome = solve(
        model, solver, warm_start=True, on_incumbent=lambda _: os.kill(os.getpid(), signal.SIGINT)
    )
    assert outcome.status == "interrupted"
    assert outcome.objective >= cost_of([z.value for z in model.z.values()]) - 1e-4
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@each_solver
def test_a_warm_start_is_the_first_incumbent(solver):
    model, start, seen = nearest_point(9), [1, 0, 1, 1, 0, 0, 1, 0, 1], []
    model.z.set_values(dict(enumerate(start)))
    solve(
        model,
        solver,
        warm_start=True,
        on_incumbent=lambda read: seen.append([round(read(z)) for z in model.z.values()]),
    )
    assert seen[0] == start


@each_solver
def test_an_error_in_a_callback_reaches_the_caller(solver):
    with pytest.raises(ZeroDivisionError):
        solve(nearest_point(9), solver, on_incumbent=lambda _: 1 / 0)


@each_solver
def test_infeasible(solver):
    model = nearest_point(9)
    model.half = Constraint(expr=model.z[0] + model.z[1] == 0.5)
    outcome = solve(model, solver)
    assert (outcome.status, outcome.objective, outcome.bound) == ("infeasible", None, -math.inf)


@each_solver
def test_with_every_binary_fixed(solver):
    model = nearest_point(9)
    model.z.fix(1)
    outcome = solve(model, solver)
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(cost_of([1] * 9), rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "option"),
    [("scip", "limits/nodes"), ("gurobi", "NodeLimit"), ("mindtpy", "iteration_limit")],
)
def test_options_take_effect_or_are_refused(solver, option, capfd):
    outcome = solve(nearest_point(30), solver, options={option: 1}, warm_start=True)
    assert outcome.status == "feasible"
    assert outcome.why_unproven
    with pytest.raises(InputError, match=option):
        solve(nearest_point(9), solver, options={option + "x": 1})
    with pytest.raises(InputError, match="cannot be -5"):
        solve(nearest_point(9), solver, options={option: -5})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("solver", "option"), [("scip", "limits/gap"), ("gurobi", "MIPGap")])
def test_an_option_that_loosens_the_gap_does_not_make_a_plan_optimal(solver, option):
    assert solve(nearest_point(30), solver, options={option: 50}).status == "feasible"


@each_solver
def test_a_nonconvex_row_is_proven_or_said_not_to_be(solver):
    m = ConcreteModel()
    m.x, m.y, m.z = Var(bounds=(0.5, 4)), Var(bounds=(0.5, 4)), Var(domain=Binary)
    m.area = Constraint(expr=m.x * m.y <= 1 + 3 * m.z)
    m.cost = Objective(expr=0.5 * m.z - m.x - 1.1 * m.y)
    outcome = solve(m, solver)
    if solver == "mindtpy":
        assert (outcome.status, outcome.bound) == ("feasible", -math.inf)
    else:
        assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(-4.9, rel=1e-4))


def test_auto_gives_scip_what_is_not_quadratic():
    m = ConcreteModel()
    m.x = Var(bounds=(-5, 5))
    m.cost = Objective(expr=exp(m.x) - 2 * m.x)
    outcome = solve(m, "auto")
    assert outcome.solver == "scip"
    assert outcome.objective == pytest.approx(2 - 2 * math.log(2), rel=1e-3)


def test_auto_follows_gurobis_licence():
    assert solve(nearest_point(9), "auto").solver == "gurobi"
    outcome = solve(nearest_point(210), "auto", time_limit=0.1)
    if "size-limited" not in solver_report()[1].detail:
        assert outcome.solver == "gurobi"
        return
    assert outcome.solver == "scip"
    assert "licence" in outcome.notes[0]
    with pytest.raises(SolverError, match=r"281 variables.*licence"):
        solve(nearest_point(210), "gurobi")


def test_every_solver_reports_that_it_works(capfd):
    report = solver_report()
    assert [info.name for info in report] == ["SCIP", "Gurobi", "Ipopt", "HiGHS", "Clarabel"]
    assert all(info.works and info.version for info in report)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_seed_changes_the_path_but_not_the_optimum(solver):
    runs = [solve(nearest_point(21), solver, seed=seed, threads=1) for seed in (1, 1, 2, 3)]
    assert runs[0].nodes == runs[1].nodes and len({run.nodes for run in runs}) > 1
    assert [run.objective for run in runs] == pytest.approx([runs[0].objective] * 4, rel=2e-4)
