"""Each move from a topology, with its exact effect on the currents from one factorisation."""

from functools import cached_property

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import Move, flips_from
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.equations import draws_nothing
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.tight import bus_pair
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.cuts import BendersCut

_MOVES_AT_ONCE = 128


class Moves:
    """Single flips, and flips of all parallel branches; a generator goes with its last branch."""

    def __init__(self, problem: Problem, centre: Topology) -> None:
        self.problem, self.centre = problem, centre
        self.moves = [self._with_generators(move) for move in flips_from(problem, centre)]
        self._flow = DcFlow(problem.network, centre)
        self.centre_amps = self._flow.effective_amps
        self.amps = np.empty((len(self.moves), *self.centre_amps.shape))
        """By move: the effective currents per V/km after it."""
        for first in range(0, len(self.moves), _MOVES_AT_ONCE):
            self._fill(range(first, min(first + _MOVES_AT_ONCE, len(self.moves))))
        place = {switch: index for index, switch in enumerate(problem.switches)}
        self._operated = [place[switch] for switch in sorted(centre.actions)]
        flips = [
            (m, place[s], -1 if s in centre.actions else 1)
            for m, move in enumerate(self.moves)
            for s in move
        ]
        self._move, self._switch, self._sign = np.array(flips, dtype=np.int64).reshape(-1, 3).T
        self._values: dict[BendersCut, Array] = {}

    @cached_property
    def stirred_mvar(self) -> Array:
        """By move: how much loss it shifts at 1 V/km, whether up or down."""
        changes = (np.linalg.norm(amps - self.centre_amps, axis=1) for amps in self.amps)
        return np.array([self.problem.network.mvar_per_amp @ change for change in changes])

    def values(self, cuts: list[BendersCut]) -> Array:
        """The most that any of the cuts says each move's topology costs."""
        self._values = {
            cut: self._values[cut] if cut in self._values else self._value(cut) for cut in cuts
        }
        return np.asarray(np.max(list(self._values.values()), axis=0))

    def _value(self, cut: BendersCut) -> Array:
        flipping = np.bincount(
            self._move, self._sign * cut.per_switch[self._switch], len(self.moves)
        )
        parts = np.array_split(self.amps, 1 + len(self.moves) // _MOVES_AT_ONCE)
        gic = np.concatenate([cut.gic_part(part) for part in parts])
        return np.asarray(cut.constant + cut.per_switch[self._operated].sum() + flipping + gic)

    def _with_generators(self, move: Move) -> Move:
        """Generators stop when a move leaves them nothing to feed, and start when it is undone."""
        if move[0].kind != "branch":
            return move
        problem, actions = self.problem, self.centre.actions
        for bus in bus_pair(problem.grid.branch(move[0].id)):
            others = {Switch("branch", b.switch) for b in problem.branches_at[bus]} - set(move)
            if others <= actions and (not problem.is_tight or draws_nothing(problem.grid, bus)):
                units = (Switch("generator", g.id) for g in problem.generators_at[bus])
                move += tuple(
                    s
                    for s in units
                    if problem.may_operate(s) and (s in actions) == (move[0] in actions)
                )
        return move

    def _fill(self, rows: range) -> None:
        """Opening edges is the same as adding the voltages that cancel their currents."""
        network, flow = self.problem.network, self._flow
        edges = [[e for s in self.moves[row] for e in network.edges_of.get(s, [])] for row in rows]
        opened = sorted({edge for group in edges for edge in group if flow.closed[edge]})
        response = flow.response(np.array(opened, dtype=np.int64))
        effect = flow.turns @ response
        for row, group in zip(rows, edges, strict=True):
            if not flow.closed[group].all():
                self.amps[row] = DcFlow(
                    network, self.centre.flipped(*self.moves[row])
                ).effective_amps
                continue
            columns = np.searchsorted(opened, group)
            values, vectors = np.linalg.eigh(response[group][:, columns])
            loops = vectors[:, values > 1e-8]
            volts = loops / values[values > 1e-8] @ loops.T @ flow.edge_amps[group]
            self.amps[row] = self.centre_amps - effect[:, columns] @ volts


def random_part(problem: Problem, topology: Topology, random: np.random.Generator) -> Topology:
    """Some of its actions. A generator stays stopped if all the branches at its bus stay open."""
    share, actions = random.random(), sorted(topology.actions)
    kept = {s for s in actions if s.kind != "generator" and random.random() < share}
    for unit in (s for s in actions if s.kind == "generator"):
        branches = problem.branches_at[problem.grid.generator(unit.id).bus]
        if kept.issuperset(Switch("branch", branch.switch) for branch in branches):
            kept.add(unit)
    return Topology(frozenset(kept))
