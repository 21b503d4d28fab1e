"""A proven bound on one topology's exact AC cost, by tightening and splitting boxes."""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes, add_cost_ceiling, clique_matrices, split_box
from gmd_gdp.model.equations import DOLLARS
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.relaxed.points import Solution, relaxed_point
from gmd_gdp.recourse.relaxed.relaxation import likely_fields
from gmd_gdp.recourse.relaxed.scenario_program import ScenarioProgram, scenario_values
from gmd_gdp.results.point import OperatingPoint
from gmd_gdp.results.pricing import action_cost
from gmd_gdp.solvers.clarabel import ConeSolution
from gmd_gdp.uncertainty.scenario import distinct

_FAULTS_PER_ROUND = 3
_SMALLEST_FAULT_PU = 1e-5
_GOOD_PROGRESS = 0.15
"""Tightening goes on while a round closes this share of what is left; then the box is split."""
_MARGIN = 1e-6
_MOST_FIELDS = 30


@dataclass(order=True)
class _Box:
    bound: float
    serial: int
    low: Array = field(compare=False)
    high: Array = field(compare=False)
    solution: ConeSolution | None = field(compare=False, default=None)


class SpatialSearch:
    """Best-first branch and bound that can be resumed. Money is in $/h.

    Points dearer than the ceiling are discarded for good, so no bound above it is ever proven.
    """

    programs = 1

    def __init__(self, recourse: Recourse, topology: Topology, bound: float) -> None:
        problem = recourse.problem
        self.topology, self.solves, self.steps = topology, 0, 0
        self._offset = action_cost(problem.options, topology)
        self._problem = fixed = _with_topology(problem, topology)
        self._recourse = type(recourse)(fixed)
        self._model = model = self._recourse.first_stage_model()
        self._recourse.add_open_scenario(model)
        branches = [branch for branch in fixed.grid.live_branches if not branch.is_tie]
        self._envelopes = envelopes = Envelopes(model, branches, list(model.w))
        self._program = ScenarioProgram(
            model,
            data=[*envelopes.data, add_cost_ceiling(model)],
            kept=envelopes.quantities,
            semidefinite=clique_matrices(model),
        )
        self._quantities = self._program.form.columns(envelopes.quantities)
        self._voltages = self._program.form.columns(model.v.values())
        self._amps = fixed.effective_amps(Topology())
        self._loss_pu = (
            fixed.network.losses_mvar(fixed.support.reach(self._amps)) / fixed.grid.base_mva
        )
        self._use(likely_fields(fixed, self._amps))
        self._serial = itertools.count()
        self._boxes = [_Box(bound, next(self._serial), *envelopes.widest())]
        self._ceiling = self._stuck_at = math.inf
        self.point: OperatingPoint | None = None

    @property
    def bound(self) -> float:
        return min(self._ceiling, self._stuck_at, *(box.bound for box in self._boxes[:1]))

    def can_raise(self, level: float) -> bool:
        return bool(self._boxes) and self._boxes[0].bound < min(level, self._stuck_at)

    def step(self, level: float, ceiling: float, is_late: Callable[[], bool]) -> None:
        """Work on the weakest box, aiming to lift it to `level`."""
        self._ceiling, self.steps = min(self._ceiling, ceiling), self.steps + 1
        box = self._boxes[0]
        if box.solution is None:
            self._relax(box)
            heapq.heapify(self._boxes)
            return
        before, faults = box.bound, self._faults(box.solution)
        if not faults:
            self._stuck_at = box.bound
            return
        for quantity in dict.fromkeys(q for fault in faults for q in self._blamed(fault)):
            if is_late() or not self._tighten(box, quantity):
                break
        if box.bound < self._ceiling:
            self._relax(box)
        if box.bound < level and box.bound - before < _GOOD_PROGRESS * (level - before):
            self._boxes[:1] = self._split(box)
        heapq.heapify(self._boxes)

    def _use(self, fields: Array) -> None:
        self._fields = fields = distinct(fields)
        self._scenarios = scenario_values(
            self._problem.ambiguity.moments(fields), fields, self._amps
        )
        self._solver = self._program.solver(len(self._fields), careful=False)[0]

    def _solve(self, box: _Box, cost: Array | None = None) -> ConeSolution:
        """The cost has its ceiling only when something else is minimised, where it is of use."""
        ceiling = (self._ceiling - self._offset) / DOLLARS
        ceiling += 0.0 if cost is not None else abs(ceiling)
        data = np.append(self._envelopes.values(box.low, box.high), min(ceiling, 1e7))
        self.solves += 1
        return self._solver.solve(
            np.append(data, self._scenarios), cost=cost, box=(self._quantities, box.low, box.high)
        )

    def _relax(self, box: _Box) -> None:
        box.solution = solution = self._solve(box)
        box.bound = max(box.bound, DOLLARS * solution.bound + self._offset)
        if box.bound >= self._ceiling:
            return
        read, objective = self._solver.form.reader(solution.x), DOLLARS * solution.objective
        self.point = relaxed_point(self._model, read)
        is_decided = self._problem.ambiguity.only_distribution is not None
        if is_decided or len(self._fields) >= _MOST_FIELDS:
            return
        found = self._recourse.candidate(
            Solution(self._model, read, objective), Topology(), self._amps, None
        )
        if found.objective - objective > 0.1 * (self._ceiling - box.bound):
            self._use(np.vstack([self._fields, found.distribution.fields]))

    def _faults(self, solution: ConeSolution) -> list[int]:
        """Where the solution hides or invents the most power: buses, then branches, by position."""
        x, v = solution.x[self._quantities], solution.x[self._voltages]
        hidden = self._loss_pu * (np.sqrt(x[: len(v)].clip(0)) - v)
        amounts = np.append(hidden, self._envelopes.invented(x))
        worst = np.argsort(-amounts, kind="stable")[:_FAULTS_PER_ROUND]
        return [
            int(k) for k in worst if amounts[k] >= max(_SMALLEST_FAULT_PU, 0.05 * amounts.max())
        ]

    def _blamed(self, fault: int) -> list[int]:
        buses = len(self._voltages)
        return [fault] if fault < buses else self._envelopes.of_branch(fault - buses)

    def _tighten(self, box: _Box, quantity: int) -> bool:
        """Narrow a range to what costs less than the ceiling. False if nothing in the box does."""
        for sign, side in ((1.0, box.low), (-1.0, box.high)):
            cost = np.zeros(len(self._solver.form.cost))
            cost[self._quantities[quantity]] = sign
            side[quantity] = sign * max(
                sign * side[quantity], self._solve(box, cost).bound - _MARGIN
            )
            if box.low[quantity] > box.high[quantity]:
                box.bound = self._ceiling
                return False
        return True

    def _split(self, box: _Box) -> list[_Box]:
        assert box.solution is not None
        if not (faults := self._faults(box.solution)):
            return [box]
        x, branch = box.solution.x[self._quantities], faults[0] - len(self._voltages)
        if branch < 0:
            halves = split_box(box.low, box.high, x, faults[0])
        else:
            halves = self._envelopes.halves(box.low, box.high, x, branch)
        return [_Box(box.bound, next(self._serial), *half) for half in halves]


def _with_topology(problem: Problem, topology: Topology) -> Problem:
    """The same instance with the topology built in, and nothing left to switch."""
    grid, replace = problem.grid, dataclasses.replace
    opened, stopped = set(topology.open_branches), set(topology.off_generators)
    blocked = set(topology.blocked_substations)
    grid = replace(
        grid,
        branches=tuple(
            replace(b, in_service=False) if b.switch in opened else b for b in grid.branches
        ),
        generators=tuple(
            replace(g, in_service=False) if g.id in stopped else g for g in grid.generators
        ),
        substations=tuple(
            replace(s, blocked=True) if s.id in blocked else s for s in grid.substations
        ),
    )
    options = replace(
        problem.options,
        switchable_branches=(),
        switchable_generators=(),
        max_blockers=0,
        blocker_sites=None,
        keep_connected=False,
    )
    return replace(problem, grid=grid, options=options)
