"""Presolve on small programs whose reduced form is known by hand, and on seeded LPs."""

import copy

import numpy as np
import pytest
from scipy.optimize import linprog

from gmd_gdp.solvers.presolve import ONE, Membership, presolve

X, Y, Z, SWITCH = 1, 2, 3, 4


def at_least_zero(*rows):
    return [Membership("nonnegative", [row]) for row in rows]


def rows_of(members):
    return [(member.kind, *member.rows) for member in members]


def test_a_defined_variable_is_substituted_unless_it_is_kept():
    def program():
        return [
            Membership("zero", [{X: 1.0, Y: -2.0, ONE: -3.0}]),
            *at_least_zero({X: 4.0, Z: 1.0}),
        ]

    members, definitions = presolve(program(), objective := {X: 1.0}, {Y}, set())
    assert definitions == [(X, {Y: 2.0, ONE: 3.0})] and objective == {Y: 2.0, ONE: 3.0}
    assert rows_of(members) == [("nonnegative", {Z: 1.0, Y: 8.0, ONE: 12.0})]
    members, definitions = presolve(program(), {X: 1.0}, {X, Y}, set())
    assert (rows_of(members), definitions) == (rows_of(program()), [])


def test_a_row_goes_only_if_another_implies_it_in_both_states_of_a_switch():
    switched, loose, crossing = {X: -1.0, SWITCH: 5.0}, {X: -2.0, ONE: 10.0}, {X: -1.0, ONE: 3.0}
    rows = at_least_zero(loose, switched, crossing, {ONE: 1.0, SWITCH: -1.0})
    members, _ = presolve(rows, {X: -1.0}, {SWITCH}, {SWITCH})
    assert [member.rows[0] for member in members] == [switched, crossing]


def test_a_disc_implies_its_own_box_but_no_smaller_one():
    disc = Membership("cone", [{ONE: 2.0}, {X: 1.0}, {Y: 1.0}])
    rows = at_least_zero({X: 1.0, ONE: 2.0}, smaller := {Y: -1.0, ONE: 1.9})
    members, _ = presolve([disc, *rows], {X: 1.0, Y: -1.0}, set(), set())
    assert rows_of(members) == [("cone", *disc.rows), ("nonnegative", smaller)]


def test_a_rotated_cone_holds_the_same_points():
    rotated = Membership("rotated", [{X: 1.0}, {Y: 2.0}, {Z: 1.0}])
    [cone], _ = presolve([rotated], {X: 1.0, Y: 1.0}, set(), set())
    for point in np.random.default_rng(0).uniform(0, 2, (50, 4)):
        head, *rest = (sum(point[c] * v for c, v in row.items()) for row in cone.rows)
        assert (head >= np.linalg.norm(rest)) == (2 * point[X] * point[Y] >= point[Z] ** 2)


def optimum(members, objective, width):
    def dense(row):
        return np.array([row.get(column, 0.0) for column in range(width)])

    equal, above = (
        np.reshape([dense(m.rows[0]) for m in members if m.kind == kind], (-1, width))
        for kind in ("zero", "nonnegative")
    )
    limits = [(1, 1)] + [(None, None)] * (width - 1)
    return linprog(dense(objective), -above, 0 * above[:, 0], equal, 0 * equal[:, 0], limits)


@pytest.mark.parametrize("seed", range(20))
def test_a_linear_program_keeps_its_optimum_and_its_solution_comes_back(seed):
    random, width = np.random.default_rng(seed), 9
    inside = np.append(1, random.uniform(-1, 1, width - 1))

    def row(slack):
        columns = random.choice(np.arange(1, width), random.integers(1, 4), replace=False).tolist()
        terms = {column: float(random.choice([-2, -1, 1, 3])) for column in columns}
        return terms | {ONE: slack - sum(inside[c] * v for c, v in terms.items())}

    box = [{column: sign, ONE: 2.0} for column in range(1, width) for sign in (1.0, -1.0)]
    members = [Membership("zero", [row(0)]) for _ in range(4)]
    members += at_least_zero(*box, *(row(random.random()) for _ in range(12)))
    objective = dict(enumerate(random.normal(size=width).tolist()))
    whole, cost = copy.deepcopy(members), dict(objective)
    reduced, definitions = presolve(members, objective, {1}, set())
    found = optimum(reduced, objective, width)
    assert definitions and len(reduced) < len(whole)
    assert found.fun == pytest.approx(optimum(whole, cost, width).fun)
    for column, definition in reversed(definitions):
        found.x[column] = sum(found.x[c] * v for c, v in definition.items())
    for member in whole:
        value = sum(found.x[c] * v for c, v in member.rows[0].items())
        assert value >= -1e-7 and (member.kind != "zero" or value <= 1e-7)
