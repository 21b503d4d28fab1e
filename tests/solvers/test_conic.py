"""The conic form and its proven bounds, on programs that are solved by hand."""

import math

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Objective, Var, exp

from gmd_gdp.solvers.clarabel import ConeSolver
from gmd_gdp.solvers.conic import NotConicError, conic_form


def program(cost, *relations):
    m = ConcreteModel()
    m.x, m.y, m.u = Var(bounds=(-10, 10)), Var(bounds=(-10, 10)), Var(bounds=(0, 10))
    m.v, m.datum = Var(bounds=(0, 10)), Var()
    m.rows = Constraint(range(len(relations)), rule=lambda m, n: relations[n](m))
    m.cost = Objective(expr=cost(m))
    return m


def solved(model, data=(), values=(), **keywords):
    form = conic_form(model, data=data, **keywords)
    return form, ConeSolver(form, form.columns(data)).solve(np.array(values, dtype=float))


@pytest.mark.parametrize(
    ("cost", "relations", "least"),
    [
        (lambda m: m.x + m.y, [lambda m: m.x**2 + m.y**2 <= 2], -2),
        (lambda m: m.u - 2 * m.x + 7, [lambda m: m.x**2 <= m.u], 6),
        (lambda m: m.u + 4 * m.v, [lambda m: m.x**2 <= m.u * m.v, lambda m: m.x == 3], 12),
        (lambda m: -m.x, [lambda m: (m.x - m.y) ** 2 + (m.y - 1) ** 2 <= 2], -3),
        (lambda m: m.x - m.y, [lambda m: (1, m.x + m.y, 4), lambda m: m.y == 2 * m.u], -19),
    ],
    ids=["disc", "parabola", "rotated", "cross terms", "range"],
)
def test_the_optimum_the_bound_and_the_point(cost, relations, least):
    model = program(cost, *relations)
    form, solution = solved(model)
    assert solution.bound <= least + 1e-9 and solution.bound == pytest.approx(least, abs=1e-5)
    read = form.reader(solution.x)
    for x in model.component_data_objects(Var):
        x.set_value(read(x), skip_validation=True)
    assert model.cost() == pytest.approx(least, abs=1e-5)
    assert all(row.slack() > -1e-5 for row in model.rows.values())


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        (lambda m: m.x**2 >= 1, "not convex"),
        (lambda m: m.x**2 == 1, "not convex"),
        (lambda m: m.u**2 <= m.x * m.y, "not convex"),
        (lambda m: exp(m.x) <= 2, "not quadratic"),
    ],
)
def test_what_is_no_cone_is_named(relation, words):
    with pytest.raises(NotConicError, match=rf"rows\[0\] is {words}"):
        conic_form(program(lambda m: m.x, relation))


def test_a_datum_may_multiply_a_variable_and_make_the_program_infeasible():
    model = program(lambda m: m.u, lambda m: m.datum * m.u >= 6)
    bounds = [solved(model, [model.datum], [datum])[1].bound for datum in (2, 3, 0.5)]
    assert bounds == pytest.approx([3, 2, math.inf], abs=1e-5)


def test_a_semidefinite_matrix():
    model = program(lambda m: m.u + m.v)
    _, solution = solved(model, semidefinite=[[[model.u, 2], [2, model.v]]])
    assert solution.bound == pytest.approx(4, abs=1e-5)


def test_repeated_rows_hold_for_each_copy_of_the_data():
    model = program(lambda m: m.u, lambda m: m.u >= m.datum)
    form = conic_form(model, data=[model.datum])
    repeated, placed = form.repeated(datum := form.columns([model.datum]), 3)
    solution = ConeSolver(repeated, placed[:, datum].ravel()).solve(np.array([1.0, 7.0, 4.0]))
    assert solution.bound == pytest.approx(7, abs=1e-5)


def test_a_solve_that_is_stopped_early_still_proves_its_bound():
    form = conic_form(program(lambda m: m.x + m.y, lambda m: m.x**2 + m.y**2 <= 2))
    steps = iter([False, False])
    early = ConeSolver(form, form.columns([])).solve(np.zeros(0), stop=lambda: next(steps, True))
    assert early.status == "inexact" and -20 <= early.bound < -2 - 1e-4
