"""Simulated annealing on an estimate of the cost near a solved topology. It is a heuristic."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.drivers.descent import Move
from gmd_gdp.drivers.mitigation import annealing_kernel as kernel
from gmd_gdp.drivers.mitigation.estimate import Estimate
from gmd_gdp.drivers.search.tree import LIMIT_FIELDS
from gmd_gdp.grid.dc import DcNetwork
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.limits import budgets
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.cuts import BendersCut

_DC_LEAK, _AC_LEAK = 1e-6, 1e-4
"""What an open edge still conducts, in siemens and p.u., so that no pivot is zero."""
_MOST_DETOUR = 10.0
_SWEEPS, _COLD_SWEEPS = 300, 10
_HOT, _COOL = 0.2, 0.05
"""The first and last temperatures, as shares of what a marginal action is worth."""
_PRICE_STEP = 0.02


class Proposal(NamedTuple):
    topology: Topology
    change: float
    """The estimate of its cost, less the centre's."""


class Annealing:
    """The topologies that the listed moves reach from the estimate's centre."""

    def __init__(
        self,
        problem: Problem,
        estimate: Estimate,
        moves: Sequence[Move],
        rules: Sequence[BendersCut],
    ) -> None:
        self._problem, centre = problem, estimate.centre
        self._listed = listed = sorted({switch for move in moves for switch in move})
        self._base = Topology(centre.actions - set(listed))
        self._z = np.array([switch in centre.actions for switch in listed], dtype=np.int64)
        self._column = {switch: index for index, switch in enumerate(listed)}
        place = {switch: index for index, switch in enumerate(problem.switches)}
        self._places = np.array([place[switch] for switch in listed], dtype=np.int64)
        self._operated = [place[switch] for switch in self._base.actions]
        self._moves = np.full((len(moves), max(map(len, moves))), -1)
        for row, move in zip(self._moves, moves, strict=True):
            row[: len(move)] = [self._column[switch] for switch in move]
        self._dc, _ = self._tableau(problem.network, _DC_LEAK)
        self._ac, branches = self._tableau(estimate.network, _AC_LEAK, estimate.flows)
        self._cost = self._cost_of(estimate, estimate.network.siemens[branches])
        self._limits = self._limits_of(rules)
        self.valued = (_SWEEPS + _COLD_SWEEPS) * len(moves)
        """The topologies that a walk looks at."""

    def propose(
        self, flips: int, heat: float, random: np.random.Generator, is_late: Callable[[], bool]
    ) -> Iterator[Proposal]:
        """What one walk meets, the cheapest first.

        Each has at most `flips` new actions. With more `heat` than 1 it first strays further.
        """
        cores, (directions, columns) = len(self._problem.network.cores), self._cost.directions.shape
        state = kernel.State(
            self._z.copy(),
            np.array([0.0, math.inf, 0.0, 0.0]),
            self._z.copy(),
            np.zeros(len(self._moves)),
            np.empty(self._moves.shape[1], dtype=np.int64),
            np.empty((columns, cores)),
            np.empty((directions + 1, cores)),
        )
        dc, ac = copy.deepcopy((self._dc, self._ac))
        spent, tolerances = self._budgets(flips), np.full(len(self._moves), -math.inf)
        sweep = partial(
            kernel.walk, dc, ac, self._moves, self._cost, self._limits, spent, state, tolerances
        )
        sweep()
        worth = self._marginal_worth(state.changes, flips)
        spent.prices[:] = worth * (spent.room <= flips)
        found: dict[bytes, float] = {}
        cooling = [*np.geomspace(heat * _HOT, _COOL, _SWEEPS).tolist(), *[0.0] * _COLD_SWEEPS]
        for share in cooling:
            if is_late():
                break
            tolerances[:] = share * worth * random.standard_exponential(len(tolerances))
            state.best[:], is_within = state.z, (spent.room >= 0).all()
            state.totals[kernel.LEAST] = state.totals[kernel.COST] if is_within else math.inf
            sweep()
            if state.totals[kernel.LEAST] < math.inf and share <= _HOT:
                found[state.best.tobytes()] = state.totals[kernel.LEAST]
            step = _PRICE_STEP * worth * max(share / _HOT, 1)
            overdrawn = np.clip(0.3 - spent.room, -3, 3)
            np.maximum(spent.prices + step * overdrawn, 0, out=spent.prices)
        return (
            Proposal(self._topology(np.frombuffer(z, dtype=np.int64)), found[z])
            for z in sorted(found, key=found.__getitem__)
        )

    def _topology(self, z: Indices) -> Topology:
        return self._base.flipped(*(self._listed[column] for column in np.flatnonzero(z)))

    def _marginal_worth(self, changes: Array, flips: int) -> float:
        """What the last new action would gain, or one of the weaker present ones does."""
        undoing = self._z[self._moves[:, 0]] == 1
        gains = np.sort(-changes[~undoing])[::-1][:flips]
        weak = np.quantile(changes[undoing], 0.15) if undoing.any() else 0.0
        return float(max(gains[-1:].sum(), weak, np.abs(gains[:1]).sum() / 20, 1.0))

    def _tableau(
        self, network: DcNetwork, leak: float, flows: Array | None = None
    ) -> tuple[kernel.Tableau, Indices]:
        """With its edges. Its sources are the centre's `flows`, or else the basis."""
        by_switch = [network.edges_of.get(switch, []) for switch in self._listed]
        edges = np.array([edge for group in by_switch for edge in group], dtype=np.int64)
        counts = np.array([*map(len, by_switch), 0])
        flow = DcFlow(network, self._base)
        response = flow.tableau(edges)
        response[np.arange(len(edges)), np.arange(len(edges))] += leak
        kernel.open_edges(response, np.flatnonzero(np.repeat(self._z, counts[:-1])))
        if flows is not None:
            response = np.vstack([response[: len(edges)], flows[:, edges]])
        most, sources = counts[self._moves].sum(axis=1).max(), len(response) - len(edges)
        workspace = np.empty(most, dtype=np.int64), np.empty((most, sources + most))
        return kernel.Tableau(response, np.cumsum([0, *counts[:-1]]), *workspace), edges

    def _cost_of(self, estimate: Estimate, admittance: Array) -> kernel.Cost:
        """What a branch earns by its own flow is scaled by the detour that the flow must take."""
        owner = np.repeat(np.arange(len(self._z)), np.diff(self._ac.first_edge))
        pivots = self._ac.response.diagonal()[: len(owner)]
        detour = np.ones(len(self._z))
        detour[owner] = np.where(self._z[owner], 1 / admittance, admittance) / pivots
        transfer = estimate.transfer[self._places]
        detour[(transfer < 0) & (self._z == 0)] = 1.0
        per_switch = estimate.standing[self._places] + transfer * detour.clip(None, _MOST_DETOUR)
        used = estimate.per_amp.any(axis=(0, 2))
        return kernel.Cost(
            per_switch,
            self._problem.support.directions[used],
            estimate.per_amp[:, used],
            estimate.constants,
        )

    def _limits_of(self, cuts: Sequence[BendersCut]) -> kernel.Limits:
        problem = self._problem
        rules = [
            np.append(uses, -room)
            for name, _, most, states in budgets(problem)
            if name != "action_budget" and not self._column.keys().isdisjoint(states)
            for uses, room in [self._row(most, states)]
        ]
        for cut in cuts:
            if not len(cut.entry_core):
                constant = cut.constant + cut.per_switch[self._operated].sum()
                rules.append(np.append(cut.per_switch[self._places], constant))
        caps = [cut for cut in cuts if len(cut.entry_core) == 1]
        return kernel.Limits(
            problem.amp_limits,
            np.ascontiguousarray(problem.support.extremes(LIMIT_FIELDS)),
            np.array(rules).reshape(-1, len(self._z) + 1),
            np.array([cut.entry_core[0] for cut in caps], dtype=np.int64),
            np.array([(*cut.entry_vector[0], -cut.constant) for cut in caps]).reshape(
                -1, len(problem.support.calm) + 1
            ),
            10 * _AC_LEAK * problem.options.keep_connected,
        )

    def _budgets(self, flips: int) -> kernel.Budgets:
        """The operator's, and one on new actions, of which a generator that follows is none."""
        rows = [self._row(*b[2:]) for b in budgets(self._problem) if b.name == "action_budget"]
        weights = [0.25 if switch.kind == "generator" else 1.0 for switch in self._listed]
        rows.append((np.where(self._z, 0.0, weights), flips + 0.5))
        uses = np.array([row for row, _ in rows])
        return kernel.Budgets(
            uses, np.zeros(len(rows)), [most for _, most in rows] - uses @ self._z
        )

    def _row(self, most: int, states: dict[Switch, bool]) -> tuple[Array, float]:
        """A `Budget` as row · z ≤ room."""
        row, room = np.zeros(len(self._z)), float(most)
        for switch, operated in states.items():
            if switch in self._column:
                row[self._column[switch]] = 1 if operated else -1
                room -= not operated
            else:
                room -= (switch in self._base.actions) == operated
        return row, room
