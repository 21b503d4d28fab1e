"""Topologies priced under exact AC physics, each offered to the run as a plan."""

import math
import time

from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.start import keeps_limits
from gmd_gdp.exact.recovery import ExactSolver
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import OperatingPoint

_STRESS_SOLVES = 8
_SOLVES_PER_ORDERED_ACTION = 6


class AcCosts:
    def __init__(self, run: Run, *, will_order: bool) -> None:
        problem = run.problem
        self.run, self._will_order = run, will_order
        self.solver = ExactSolver(problem.grid, problem.storm, problem.options)
        self.known: dict[Topology, float] = {}
        """The least cost found for each topology tried; infinite where Ipopt failed."""
        self._seconds = 0.0

    def price(
        self, topology: Topology, start: OperatingPoint | None = None, cutoff: float = math.inf
    ) -> Candidate | None:
        """With no start, from the best plan's point. None if Ipopt fails from every start."""
        run, began = self.run, time.monotonic()
        run.check_time()
        start = start or (run.best.point if run.best else None)
        deadline = run.deadline if run.best else run.last_moment
        ac = self.solver.solve(
            topology, start, None if deadline == math.inf else deadline, cutoff=cutoff
        )
        self._seconds += time.monotonic() - began
        run.counts["ac_solves"] += 1
        cost = math.inf if ac.cost is None else ac.cost
        self.known[topology] = min(cost, self.known.get(topology, math.inf))
        if ac.point is None or ac.costs is None:
            run.check_time()
            run.counts["ac_failures"] += 1
            return None
        return Candidate(topology, cost, ac.point, ac.costs, ac.worst_case, ac)

    def price_if_allowed(self, topology: Topology, cutoff: float) -> Candidate | None:
        allowed = keeps_limits(self.run.problem, topology)
        return self.price(topology, None, cutoff) if allowed else None

    def offer(
        self, topology: Topology, start: OperatingPoint | None = None, cutoff: float | None = None
    ) -> Candidate | None:
        run = self.run
        candidate = self.price(topology, start, run.objective if cutoff is None else cutoff)
        if run.offer(candidate):
            per_action = 2 + _SOLVES_PER_ORDERED_ACTION * self._will_order
            solves = _STRESS_SOLVES + per_action * len(topology.actions)
            run.hold_back_time(solves * self._seconds / run.counts["ac_solves"])
        return candidate
