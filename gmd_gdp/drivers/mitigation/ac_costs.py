"""Topologies priced under exact AC physics, each offered to the run as a plan."""

import math
import time
from typing import Any

from gmd_gdp.clock import OutOfTime
from gmd_gdp.drivers.finish import tolerable_cost, undo_idle_actions
from gmd_gdp.drivers.rules.rulebook import Rulebook
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.alerts import new_islands
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import OperatingPoint

_STRESS_SOLVES = 8
_SURVEY_SOLVES = 40
_REFINING_SOLVES = 70
_SOLVES_PER_ORDERED_ACTION = 6
_WORTH_A_DOUBT = 0.01
"""A plan that time leaves unrefined replaces a refined one only if it seems this much cheaper."""


class AcCosts:
    def __init__(self, run: Run, rules: Rulebook, *, will_order: bool, client: Any = None) -> None:
        self.run, self.rules, self._will_order = run, rules, will_order
        self.pricing = run.recourse.pricing(client)
        self.known: dict[Topology, float] = {}
        """The cost found for each topology tried; infinite where Ipopt failed."""
        self._seconds = 0.0
        self._refined: Candidate | None = None
        """The latest plan whose cost cannot rise."""
        self._tolerated = -math.inf
        """What a simpler plan may cost. It is set when the search is over."""

    @property
    def deadline(self) -> float:
        return self.run.deadline if self.run.incumbent else self.run.last_moment

    def prefetch(self, topologies: list[Topology], start: OperatingPoint | None) -> None:
        """These are about to be priced, which workers can do side by side."""
        began = time.monotonic()
        self.pricing.prefetch(topologies, start, self.deadline)
        self._seconds += time.monotonic() - began

    def price(
        self,
        topology: Topology,
        start: OperatingPoint | None = None,
        cutoff: float = math.inf,
        *,
        refine: bool = False,
    ) -> Candidate | None:
        """With no start, from the best plan's point. None if Ipopt fails from every start."""
        run, began = self.run, time.monotonic()
        run.check_time()
        start = start or (run.incumbent.point if run.incumbent else None)
        ac = self.pricing.solve(topology, start, self.deadline, cutoff=cutoff, refine=refine)
        self._seconds += 0.0 if refine else time.monotonic() - began
        run.counts["ac_solves"] += 1
        if ac.point is None or ac.costs is None:
            run.check_time()
            self.known[topology] = math.inf if refine else self.known.get(topology, math.inf)
            run.counts["ac_failures"] += 1
            return None
        cost = ac.costs.total
        # A further start can only lower a cost, but further fields can raise it.
        self.known[topology] = cost if ac.fields else min(cost, self.known.get(topology, math.inf))
        worst = self.pricing.sensitivities().distribution
        is_refined = self.pricing.is_refined(topology)
        return Candidate(
            topology,
            cost,
            ac.point,
            ac.costs,
            worst,
            ac.calm or ac,
            ac.fields,
            is_refined=is_refined,
        )

    def allowed(
        self, topology: Topology, cutoff: float, start: OperatingPoint | None = None
    ) -> Candidate | None:
        """None if it breaks a rule. The slow rules are asked only of what is within the cutoff."""
        if not self.rules.may_pass(topology):
            return None
        candidate = self.price(topology, start, cutoff)
        if candidate is None or candidate.objective >= cutoff or self.rules.passes(topology):
            return candidate
        return None

    def offer(
        self, topology: Topology, start: OperatingPoint | None = None, cutoff: float | None = None
    ) -> Candidate | None:
        """`cutoff` is the best plan's cost, or more."""
        run = self.run
        cutoff = max(run.objective, cutoff or -math.inf)
        candidate = self.allowed(topology, cutoff, start)
        if candidate is not None and candidate.objective < cutoff and run.offer(candidate):
            self._hold_back_time(candidate)
        return candidate

    def _hold_back_time(self, plan: Candidate) -> None:
        if self._tolerated > -math.inf:
            return
        per_action = 2 + _SOLVES_PER_ORDERED_ACTION * self._will_order
        solves = _STRESS_SOLVES + per_action * len(plan.topology.actions)
        solves += _SURVEY_SOLVES * bool(plan.fields) + _REFINING_SOLVES * (not plan.is_refined)
        self.run.hold_back_time(solves * self._seconds / self.run.counts["ac_solves"])

    def refine(self) -> None:
        """Refine the best plan's fields. If that makes it dearer, its rivals get another chance."""
        run = self.run
        try:
            while run.incumbent is not None and not run.incumbent.is_refined:
                self._refine(run.incumbent)
                run.check_time()
                for topology in sorted(self.known, key=self.known.__getitem__):
                    if self.known[topology] < run.within(0.5 * run.gap):
                        self.offer(topology)
        except OutOfTime:
            safe = self._refined
            if safe and run.objective > safe.objective - _WORTH_A_DOUBT * abs(safe.objective):
                run.adopt(safe)
            raise
        self._refined = run.incumbent

    def _refine(self, rough: Candidate) -> None:
        safe = self._refined
        most = max(safe.objective, self._tolerated) if safe else math.inf
        found = self.price(rough.topology, rough.point, most, refine=True)
        plan = found if found and found.objective < most else safe
        if plan is None:
            self.run.incumbent = None
            return
        self.run.adopt(plan)
        if plan.is_refined:
            self._refined = plan
            self._hold_back_time(plan)

    def simplify(self) -> None:
        """Among plans that are equal within the gap, prefer fewer actions and a connected grid."""
        run = self.run
        assert run.incumbent is not None
        most = self._tolerated = math.nextafter(tolerable_cost(run), math.inf)

        def trouble(topology: Topology) -> tuple[int, int]:
            return len(new_islands(run.problem.grid, topology)), len(topology.actions)

        equals = [topology for topology, cost in self.known.items() if cost < most]
        for topology in sorted(equals, key=trouble):
            if trouble(topology) >= trouble(run.incumbent.topology):
                break
            if (found := self.allowed(topology, most)) and found.objective < most:
                run.adopt(found)
        undo_idle_actions(run, lambda topology, _: self.allowed(topology, most), most)
