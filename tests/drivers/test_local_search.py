"""The search of large grids under AC physics, forced on small ones that can be enumerated."""

import dataclasses
import math

import numpy as np
import pytest
from brute_force import allowed_topologies
from random_grids import TRIANGLE, random_grid

from gmd_gdp import Storm, mitigate
from gmd_gdp.drivers.mitigation.annealing import Annealing
from gmd_gdp.drivers.mitigation.estimate import Estimator
from gmd_gdp.drivers.search.moves import Moves
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.results.options import Options


def estimate_at(problem, centre):
    solver, estimator = recourse_of(problem).pricing(), Estimator(problem)
    solver.solve(centre)
    return estimator.near(centre, solver.sensitivities(), estimator.prices(solver.sensitivities()))


def proposals(problem, estimate, rules=(), seeds=range(3)):
    annealing = Annealing(problem, estimate, Moves(problem, estimate.centre).moves, rules)
    walks = (
        annealing.propose(6, 50.0, np.random.default_rng(seed), lambda: False) for seed in seeds
    )
    return [proposal for walk in walks for proposal in walk]


def dc_power_flow(network, topology, injections):
    """Each edge's flow if closed, and the voltage across it."""
    incidence = np.zeros((len(network.edges), network.node_count))
    for row, edge in zip(incidence, network.edges, strict=True):
        row[[edge.tail, edge.head]] = 1, -1
    siemens = network.siemens * network.closed(topology)
    across = incidence @ np.linalg.pinv(incidence.T * siemens @ incidence) @ injections
    return siemens * across, across


@pytest.mark.parametrize("centre", [Topology(), Topology.of([1]), Topology.of([2], [], [1])])
@pytest.mark.parametrize("seed", range(3))
def test_a_walk_values_each_topology_as_new_solves_of_both_networks_do(seed, centre):
    options = Options(recourse="ac", max_blockers=2, keep_connected=True)
    problem, random = Problem(random_grid(seed), TRIANGLE, options), np.random.default_rng(seed)
    estimate, injections = estimate_at(problem, centre), random.normal(size=6) * 10
    network, injections = estimate.network, np.append(injections - injections.mean(), 0)
    flows, across = dc_power_flow(network, centre, injections)
    estimate = dataclasses.replace(
        estimate,
        per_amp=random.random((3, *estimate.per_amp.shape[1:])) / 50,
        constants=np.array([0.0, -5.0, -8.0]),
        standing=random.normal(size=len(problem.switches)),
        transfer=np.zeros(len(problem.switches)),
        flows=np.where(network.closed(centre), flows, -across)[None],
    )

    def cost(topology):
        sizes = np.abs(
            problem.support.directions @ DcFlow(problem.network, topology).effective_amps.T
        )
        first, *others = (estimate.per_amp * sizes).sum(axis=(1, 2)) + estimate.constants
        z = [switch in topology.actions for switch in problem.switches]
        loss = np.dot(*dc_power_flow(network, topology, injections))
        return first + max(0, *others) + estimate.standing @ z + loss

    found = proposals(problem, estimate)
    assert len({proposal.topology for proposal in found}) >= 2
    for topology, change in found:
        assert keeps_rules(problem, topology)
        assert change == pytest.approx(cost(topology) - cost(centre), abs=0.02)


def test_a_walk_keeps_the_budgets_and_the_rules_cuts():
    options = Options(recourse="ac", max_switches=2, max_blockers=1)
    problem = Problem(random_grid(0), TRIANGLE, options)
    estimate, count = estimate_at(problem, Topology()), len(problem.switches)
    eager = dataclasses.replace(estimate, standing=np.full(count, -1e6), flows=0 * estimate.flows)
    spared, north = Switch("branch", 3), np.array([0.0, 1.0])
    most = 1.01 * abs(DcFlow(problem.network, Topology()).effective_amps[1] @ north)
    rules = [
        BendersCut.requiring(0.0, -1.0 * np.array([s == spared for s in problem.switches])),
        BendersCut.capping(count, 1, north, most),
    ]
    found = [proposal.topology for proposal in proposals(problem, eager, rules)]
    assert max(len(topology.open_branches) for topology in found) == 2
    for topology in found:
        assert keeps_rules(problem, topology) and spared not in topology.actions
        assert abs(DcFlow(problem.network, topology).effective_amps[1] @ north) <= most


@pytest.fixture
def _local(monkeypatch):
    monkeypatch.setattr("gmd_gdp.drivers.mitigation.mitigate.is_exhaustible", lambda _: False)
    monkeypatch.setattr("gmd_gdp.drivers.search.shortlist.PATIENCE", 25)


@pytest.mark.usefixtures("_local")
@pytest.mark.parametrize("recourse", ["allowance", "ac"])
@pytest.mark.parametrize("storm", [Storm(0), Storm(16), Storm(16, (3, 4))], ids=str)
def test_it_takes_calm_weather_and_the_disc(storm, recourse):
    plan = mitigate(random_grid(0), storm, recourse=recourse, max_blockers=1, gap=1e-3)
    assert plan.lower_bound <= plan.objective <= plan.intact_cost * (1 if not storm.radius else 0.5)


@pytest.mark.usefixtures("_local")
@pytest.mark.parametrize("recourse", ["allowance", "ac"])
@pytest.mark.parametrize("seed", range(3))
def test_it_saves_nearly_what_enumeration_does_and_says_what_it_screened(seed, recourse):
    grid, storm = random_grid(seed), Storm(16, (3, 4), "inner:3")
    problem = Problem(grid, storm, Options(relaxation="tight", recourse=recourse))
    solver, allowed = recourse_of(problem).pricing(), allowed_topologies(grid)
    least = min(solver.solve(topology).cost or math.inf for topology in allowed)
    plan = mitigate(grid, storm, recourse=recourse)
    assert plan.lower_bound <= least < 0.9 * plan.intact_cost
    assert plan.intact_cost - plan.objective >= 0.97 * (plan.intact_cost - least)
    assert any("moves were screened by an estimate" in note for note in plan.notes)
