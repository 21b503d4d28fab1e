"""What the exactness of the search rests on: valid cuts, and exact currents."""

import math

import numpy as np
import pytest
from brute_force import all_costs, allowed_topologies, keeps_2n
from random_grids import TRIANGLE, random_grid

from gmd_gdp import Storm
from gmd_gdp.drivers.search.moves import Moves
from gmd_gdp.drivers.search.tree import Tree
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.options import Options


def amps_of(problem, topology):
    return DcFlow(problem.network, topology).effective_amps


@pytest.mark.parametrize("relaxation", ["paper", "tight"])
@pytest.mark.parametrize(
    ("seed", "storm", "formulation"),
    [(0, TRIANGLE, "hull"), (1, Storm(25, (3, 4), "outer:5"), "hull"), (2, TRIANGLE, "bigm")],
)
def test_no_cut_exceeds_the_cost_of_any_topology(seed, storm, formulation, relaxation):
    grid = random_grid(seed)
    problem = Problem(grid, storm, Options(relaxation=relaxation))
    side = recourse_of(problem).relaxation(formulation, lambda: False)
    amps = {
        topology: amps_of(problem, topology)
        for topology in allowed_topologies(grid)
        if relaxation == "tight" or keeps_2n(grid, topology)
    }
    if relaxation == "paper":
        costs = all_costs(grid, storm)
    else:
        # The hull's cones vanish with an open branch, which gives a more accurate cost.
        hull = recourse_of(problem).relaxation("hull", lambda: False)
        found = {t: hull.evaluate(t, amps[t], 1e-6, math.inf, 0).candidate for t in amps}
        costs = {t: priced.objective if priced else math.inf for t, priced in found.items()}
    for source in list(amps)[::3]:
        z = side.states(source)
        for at, share in ((z, 1), (z.clip(1e-3, 0.999), 1), (z.clip(0.2, 0.8), 0.5), (None, 0)):
            cut = side.solve(
                at, storm.ambiguity.support.corners, share * amps[source], precise=at is z
            ).cut
            for topology, cost in costs.items():
                assert cut.at(side.states(topology), amps[topology]) <= cost * (1 + 1e-6)
            if at is z and costs[source] < math.inf:
                assert cut.at(z, amps[source]) == pytest.approx(costs[source], rel=1e-3)


@pytest.mark.parametrize("base", [Topology(), Topology.of([4], [], [1])])
@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_gives_every_leaf_its_currents(seed, base):
    problem = Problem(random_grid(seed), TRIANGLE, Options(max_blockers=3, dc_voltage_limit=1e6))
    listed = [switch for switch in problem.switches if switch not in base.actions]
    np.random.default_rng(seed).shuffle(listed)
    tree = Tree(problem, listed, base)
    leaves, _, done = tree.explore(tree.whole(), math.inf, 10**6, 1000)
    assert done
    assert len(leaves.paths) == 2 ** len(listed)
    for path, amps in zip(leaves.paths, leaves.amps, strict=True):
        assert amps == pytest.approx(amps_of(problem, tree.topology(path)), abs=1e-7)


@pytest.mark.parametrize("centre", [Topology(), Topology.of([1, 3]), Topology.of([5], [2], [1])])
@pytest.mark.parametrize("seed", range(3))
def test_each_move_has_the_currents_of_a_direct_solve(seed, centre):
    problem = Problem(random_grid(seed), TRIANGLE, Options(max_blockers=3))
    moves = Moves(problem, centre)
    assert len(moves.moves) >= len(problem.switches)
    for move, amps in zip(moves.moves, moves.amps, strict=True):
        assert amps == pytest.approx(amps_of(problem, centre.flipped(*move)), abs=1e-7)
