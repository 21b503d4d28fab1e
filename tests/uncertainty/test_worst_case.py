import math

import numpy as np
import pytest
from scipy.optimize import linprog

from gmd_gdp import Storm
from gmd_gdp.recourse.allowance.damage import ArcDamage, Damage
from gmd_gdp.uncertainty.polygons import on_arc

DENSE = on_arc(10, np.linspace(0, math.pi, 4001))


def random_damage(random):
    slope = random.uniform(0.5, 1, 7)
    amps = random.normal(size=(7, 2))
    amps[0], amps[1] = 0, amps[2]
    return Damage(
        amps=amps,
        bus=random.integers(0, 4, 7),
        slope=slope,
        steep_slope=slope * random.choice([1, 1.3], 7),
        offset=random.choice([0, 1.0, 2.5], 7),
        allowance=random.choice([0, 5, 12.0], 4),
        price=3.0,
    )


def moment_problem(fields, damage, mean):
    moments = np.vstack([fields.T, np.ones(len(fields))])
    return -linprog(-damage.at(fields), A_eq=moments, b_eq=[*mean, 1]).fun


@pytest.mark.parametrize("seed", range(25))
def test_the_highest_field_on_the_arc_is_never_below_a_dense_sampling(seed):
    random = np.random.default_rng(seed)
    damage = random_damage(random)
    arc = ArcDamage(damage, 10)
    for slope in (np.zeros(2), *random.normal(scale=8, size=(5, 2))):
        field = arc.highest(slope)
        assert np.hypot(*field) == pytest.approx(10)
        assert field[1] >= 0
        sampled = (damage.at(DENSE) - DENSE @ slope).max()
        assert damage.at(field[None])[0] - field @ slope >= sampled - 1e-9


@pytest.mark.parametrize("support", ["inner:3", "inner:4", "inner:9", "outer:6", "disc"])
@pytest.mark.parametrize("seed", range(6))
def test_the_worst_distribution_is_that_of_a_linear_program(seed, support):
    random = np.random.default_rng(seed)
    # The first two lie on diagonals of some polygons, where the simplex method is degenerate.
    mean = [(0, 4), (4, 4 * math.tan(math.pi / 8)), *random.uniform((-4, 0), (4, 4), (4, 2))][seed]
    damage, storm = random_damage(random), Storm(10, mean, support)
    worst = storm.ambiguity.worst_case(damage)
    expected = moment_problem(
        DENSE if storm.ambiguity.support.has_arc else storm.vertices, damage, mean
    )
    assert expected - 1e-7 <= worst.expected == pytest.approx(expected, rel=1e-5)
    fields, weights = np.array(worst.scenarios)[:, :2], np.array(worst.scenarios)[:, 2]
    assert len(fields) <= 3
    assert [*(weights @ fields), weights.sum()] == pytest.approx([*mean, 1], abs=1e-8)
    assert weights @ damage.at(fields) == pytest.approx(worst.expected, rel=1e-7)


@pytest.mark.parametrize("mean", [(0, 9.999), (9.99, 0.01), (-7, 7), (3, 1e-6), (3, 0), (6, 8)])
def test_a_mean_at_or_near_the_edge_of_the_disc(mean):
    damage = random_damage(np.random.default_rng(1))
    fields = np.vstack([DENSE, (6, 8)])
    assert Storm(10, mean).ambiguity.worst_case(damage).expected == pytest.approx(
        moment_problem(fields, damage, mean), rel=1e-5
    )


def test_with_no_mean_the_worst_case_is_one_field():
    damage = random_damage(np.random.default_rng(2))
    worst = Storm(10).ambiguity.worst_case(damage)
    assert [scenario.probability for scenario in worst.scenarios] == [1]
    assert worst.expected == pytest.approx(damage.at(DENSE).max(), rel=1e-6)
