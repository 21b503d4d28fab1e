"""The search for the worst fields, on costs whose worst expectation is known."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from gmd_gdp import Storm
from gmd_gdp.uncertainty.sampled import Samples


def bump(at, width):
    """One high on both sides of calm, as a field and its opposite do the same harm."""

    def cost(field):
        apart = min(math.dist(field, at), math.dist(field, np.negative(at)))
        return 100 + 10 * math.exp(-((apart / width) ** 2))

    return cost


@pytest.mark.parametrize("support", ["inner:3", "disc", "outer:6", "inner:40"])
@pytest.mark.parametrize("seed", range(4))
def test_a_peak_between_the_first_fields_is_found(support, seed):
    storm = Storm(10, None, support)
    at = np.random.default_rng(seed).dirichlet([1, 1, 1]) @ [(10, 0), (0, 10), (-10, 0)]
    samples = Samples(storm.ambiguity, bump(at, 1.0))
    samples.refine(1e-5, 64)
    assert samples.is_refined
    assert samples.worst().expected == pytest.approx(110, abs=0.05)
    assert all(map(samples.support.holds, samples.costs))


@pytest.mark.parametrize("mean", [(3, 4), (0, 0), (5, 5), (0, 10), (-2.5, 2.5)])
def test_the_mixture_is_that_of_a_linear_program(mean):
    random = np.random.default_rng(1)
    samples = Samples(Storm(10, mean, "inner:3").ambiguity, lambda _: random.uniform(-5, 5))
    samples.add(samples.support.lattices())
    fields, costs = np.array(list(samples.costs)), np.array(list(samples.costs.values()))
    program = linprog(-costs, A_eq=np.vstack([fields.T, np.ones(len(costs))]), b_eq=[*mean, 1])
    worst = samples.worst()
    assert worst.expected == pytest.approx(-program.fun)
    assert worst.weights @ worst.fields == pytest.approx(mean, abs=1e-9)


def test_a_field_and_its_opposite_are_solved_once_and_a_cutoff_ends_the_work():
    asked = []
    samples = Samples(
        Storm(10, (3, 4), "inner:3").ambiguity, lambda field: asked.append(field) or 7.0
    )
    samples.refine(1e-5, 64, cutoff=6)
    assert (asked, samples.is_refined) == ([(10, 0), (0, 10)], False)
