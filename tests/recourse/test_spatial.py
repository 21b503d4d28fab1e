"""The spatial bounds: their envelopes hold every exact point, and they rise to the exact cost."""

import math

import numpy as np
import pytest
from pyomo.core import value
from random_grids import TRIANGLE, random_grid

from gmd_gdp import Storm
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes, split_box
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options

TIGHT = {"relaxation": "tight", "switchable_generators": ()}


@pytest.mark.parametrize("seed", range(3))
def test_no_box_cuts_off_an_exact_point_and_a_small_one_leaves_no_room(seed):
    grid, random = random_grid(seed), np.random.default_rng(seed)
    model = recourse_of(Problem(grid, Storm(0), Options(**TIGHT))).first_stage_model()
    branches = list(grid.live_branches)
    envelopes = Envelopes(model, branches, list(model.w))
    for bus in model.w:
        model.v[bus].value = random.uniform(0.96, 1.04)
        model.w[bus].value = model.v[bus].value ** 2
    for branch in branches:
        p, q = model.series_p[branch.id], model.series_q[branch.id]
        p.value, q.value = random.uniform(-1, 1, 2)
        current_squared = (p.value**2 + q.value**2) * branch.tap**2 / model.w[branch.from_bus].value
        model.series_drop[branch.id].value = math.hypot(branch.r_pu, branch.x_pu) * current_squared
    x = np.array([value(quantity) for quantity in envelopes.quantities])
    assert envelopes.invented(x) == pytest.approx(0, abs=1e-12)

    def slacks(low, high):
        for datum, number in zip(envelopes.data, envelopes.values(low, high), strict=True):
            datum.value = number
        return [
            row.slack() for rows in (model.box_secant, model.box_current) for row in rows.values()
        ]

    low, high = envelopes.widest()
    for _ in range(20):
        shares = random.random((2, len(x)))
        assert min(slacks(x + shares[0] * (low - x), x + shares[1] * (high - x))) >= -1e-9
    assert max(slacks(x - 1e-5, x + 1e-5)) < 1e-6 < max(slacks(low, high))


def test_the_halves_of_a_box_cover_it():
    low, high = np.zeros(2), np.array([1.0, 8.0])
    (low_a, high_a), (low_b, high_b) = split_box(low, high, np.array([0.5, 7.9]), 1)
    assert [list(x) for x in (low_a, high_a, low_b, high_b)] == [[0, 0], [1, 6], [0, 6], [1, 8]]


@pytest.mark.parametrize("recourse", ["allowance", "ac"])
@pytest.mark.parametrize("topology", [Topology(), Topology.of([1])], ids=["intact", "one open"])
def test_the_bound_rises_past_the_relaxation_and_never_past_a_verified_cost(recourse, topology):
    """The ceiling is well above that cost, so nothing but the envelopes can hold the bound."""
    problem = Problem(random_grid(1), TRIANGLE, Options(recourse=recourse, **TIGHT))
    pricing = recourse_of(problem).pricing()
    cost = pricing.solve(topology, refine=True).cost
    search, bounds = pricing.spatial_bound(topology, -math.inf, math.inf), []
    while search.can_raise(0.999 * cost) and len(bounds) < 200:
        search.step(0.999 * cost, 1.02 * cost, lambda: False)
        bounds.append(search.bound)
    first = next(bound for bound in bounds if bound > -math.inf)
    assert bounds == sorted(bounds)
    assert first < 0.999 * cost <= bounds[-1] <= cost * (1 + 1e-6)
