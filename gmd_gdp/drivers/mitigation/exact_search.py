"""The best plan under exact AC physics, with a proof, where the tree can be exhausted.

The gap is closed in stages. At each, the search lists the topologies whose tight relaxation is
below a level. Ipopt prices each, and spatial branch and bound lifts its bound to that level.
"""

import math

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.regions import Region
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import search_exhaustively, twin_rules, whole_tree
from gmd_gdp.drivers.search.tree import Leaves, Tree
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.recourse.exact.pricing import SpatialBound
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.recourse.relaxed.relaxation import Relaxation, likely_fields

STAGES = 0.4, 0.2, 0.1, 0.045, 0.02, 0.009, 3e-3, 1e-3
WORK_LIMIT = 15_000
"""With no time limit, the search ends after this many cone programs and Ipopt solves."""
_LEAST_INVENTED_PU = 0.1
_POOR = 1.02
"""A region is split only for topologies whose AC cost is this many times the best."""
_LARGE_ROUND = 2_000_000, 8192
"""Nodes and leaves. Regions sift leaves outside the kernel, which pays only in bulk."""
_KEPT_PROGRAMS = 100
_GUESSES = 0.05, 0.15, 0.3, 0.6, 1.2, 3.0, math.inf
"""With no plan, the search looks among the cheap topologies first: this far above the root."""
_MOST_UNPRICED = 64


class _WorkSpent(Exception):
    pass


class _TooWide(Exception):
    pass


class ExactSearch(Search):
    def __init__(self, run: Run, program: Relaxation, envelopes: Envelopes, costs: AcCosts) -> None:
        super().__init__(run, program)
        self._costs, self._gap = costs, STAGES[0]
        self._region = self._whole = Region(envelopes, *envelopes.widest(), self.cuts)
        self._spatial: dict[Topology, SpatialBound] = {}
        self._guess = math.inf
        """Stands in for the level while there is no plan."""
        self._patience = self._unpriced = 0

    @property
    def level(self) -> float:
        return self.run.within(self._gap) if self.run.incumbent else self._guess

    def close_gap(self) -> None:
        run, rules = self.run, twin_rules(self.problem)
        if run.problem.options.time_limit is None:
            run.on_check = self._check_work
        try:
            root = run.bound
            for excess in _GUESSES:
                if run.incumbent is None and run.bound < math.inf:
                    self._guess = root + excess * max(abs(root), 1)
                    self.exhaust(whole_tree(self), rules, proves=True)
            for self._gap in [*(gap for gap in STAGES if gap > run.gap), 0.9 * run.gap]:
                self._close_stage(rules, is_last=self._gap <= run.gap)
            run.note_if_unproven()
        except _WorkSpent:
            run.note_if_unproven(
                f"The search stopped after {WORK_LIMIT:,} solves. A time limit lets it go on."
            )
        finally:
            run.on_check = None

    def _close_stage(self, rules: list[BendersCut], *, is_last: bool) -> None:
        """Refining a plan's cost can raise it, and the level with it."""
        run, cleared = self.run, -math.inf
        while True:
            if is_last and run.bound >= self.level:
                self._costs.refine()
            if self.level <= max(run.bound, cleared):
                return
            search_exhaustively(self, rules)
            cleared = self.level
            self._branch_spatially()

    def separate(self, batch: list[tuple[Topology, Array]]) -> None:
        """A leaf that breaks a rule needs no cut. It gets one only while those prune the tree."""
        rules, known = self._costs.rules, len(self._costs.rules.cuts)
        broken = [t for t, amps in batch if (b := rules.screen(t, amps)) and b.is_proven]
        if broken and self._unpriced > 0:
            self._unpriced -= 1
            super().separate([leaf for leaf in batch if leaf[0] not in broken])
        else:
            super().separate(batch)
            if broken:
                was_useless = all(topology in self.leaf_bounds for topology in broken)
                self._patience = min(2 * self._patience + 1, _MOST_UNPRICED) * was_useless
                self._unpriced = self._patience
        self.cuts += rules.cuts[known:]

    def fathom(self, tree: Tree, leaves: Leaves) -> None:
        self._fathom_in(self._whole, tree, leaves)

    def _fathom_in(self, region: Region, tree: Tree, leaves: Leaves) -> None:
        """Cuts are taken in the widest region in which they work, where they serve the most."""
        known = len(region.cuts)
        self._region, self.cuts, self.values = region, region.cuts, region.data
        try:
            super().fathom(tree, leaves.where(np.arange(len(leaves.bounds))))
        except _TooWide:
            leaves = tree.sifted(leaves, region.cuts[known:], self.cutoff)
            for half in region.halves:
                self._fathom_in(half, tree, tree.sifted(leaves, half.cuts[::-1], self.cutoff))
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

    def price_leaves(self, survivors: list[tuple[Topology, Array]]) -> None:
        if self._region.halves and survivors:
            raise _TooWide
        run, cutoff = self.run, self.run.cutoff
        for topology, _ in survivors:
            self.leaf_bounds[topology] = math.inf if self._is_ruled_out(topology) else run.bound
        survivors = [leaf for leaf in survivors if self.leaf_bounds[leaf[0]] < math.inf]
        bounds = self.in_parallel(
            lambda leaf, thread: self.program.bound(*leaf, run.accuracy, cutoff, thread), survivors
        )
        for (topology, _), bound in zip(survivors, bounds, strict=True):
            self.leaf_bounds[topology] = bound
            self._offer(topology)
        if self._region.envelopes.quantities and self.values is not None:
            for topology, amps in survivors:
                if (
                    self.leaf_bounds[topology] < math.inf
                    and self._costs.known.get(topology, math.inf) > _POOR * self.run.objective
                ):
                    self._blame_region(topology, amps)
            if self._region.is_too_wide:
                self._region.split()
                raise _TooWide

    def _is_ruled_out(self, topology: Topology) -> bool:
        rules = self._costs.rules
        return not rules.may_pass(topology) and rules.breaches[topology].is_proven

    def _offer(self, topology: Topology) -> None:
        if self.leaf_bounds[topology] < self.run.cutoff and topology not in self._costs.known:
            self._costs.offer(topology)
        if self._is_ruled_out(topology):
            self.leaf_bounds[topology] = math.inf

    def _check_work(self) -> None:
        if self.program.solves + self.extra_solves + self.run.counts["ac_solves"] > WORK_LIMIT:
            raise _WorkSpent

    def _branch_spatially(self) -> None:
        run, costs = self.run, self._costs
        while run.incumbent is not None and min(self.leaf_bounds.values()) < self.level:
            costs.refine()  # points dearer than the ceiling are about to be discarded for good
            level, ceiling = self._reachable_level, run.cutoff
            batch = self._weakest(level)
            run.prove(self.fathomed_bound)
            if run.incumbent is not None and not run.incumbent.is_refined:
                continue
            if not batch:
                return
            run.check_time()
            before = sum(search.solves for search in batch)
            self.in_parallel(lambda search, _: search.step(level, ceiling, run.is_late), batch)  # noqa: B023
            self.extra_solves += sum(search.solves for search in batch) - before
            for search in batch:
                topology = search.topology
                self.leaf_bounds[topology] = max(self.leaf_bounds[topology], search.bound)
                # A bound that stays low may mean that Ipopt has missed a better point.
                if search.bound < level and search.steps % 8 == 4:
                    earlier = costs.known.get(topology, math.inf)
                    found = costs.offer(topology, search.point)
                    is_cheaper = found and found.objective < earlier - run.gap * abs(earlier)
                    if found and found.fields and is_cheaper:
                        del self._spatial[topology]  # its worst fields may be others now
            run.prove(self.fathomed_bound)

    @property
    def _reachable_level(self) -> float:
        """A topology that only Ipopt has rejected holds the bound below its own cost."""
        costs = self._costs
        doubted = (t for t, breach in costs.rules.breaches.items() if not breach.is_proven)
        least = min((costs.known.get(topology, math.inf) for topology in doubted), default=math.inf)
        return min(self.level, least - self._gap * abs(least) if least < math.inf else least)

    def _weakest(self, level: float) -> list[SpatialBound]:
        """Once memory is full, the searches that are under way end before others begin."""
        costs, batch = self._costs, []
        is_full = not self._make_room()
        below = (topology for topology, bound in self.leaf_bounds.items() if bound < level)
        for topology in sorted(
            below, key=lambda t: (is_full and t not in self._spatial, self.leaf_bounds[t])
        ):
            self._offer(topology)
            if self.leaf_bounds[topology] == math.inf:
                continue
            if topology not in self._spatial:
                if topology not in costs.known:
                    costs.price(topology)
                bound = self.leaf_bounds[topology]
                self._spatial[topology] = costs.pricing.spatial_bound(
                    topology, bound, costs.deadline
                )
            if self._spatial[topology].can_raise(level):
                batch.append(self._spatial[topology])
            if len(batch) == self.run.threads:
                break
        return batch

    def _make_room(self) -> bool:
        """Forget the searches that are furthest above the level. Their bounds are kept."""
        while sum(search.programs for search in self._spatial.values()) >= _KEPT_PROGRAMS:
            highest = max(self._spatial, key=self.leaf_bounds.__getitem__)
            if self.leaf_bounds[highest] < self.level:
                return False
            del self._spatial[highest]
        return True
