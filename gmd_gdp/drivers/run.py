"""The state that every driver shares: the clock, the incumbent and the proven bound."""

import logging
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Literal

import numpy as np

from gmd_gdp.clock import OutOfTime as OutOfTime
from gmd_gdp.clock import limited_to
from gmd_gdp.drivers.verdict import FINEST_GAP, beyond_precision, contradiction
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.copper_plate import copper_plate_bound
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.plan import Effort, Plan, Progress, Status

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.2
_KEPT_IN_A_PLAN = "topology", "objective", "point", "costs", "ac", "fields", "variables"
_INACCURATE = "The search is complete, but the solvers' accuracy proves no smaller gap."


class Run:
    """One call of `solve` or `mitigate`. Money is in $/h."""

    def __init__(
        self,
        problem: Problem,
        command: Literal["solve", "mitigate"] = "solve",
        on_progress: Callable[[Progress], None] | None = None,
        on_plan: Callable[[Plan], None] | None = None,
        started: float | None = None,
    ) -> None:
        self.problem, self._command = problem, command
        self._on_progress, self._on_plan = on_progress, on_plan
        self._started = time.monotonic() if started is None else started
        self.deadline = self.limit = self._started + (problem.options.time_limit or math.inf)
        overshoot = 0.4 * max(0.1 * (problem.options.time_limit or 0), 5.0)
        self.last_moment = self.deadline + overshoot
        """When the work that follows the search must end."""
        self.on_check: Callable[[], None] | None = None
        """May raise, to end a search on a budget of its own."""
        self.facts: Callable[[Topology | None], dict[str, Any]] = lambda _: {}
        """Further members of each plan, from its topology."""
        self.gap = max(problem.options.gap, FINEST_GAP)
        self.accuracy = min(0.05 * self.gap, 5e-6)
        """Of the cost of one topology."""
        self.threads = problem.options.threads or min(2, os.cpu_count() or 1)
        self.incumbent: Candidate | None = None
        self.bound = copper_plate_bound(problem)
        self.intact_cost: float | None = None
        self.driver = self.solver = self.nlp = ""
        self.is_edited = False
        self.counts: Counter[str] = Counter()
        self.stopped: Status | None = None
        self.found_fault = beyond_precision(problem)
        """Why the bound cannot be trusted, whatever the plan."""
        self._running_bound = -math.inf
        self._notes: dict[str, bool] = {}
        """Each with whether it is true of a plan that is optimal in the end."""
        self._seconds: dict[str, float] = {}
        self._history: list[Progress] = []
        self._phase, self._reported = "start", -math.inf

    @property
    def recourse(self) -> Recourse:
        return recourse_of(self.problem)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.problem.options.seed or 0)

    @property
    def needs_a_plan(self) -> bool:
        return self.incumbent is None and self.bound < math.inf

    @property
    def objective(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.objective

    @property
    def cutoff(self) -> float:
        """What costs this much or more is within the gap of the best, and need not be found.

        A tenth of the gap is held back, to pay for undoing actions that save next to nothing.
        """
        return self.within(0.9 * self.gap)

    def within(self, gap: float) -> float:
        return self.objective - gap * max(abs(self.objective), 1) if self.incumbent else math.inf

    @property
    def is_proven(self) -> bool:
        return self.incumbent is not None and self.bound >= self.within(self.gap) and not self.fault

    @property
    def fault(self) -> str | None:
        """How this run's own numbers contradict each other. Its bound then proves nothing."""
        return self.found_fault or contradiction(self.problem.options, self.bound, self.incumbent)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def hold_back_time(self, seconds: float) -> None:
        """Leave this long for what follows the search, but at most 30% of the time limit."""
        if limit := self.problem.options.time_limit:
            self.deadline = self._started + limit - min(seconds, 0.3 * limit)

    def is_late(self) -> bool:
        return self.stopped == "interrupted" or self.seconds_left <= 0

    def offer(self, candidate: Candidate | None) -> bool:
        """Take a candidate that is better; one with more actions must be better by the gap."""
        if candidate is None:
            return False
        if not candidate.topology.actions:
            self.intact_cost = min(candidate.objective, self.intact_cost or math.inf)
        best = self.incumbent
        simpler = best and len(candidate.topology.actions) <= len(best.topology.actions)
        if candidate.objective >= (self.objective if simpler else self.within(0.5 * self.gap)):
            return False
        self.adopt(candidate)
        return True

    def adopt(self, candidate: Candidate) -> None:
        self.incumbent = candidate
        log.debug("plan at %.0f $/h: %s", candidate.objective, sorted(candidate.topology.actions))
        self.report(force=True)
        if self._on_plan:
            self._on_plan(self.plan())

    def prove(self, bound: float) -> None:
        self.bound, self._running_bound = max(self.bound, bound), -math.inf
        self.report()

    def show_bound(self, bound: float) -> None:
        """What a solver says while it runs is progress. Only its last word is a proof."""
        self._running_bound = bound
        self.report()

    def note(self, *notes: str) -> None:
        for note in notes:
            if note not in self._notes:
                log.info("%s", note)
                self._notes[note] = True

    def note_if_unproven(self, reason: str = _INACCURATE) -> None:
        """Why a step proved no more. A later step may, and the plan then does not have this."""
        if not self.fault and (self.incumbent is not None or reason != _INACCURATE):
            self._notes.setdefault(reason, False)

    def warn(self, note: str) -> None:
        log.warning("%s", note)
        self._notes[note] = True

    def check_time(self) -> None:
        self.report()
        if self.on_check:
            self.on_check()
        if self.is_late():
            raise OutOfTime

    def report(self, *, force: bool = False) -> None:
        now = time.monotonic()
        if not force and now < self._reported + _REPORT_SECONDS:
            return
        self._reported = now
        bounds = _finite(self.objective), self._shown(max(self.bound, self._running_bound))
        progress = Progress(now - self._started, self._phase, *bounds)
        if not self._history or self._history[-1][2:] != bounds:
            self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._phase, began = name, time.monotonic()
        self.report(force=True)
        try:
            yield
        finally:
            self._seconds[name] = self._seconds.get(name, 0.0) + time.monotonic() - began

    @contextmanager
    def until_late(self, share: float = 1.0) -> Iterator[None]:
        """Give a step its share of the time left. What follows has until the last moment."""
        if share < 1:
            self.deadline = time.monotonic() + share * self.seconds_left
        try:
            yield
        except OutOfTime:
            if self.stopped == "interrupted":
                raise
            self.stopped = "time_limit"
        self.deadline = self.last_moment

    def interruptible(self) -> AbstractContextManager[None]:
        """For building models, which end at their next `checkpoint`. A small one always ends."""
        return limited_to(max(self.seconds_left, 1.0))

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """End quietly, with what has been found, at the time limit or on Ctrl-C."""
        try:
            yield
        except OutOfTime:
            self.stopped = self.stopped or "time_limit"
        except KeyboardInterrupt:
            self.stopped = "interrupted"

    @property
    def status(self) -> Status:
        if self.incumbent is None and self.bound == math.inf and not self.fault:
            return "infeasible"
        unproven: Status = "feasible" if self.incumbent else "unsolved"
        is_optimal = self.incumbent is not None and self.incumbent.is_refined and self.is_proven
        return "optimal" if is_optimal else self.stopped or unproven

    def _shown(self, bound: float) -> float | None:
        """None for a refuted bound. One that only rounding lifts above the cost equals it."""
        if self.found_fault or contradiction(self.problem.options, bound, self.incumbent):
            return None
        return _finite(min(bound, self.objective))

    def _sampling(self) -> str | None:
        """What the objective rests on, unless that is a proof over the whole support."""
        best = self.incumbent
        if best is None or len(best.fields) < 2:
            return None
        if self.recourse.is_convex and best.is_refined and not self.problem.ambiguity.is_endless:
            return None
        refined = "" if best.is_refined else ", and the run ended before they had been refined"
        return (
            f"The cost is the worst expectation over {len(best.fields)} sampled fields{refined}. "
            "Others could raise it. The lower bound does not rest on samples."
        )

    def plan(self, **more: Any) -> Plan:
        problem, best = self.problem, self.incumbent
        found: dict[str, Any] = {}
        if best is not None:
            found = {name: getattr(best, name) for name in _KEPT_IN_A_PLAN}
            found["worst_case"] = best.distribution.scenarios
        is_open = self.status not in ("optimal", "infeasible")
        notes = [note for note, is_lasting in self._notes.items() if is_lasting or is_open]
        return Plan(
            command=self._command,
            grid=problem.grid,
            storm=problem.storm,
            options=problem.options,
            status=self.status,
            lower_bound=self._shown(self.bound),
            fault=self.fault,
            intact_cost=self.intact_cost,
            is_edited=self.is_edited,
            seconds=self._seconds | {"total": time.monotonic() - self._started},
            effort=Effort(driver=self.driver, solver=self.solver, nlp=self.nlp, **self.counts),
            history=tuple(self._history),
            notes=tuple(dict.fromkeys(filter(None, [self.fault, self._sampling(), *notes]))),
            **found,
            **self.facts(best.topology if best else None),
            **more,
        )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
