"""An anytime search under exact AC physics, where the tree is too large. It is a heuristic.

Each round anneals an estimate of the cost round the centre, and Ipopt prices what that proposes.
The prices of every trial, good or bad, correct the next estimate.
"""

import dataclasses
import math
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import Move
from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.annealing import Annealing, Proposal
from gmd_gdp.drivers.mitigation.estimate import Estimate, Estimator
from gmd_gdp.drivers.search.moves import Moves, random_part
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.candidate import Candidate

_LISTED_MOVES = 300
_STALE_FLIPS = 12
"""Moves are ranked again once the centre is this far from where they were."""
_MOST_FLIPS = 10
_UPHILL = 0.12
"""The centre may cost more than home by this share of what home is above the bound."""
_FIRST_SHARE, _LEAST_SHARE = 0.5, 0.15
"""Of a trial's prices in the running mean. A price is steep only where shedding has begun, so one
solve alone misleads."""
_AWAY_ROUNDS = 16
"""After so many with no better centre the search goes home, and after as many more begins again."""
_MOST_HEAT = 1e4
_SURPRISES = 32
_FADING = 0.9
"""What is left of a regret after each round, as the grid round its switch changes."""
_MOST_REGRET = 2
"""Times the promised saving. A trial that sheds load can miss by any amount."""


class _Surprise(NamedTuple):
    """A trial whose GIC cost more than was estimated."""

    per_amp: Array
    sizes: Array
    excess: float


class LocalSearch:
    def __init__(self, costs: AcCosts, start: Candidate) -> None:
        """`start` must be what `costs` priced last."""
        self._costs, self._run, problem = costs, costs.run, costs.run.problem
        self._estimator, self._random = Estimator(problem), costs.run.random()
        self._place = {switch: index for index, switch in enumerate(problem.switches)}
        self._moves: Moves | None = None
        self._begin_at(start)

    def _begin_at(self, start: Candidate) -> None:
        self._centre, self._sensitivities = self._home = start, self._costs.pricing.sensitivities()
        """Home is the cheapest centre since this beginning."""
        self._prices = self._estimator.prices(self._sensitivities)
        self._surprises: deque[_Surprise] = deque(maxlen=_SURPRISES)
        self._regret = np.zeros(len(self._place))
        """By switch: how much more its operated state has cost than was estimated."""
        self._flips, self._heat, self._trials, self._away = _MOST_FLIPS, 1.0, 0, 0

    def improve(self, patience: float) -> None:
        """Until the gap is proven, or this many rounds in a row find no better plan."""
        run, idle = self._run, 0
        with ThreadPoolExecutor(run.threads) as threads:
            while not run.is_proven and idle < patience and self._place:
                run.check_time()
                target, home = run.within(run.gap), self._home[0].objective
                self._round(threads)
                idle = 0 if run.objective < target else idle + 1
                is_nearer = self._home[0].objective < home - run.gap * abs(home)
                self._away = 0 if is_nearer else self._away + 1
                if self._away >= 2 * _AWAY_ROUNDS:
                    self._begin_again()
                elif self._away == _AWAY_ROUNDS:
                    self._centre, self._sensitivities = self._home

    def _begin_again(self) -> None:
        """From a random part of the best plan. An estimate can be blind to a harmful action."""
        best = self._run.incumbent or self._centre
        part = random_part(self._run.problem, best.topology, self._random)
        if start := self._costs.offer(part, best.point, math.inf):
            self._begin_at(start)

    def _round(self, threads: ThreadPoolExecutor) -> None:
        run, costs, centre = self._run, self._costs, self._centre
        estimate, width = self._estimate(), costs.pricing.width
        annealing = Annealing(run.problem, estimate, self._listed(), costs.rules.cuts)
        heat = self._heat ** self._random.random()
        walks = threads.map(
            lambda random: annealing.propose(self._flips, heat, random, run.is_late),
            self._random.spawn(width),
        )
        trials: dict[Topology, Proposal] = {}
        for proposals in walks:
            fresh = (
                p for p in proposals if p.topology not in trials and self._is_fresh(p.topology)
            )
            if (trial := next(fresh, None)) is not None:
                trials[trial.topology] = trial
        run.counts["nodes"] += width * annealing.valued
        costs.prefetch(list(trials), centre.point)
        self._regret *= _FADING
        reached = []
        for trial in trials.values():
            found = costs.offer(trial.topology, centre.point)
            self._learn(estimate, trial, found)
            if found and found.objective < self._ceiling() and costs.rules.passes(found.topology):
                reached.append((found, costs.pricing.sensitivities()))
        if reached:
            self._centre, self._sensitivities = min(reached, key=lambda pair: pair[0].objective)
            if self._centre.objective < self._home[0].objective:
                self._home = self._centre, self._sensitivities
        is_bold = reached or not trials
        self._flips = min(self._flips + 2, _MOST_FLIPS) if is_bold else max(self._flips // 2, 2)
        is_stuck = all(
            trial.change > 0 and len(trial.topology.actions ^ centre.topology.actions) <= 2
            for trial in trials.values()
        )
        self._heat = min(3 * self._heat, _MOST_HEAT) if is_stuck else max(self._heat / 3, 1.0)

    def _is_fresh(self, topology: Topology) -> bool:
        return topology not in self._costs.known and self._costs.rules.may_pass(topology)

    def _ceiling(self) -> float:
        home = self._home[0].objective
        return home + _UPHILL * (home - self._run.bound)

    def _estimate(self) -> Estimate:
        """Each surprise adds a plane that prices it rightly, and leaves the centre as it is."""
        run, centre = self._run, self._centre.topology
        estimate = self._estimator.near(centre, self._sensitivities, self._prices)
        planes, constants, sizes = [self._prices.per_amp], [0.0], self._estimator.sizes(centre)
        for surprise in self._surprises:
            planes.append(steeper := (surprise.per_amp - self._prices.per_amp).clip(0))
            at_trial = surprise.excess - (steeper * surprise.sizes).sum()
            constants.append(min(at_trial, -(steeper * sizes).sum()))
        fee = 0.5 * run.gap * abs(self._centre.objective)  # what an action must save to be kept
        return dataclasses.replace(
            estimate,
            per_amp=np.array(planes),
            constants=np.array(constants),
            standing=estimate.standing + self._regret + fee,
        )

    def _listed(self) -> list[Move]:
        """Those that undo an action, those that look best, and those that move the most GIC."""
        problem, centre = self._run.problem, self._centre.topology
        if self._moves is None or len(self._moves.centre.actions ^ centre.actions) > _STALE_FLIPS:
            self._moves = Moves(problem, centre)
        moves = self._moves
        best = np.argsort(moves.values([self._estimator.linear(centre, self._sensitivities)]))
        ranked = np.column_stack([best, np.argsort(-moves.stirred_mvar)]).ravel().tolist()
        listed = [moves.moves[row] for row in list(dict.fromkeys(ranked))[:_LISTED_MOVES]]
        undoing = [move for move in moves.moves if move[0] in centre.actions]
        return list(dict.fromkeys(listed + undoing))

    def _learn(self, estimate: Estimate, trial: Proposal, found: Candidate | None) -> None:
        """Blame an excess on the GIC as far as the trial's prices explain it, then on switches."""
        excess = max(-_MOST_REGRET * trial.change, self._run.gap * abs(self._centre.objective))
        if found is not None:
            prices = self._estimator.prices(self._costs.pricing.sensitivities())
            sizes, before = map(self._estimator.sizes, (trial.topology, estimate.centre))
            known = ((estimate.per_amp * sizes).sum(axis=(1, 2)) + estimate.constants)[1:]
            missed = found.objective - self._centre.objective - trial.change + known.max(initial=0)
            explained = ((prices.per_amp - estimate.per_amp[0]).clip(0) * (sizes - before)).sum()
            if (explained := min(explained, missed)) > 0:
                self._surprises.append(_Surprise(prices.per_amp, sizes, explained))
            has_paid = found.objective - self._centre.objective < trial.change / 10
            excess = 0.0 if has_paid else min(excess, max(missed - max(explained, 0), 0))
            self._trials += 1
            share = _FIRST_SHARE if self._trials <= 5 else _LEAST_SHARE
            self._prices = self._prices.towards(prices, share)
        flipped = trial.topology.actions ^ estimate.centre.actions
        for switch in flipped:
            sign = 1 if switch in trial.topology.actions else -1
            self._regret[self._place[switch]] += sign * excess / len(flipped)
