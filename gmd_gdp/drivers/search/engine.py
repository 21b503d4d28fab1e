"""Branch and Benders cut: the kernel finds leaves that no cut excludes, and each of those pays
for a cone program that yields a new cut or a better plan."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import relaxed_cost
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.tree import Leaves, Subtree, Tree
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.switching import indicators
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.cuts import FORBIDDEN, BendersCut
from gmd_gdp.recourse.relaxed.relaxation import Relaxation
from gmd_gdp.results.candidate import Candidate

Item = TypeVar("Item")
Result = TypeVar("Result")

_CLIP = 1e-3
"""At exactly 0 or 1 a switch's multiplier is degenerate, and says little of its other state."""
_LEAST_SHARE, _FIRST_SHARE, _MOST_SHARE, _SHARE_STEP = 0.7, 0.8, 0.95, 0.005
"""A leaf that sheds load gives a steep cut that excludes little else. One taken a share of the way
from the root's solution excludes ten times as many others. The share drifts to where half of these
cuts exclude their own leaf too."""
_NODES_PER_ROUND = 200_000
_LEAVES_PER_ROUND = 512
_NO_PLAN_YET = 1e-4 * FORBIDDEN


class Search:
    """The cuts and verdicts of one run. Work is dealt to threads in fixed rounds, so the result
    does not depend on which finishes first."""

    def __init__(self, run: Run, program: Relaxation) -> None:
        self.run, self.program, self.problem = run, program, run.problem
        self._pool = ThreadPoolExecutor(run.threads)
        self._root_states: Array | None = None
        self._share = _FIRST_SHARE
        self.cuts: list[BendersCut] = []
        self.values: Array | None = None
        """Of the program's further data, under which `cuts` hold."""
        self.round_size = _NODES_PER_ROUND, _LEAVES_PER_ROUND
        self.extra_solves = 0
        self._lowest_level = math.inf
        """During the latest pass over the whole tree. No leaf that it pruned costs less."""
        self.leaf_bounds: dict[Topology, float] = {}
        """Each topology that outlived its own cut, with the bound then proven for it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt:
            self.run.stopped = "interrupted"  # tells a long solve on another thread to end
        self._pool.shutdown()
        self.run.counts["iterations"] = self.program.solves + self.extra_solves

    def price(self, topology: Topology, most: float) -> Candidate | None:
        """None if the topology is not allowed, or is sure to cost more."""
        z, flow = self.program.states(topology), DcFlow(self.problem.network, topology)
        too_dear = any(cut.at(z, flow.effective_amps) > most for cut in self.cuts[::-1])
        return None if too_dear else relaxed_cost(self.run, self.program, topology, most).candidate

    @property
    def level(self) -> float:
        """Topologies that cost this much or more need not be found."""
        return self.run.cutoff

    @property
    def cutoff(self) -> float:
        return min(self.level, _NO_PLAN_YET)

    def bound_root(self) -> None:
        """The continuous relaxation with no current bounds every topology."""
        relaxed = self.program.root()
        self.cuts.append(relaxed.cut)
        self.run.prove(relaxed.bound)
        self._root_states = np.array([relaxed.read(x) for x in indicators(self.program.model)])

    def consider(self, topology: Topology) -> None:
        """Price one topology whatever the cuts say of it."""
        amps = self.problem.effective_amps(topology)
        if self.program.allows(topology):
            self.price_leaves([(topology, amps)])
        self.run.check_time()
        self.cuts += self._cuts_at((topology, amps), 0)

    def exhaust(
        self, tree: Tree, rules: Sequence[BendersCut] = (), *, proves: bool = False
    ) -> None:
        """Fathom every leaf that might beat the cutoff. `proves`: the tree holds all topologies."""
        tree.add([*self.program.rules, *rules])
        parts, known = [tree.whole()], 0
        if proves:
            self._lowest_level = math.inf

        def explore(part: Subtree, _: int) -> tuple[Leaves, int, bool]:
            return tree.explore(part, self.cutoff, *self.round_size)

        while parts:
            self.run.check_time()
            tree.add(self.cuts[known:])
            known = len(self.cuts)
            if proves:
                self._lowest_level = min(self._lowest_level, self.level)
                self.run.prove(min(self.fathomed_bound, *map(tree.bound, parts)))
            _share_out(parts, self.run.threads)
            results = self.in_parallel(explore, parts)
            parts = [part for part, (_, _, done) in zip(parts, results, strict=True) if not done]
            self.run.counts["nodes"] += sum(visited for _, visited, _ in results)
            self.fathom(tree, Leaves.joined([leaves for leaves, _, _ in results]))
        if proves:
            self._lowest_level = min(self._lowest_level, self.level)
            self.run.prove(self.fathomed_bound)

    @property
    def fathomed_bound(self) -> float:
        """For the leaves that have been passed."""
        return min([self._lowest_level, *self.leaf_bounds.values()])

    def separate(self, batch: list[tuple[Topology, Array]]) -> None:
        """Take cuts at a few topologies, one a thread, and price those that outlive them."""
        survivors = []
        for leaf, cuts in zip(batch, self.in_parallel(self._cuts_at, batch), strict=True):
            self.cuts += cuts
            self._share += _SHARE_STEP if len(cuts) > 1 else -_SHARE_STEP
            self._share = min(max(self._share, _LEAST_SHARE), _MOST_SHARE)
            if cuts[-1].at(self.program.states(leaf[0]), leaf[1]) < self.cutoff:
                survivors.append(leaf)
        self.price_leaves(survivors)

    def price_leaves(self, survivors: list[tuple[Topology, Array]]) -> None:
        """Price topologies that their own cuts did not exclude."""
        cutoff = self.cutoff
        results = self.in_parallel(
            lambda leaf, thread: relaxed_cost(self.run, self.program, leaf[0], cutoff, thread),
            survivors,
        )
        for (topology, _), result in zip(survivors, results, strict=True):
            self.leaf_bounds[topology] = result.bound
            self.run.offer(result.candidate)

    def in_parallel(
        self, work: Callable[[Item, int], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Call work(item, thread) for at most `threads` items."""
        others = [
            self._pool.submit(work, item, thread) for thread, item in enumerate(items) if thread
        ]
        return [work(item, 0) for item in items[:1]] + [future.result() for future in others]

    def fathom(self, tree: Tree, leaves: Leaves) -> None:
        """Cut at the most promising leaf, and drop all that this excludes, until none is left."""
        while len(leaves.bounds):
            self.run.check_time()
            picked = self._pick(leaves)
            batch = [(tree.topology(leaves.paths[row]), leaves.amps[row]) for row in picked]
            known = len(self.cuts)
            self.separate([leaf for leaf in batch if leaf[0] not in self.leaf_bounds])
            leaves.bounds[picked] = math.inf
            leaves = tree.sifted(leaves, self.cuts[known:], self.cutoff)

    def _pick(self, leaves: Leaves) -> list[int]:
        """The most promising leaf, and for each further thread one that is unlike those picked."""
        picked = [int(leaves.bounds.argmin())]
        while len(picked) < min(self.run.threads, len(leaves.bounds)):
            distance = (leaves.paths[:, None] != leaves.paths[picked]).sum(axis=2).min(axis=1)
            picked.append(int((distance * (self.cutoff - leaves.bounds)).argmax()))
        return picked

    def _cuts_at(self, leaf: tuple[Topology, Array], thread: int) -> list[BendersCut]:
        topology, amps = leaf
        z, cuts = self.program.states(topology), []
        if self._root_states is not None:
            between = self._root_states + self._share * (z - self._root_states)
            cuts.append(self._cut(between, self._share * amps, thread))
        if not cuts or cuts[0].at(z, amps) < self.cutoff:
            cuts.append(self._cut(z, amps, thread))
        return cuts

    def _cut(self, z: Array, amps: Array, thread: int) -> BendersCut:
        return self.program.cut(z.clip(_CLIP, 1 - _CLIP), amps, thread, self.values)


def _share_out(parts: list[Subtree], threads: int) -> None:
    """Give each idle thread a part of the largest subtree."""
    while len(parts) < threads and (part := min(parts, key=lambda p: p.floor).split()):
        parts.append(part)
