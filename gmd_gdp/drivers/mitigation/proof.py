"""The best plan under exact AC physics, with a proof, where the tree can be exhausted.

The gap is closed in stages. At each, the search lists the topologies whose tight relaxation is
below a level. Ipopt prices each, and spatial branch and bound lifts its bound to that level.
"""

import math

import numpy as np

from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.regions import Region
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import descend, twin_rules, whole_tree
from gmd_gdp.drivers.search.tree import Leaves, Tree
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.relaxed.cone_program import ConeProgram
from gmd_gdp.relaxed.evaluation import likely_fields
from gmd_gdp.relaxed.spatial import SpatialSearch
from gmd_gdp.results.point import Array

STAGES = 0.4, 0.2, 0.1, 0.045, 0.02, 0.009, 3e-3, 1e-3
WORK_LIMIT = 15_000
"""With no time limit, the search ends after this many cone programs and Ipopt solves."""
_LEAST_INVENTED_PU = 0.1
_POOR = 1.02
"""A region is split only for topologies whose AC cost is this many times the best."""
_LARGE_ROUND = 2_000_000, 8192
"""Nodes and leaves. Regions sift leaves outside the kernel, which pays only in bulk."""
_KEPT_SEARCHES = 150


class _WorkSpent(Exception):
    pass


class _TooWide(Exception):
    pass


class Proof(Search):
    def __init__(
        self, run: Run, program: ConeProgram, envelopes: Envelopes, costs: AcCosts
    ) -> None:
        super().__init__(run, program)
        self._costs, self._gap = costs, STAGES[0]
        self._region = self._whole = Region(envelopes, *envelopes.widest(), self.cuts)
        self._spatial: dict[Topology, SpatialSearch] = {}

    @property
    def level(self) -> float:
        return self.run.within(self._gap)

    def close_gap(self) -> None:
        run, rules = self.run, twin_rules(self.problem)
        if run.problem.options.time_limit is None:
            run.on_check = self._check_work
        try:
            for self._gap in [*(gap for gap in STAGES if gap > run.gap), 0.9 * run.gap]:
                if run.bound < self.level:
                    descend(self, rules)
                    self.exhaust(whole_tree(self), rules, proves=True)
                    self._refine()
            run.note_if_unproven()
        except _WorkSpent:
            run.note(f"The search stopped after {WORK_LIMIT:,} solves. A time limit lets it go on.")
        finally:
            run.on_check = None

    def settle(self, tree: Tree, leaves: Leaves) -> None:
        self._settle_in(self._whole, tree, leaves)

    def _settle_in(self, region: Region, tree: Tree, leaves: Leaves) -> None:
        """Cuts are taken in the widest region in which they work, where they serve the most."""
        known = len(region.cuts)
        self._region, self.cuts, self.values = region, region.cuts, region.data
        try:
            super().settle(tree, leaves.where(np.arange(len(leaves.bounds))))
        except _TooWide:
            leaves = tree.sifted(leaves, region.cuts[known:], self.cutoff)
            for half in region.halves:
                self._settle_in(half, tree, tree.sifted(leaves, half.cuts[::-1], self.cutoff))
            self.round_size = _LARGE_ROUND
        finally:
            self._region, self.cuts, self.values = self._whole, self._whole.cuts, None

    def _blame_region(self, topology: Topology, amps: Array) -> None:
        """Would an honest capacitor put this topology above the level?"""
        z, fields = self.program.states(topology), likely_fields(self.problem, amps)
        relaxed = self.program.solve(z, fields, amps, values=self.values)
        if relaxed.bound < self.level < math.inf:
            needed = (self.level - relaxed.bound) / self.problem.options.shed_cost
            self._region.blame(relaxed.read, max(needed, _LEAST_INVENTED_PU))

    def conclude(self, survivors: list[tuple[Topology, Array]]) -> None:
        if self._region.halves and survivors:
            raise _TooWide
        cutoff = self.run.cutoff
        results = self.in_parallel(
            lambda leaf, lane: self.evaluate(leaf[0], cutoff, lane), survivors
        )
        for (topology, _), result in zip(survivors, results, strict=True):
            self.judged[topology] = result.bound
            if result.bound < self.run.cutoff and topology not in self._costs.known:
                self._costs.offer(topology)
        if self._region.envelopes.quantities and self.values is not None:
            for topology, amps in survivors:
                if self._costs.known.get(topology, math.inf) > _POOR * self.run.objective:
                    self._blame_region(topology, amps)
            if self._region.is_too_wide:
                self._region.split()
                raise _TooWide

    def _check_work(self) -> None:
        if self.program.solves + self.extra_solves + self.run.counts["ac_solves"] > WORK_LIMIT:
            raise _WorkSpent

    def _refine(self) -> None:
        run = self.run
        while batch := self._weakest():
            run.check_time()
            level, ceiling = self.level, run.cutoff
            before = sum(search.solves for search in batch)
            self.in_parallel(lambda search, _: search.step(level, ceiling, run.is_late), batch)  # noqa: B023
            self.extra_solves += sum(search.solves for search in batch) - before
            for search in batch:
                self.judged[search.topology] = max(self.judged[search.topology], search.bound)
                # A bound that stays low may mean that Ipopt has missed a better point.
                if search.bound < self.level and search.steps % 8 == 4:
                    self._costs.offer(search.topology, search.point)
            run.prove(self.settled_bound)

    def _weakest(self) -> list[SpatialSearch]:
        level, batch = self.level, []
        for topology in sorted(
            (t for t, b in self.judged.items() if b < level), key=self.judged.__getitem__
        ):
            if topology not in self._spatial:
                self._make_room()
                self._spatial[topology] = SpatialSearch(
                    self.problem, topology, self.judged[topology]
                )
            if self._spatial[topology].can_raise(level):
                batch.append(self._spatial[topology])
            if len(batch) == self.run.threads:
                break
        return batch

    def _make_room(self) -> None:
        """Forget the search that is furthest above the level. Its bound is kept."""
        if len(self._spatial) >= _KEPT_SEARCHES:
            highest = max(self._spatial, key=self.judged.__getitem__)
            if self.judged[highest] >= self.level:
                del self._spatial[highest]
