"""Leads the shortlist search by Ipopt's prices, on grids where the relaxation is a poor guide.

Its cuts are first-order estimates, corrected by experience. They bound nothing.
"""

import dataclasses
import math
from collections import ChainMap
from collections.abc import Container
from typing import Any

import numpy as np

from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.islands import sole_feeders
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.relaxed.cuts import Cut
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import Array

_FADING = 0.85
"""What is left of a switch's regret after each step, as the grid round it changes."""


def estimate(costs: AcCosts, at: Candidate) -> Cut:
    """The cost near a plan, from the multipliers of the solve that has just produced it."""
    problem, prices = costs.run.problem, costs.solver.loss_prices
    assert prices is not None
    row = {bus.id: index for index, bus in enumerate(problem.grid.live_buses)}
    cores = problem.network.cores
    per_amp = prices.dollars_per_mvar[:, [row[core.bus] for core in cores]] * [
        core.mvar_per_amp for core in cores
    ]
    field, core = np.nonzero(per_amp > 1e-5)
    flipping = costs.solver.switch_prices
    for branch, load in sole_feeders(problem.grid, at.topology).items():
        if (switch := Switch("branch", branch)) in flipping:
            flipping[switch] += problem.options.shed_cost * load / problem.grid.base_mva
    z = np.array([switch in at.topology.actions for switch in problem.switches], dtype=float)
    per_switch = np.array([flipping[switch] for switch in problem.switches]) * (1 - 2 * z)
    vectors = per_amp[field, core, None] * prices.fields[field]
    cut = Cut(0.0, per_switch, np.array([[0.0, 1.0, 1.0]]), np.zeros_like(core), core, vectors)
    amps = DcFlow(problem.network, at.topology).effective_amps
    return dataclasses.replace(cut, constant=at.objective - cut.at(z, amps))


class AcGuide:
    def __init__(self, run: Run, costs: AcCosts, rules: list[Cut], start: Candidate) -> None:
        """`start` must be what `costs` priced last."""
        self.run, self._costs, self._rules = run, costs, rules
        self._place = {switch: index for index, switch in enumerate(run.problem.switches)}
        self._regret = np.zeros((2, len(self._place)))
        """By present state and switch: how much more its flip cost than was estimated."""
        self._move_to(start)

    @property
    def centre(self) -> Topology:
        return self._at.topology

    @property
    def cutoff(self) -> float:
        return self._at.objective - self.run.gap * abs(self._at.objective)

    @property
    def rules(self) -> list[Cut]:
        return [*self._rules, *self._costs.rules.cuts]

    @property
    def tried(self) -> Container[Topology]:
        return ChainMap[Topology, Any](self._costs.known, self._costs.rules.breaches)

    def estimates(self) -> list[Cut]:
        regret = np.where(self._z, -self._regret[1], self._regret[0])
        cut = self._estimate
        return [
            dataclasses.replace(
                cut, constant=cut.constant - regret @ self._z, per_switch=cut.per_switch + regret
            )
        ]

    def probe(self, leaves: list[tuple[Topology, Array]]) -> None:
        topology, amps = leaves[0]
        flipped = [self._place[switch] for switch in topology.actions ^ self.centre.actions]
        z = self._z.copy()
        z[flipped] = 1 - z[flipped]
        expected = self.estimates()[0].at(z.astype(float), amps)
        found = self._costs.offer(topology, self._at.point, self._at.objective)
        if found is not None and found.objective < self.cutoff:
            self._regret *= _FADING
            self._move_to(found)
            return
        # Blame cannot be placed among many, so they share only the saving that they promised.
        cost = found.objective if found and len(flipped) == 1 else self._at.objective
        self._regret[self._z[flipped], flipped] += (max(cost, self._at.objective) - expected) / len(
            flipped
        )

    def shake(self, random: np.random.Generator) -> None:
        """Go back to the best plan, undo a few of its actions and shun them for a while."""
        assert self.run.best is not None
        best = self.run.best
        branches = sorted(s for s in best.topology.actions if s.kind != "generator")
        count = min(len(branches), int(random.integers(1, 5)))
        undone = [branches[i] for i in random.permutation(len(branches))[:count]]
        self._regret *= 0.3
        if found := self._costs.offer(best.topology.flipped(*undone), best.point, math.inf):
            self._move_to(found)
            self._regret[0, [self._place[s] for s in undone]] += (
                max(found.objective - best.objective, 0) * 1.5
            )

    def _move_to(self, candidate: Candidate) -> None:
        self._at, self._estimate = candidate, estimate(self._costs, candidate)
        self._z = np.array([s in self.centre.actions for s in self._place], dtype=np.int64)
