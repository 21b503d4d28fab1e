"""The interior-point solver, on programs that are built around a known optimum."""

import numpy as np
import pytest

from gmd_gdp.solvers.interior_point import InteriorPoint

CONES = [("zero", 1)] * 3 + [("cone", 3)] * 4 + [("nonnegative", 1)] * 12 + [("cone", 4)]
WIDTH = 9


def complementary(rng):
    """Slacks and multipliers within the cones, whose product is zero."""
    for kind, size in CONES:
        if kind == "zero":
            yield [0.0], rng.normal(size=1)
        elif kind == "nonnegative":
            yield rng.permutation([[0.0], [rng.uniform(0.1, 2)]])
        else:
            tail = rng.normal(size=size - 1)
            yield np.r_[np.linalg.norm(tail), tail], 2 * np.r_[np.linalg.norm(tail), -tail]


@pytest.mark.parametrize("seed", range(10))
def test_each_of_a_series_of_programs_gets_its_optimum(seed):
    rng, height = np.random.default_rng(seed), sum(size for _, size in CONES)
    row, column = np.nonzero(rng.random((height, WIDTH)) < 0.5)
    solver, used = InteriorPoint(row, column, WIDTH, CONES), np.ones(len(CONES), dtype=bool)
    for _ in range(4):
        matrix, best = np.zeros((height, WIDTH)), rng.normal(size=WIDTH)
        matrix[row, column] = rng.normal(size=len(row))
        s, z = map(np.concatenate, zip(*complementary(rng), strict=True))
        cost, b = -matrix.T @ z, matrix @ best + s
        x, multipliers = solver.solve(cost, matrix[row, column], b, used)
        assert [cost @ x, -b @ multipliers] == pytest.approx([cost @ best] * 2, abs=1e-4)
        assert matrix.T @ multipliers == pytest.approx(-cost, abs=1e-4)


def test_rows_may_be_left_out_and_an_infeasible_program_has_no_answer():
    solver = InteriorPoint(np.arange(3), np.zeros(3, dtype=int), 1, [("nonnegative", 1)] * 3)
    numbers = np.ones(1), np.array([-1.0, -1, 1]), np.array([-1.0, -5, 3])  # x ≥ 1, ≥ 5, ≤ 3
    assert solver.solve(*numbers, np.array([True, False, True]))[0] == pytest.approx([1], abs=1e-5)
    assert solver.solve(*numbers, np.array([True, True, True])) is None
    assert solver.solve(*numbers, np.array([True, True, False]))[0] == pytest.approx([5], abs=1e-5)
