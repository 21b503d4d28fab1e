"""`inner:best`: an inner triangle chosen for the mean and the grid, as the paper leaves open.

Any triangle in the disc that holds the mean gives a lower bound, so the best is the one whose
optimum is highest. This is a local search for it, against the plans that answered earlier tries.
"""

import math
import time

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.clock import OutOfTime
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import is_exhaustible, search_exhaustively, twin_rules
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.relaxation import Relaxation
from gmd_gdp.results.options import Options
from gmd_gdp.uncertainty.polygons import barycentric, on_arc
from gmd_gdp.uncertainty.storm import BEST_TRIANGLE, Storm

_STEPS = math.pi / 6, math.pi / 12, math.pi / 24, math.pi / 48
_MOST_RIVALS = 6
_SHARE_OF_TIME = 0.5


class TriangleSearch:
    def __init__(self, run: Run) -> None:
        self._run, self._asked = run, run.problem
        self._on_disc: Run | None = None
        self._corners = run.problem.ambiguity.initial

    def choose(self) -> Topology | None:
        """Put the triangle in place of `inner:best` in the run. Returns a good topology for it."""
        run = self._run
        if self._asked.storm.support != BEST_TRIANGLE or not self._asked.ambiguity.is_endless:
            return None
        self._on_disc = scout = Run(self._asked)
        scout.deadline = time.monotonic() + _SHARE_OF_TIME * run.seconds_left
        scout.on_check, ending = run.report, ""
        with run.phase("triangle"):
            try:
                self._improve(scout)
            except OutOfTime:
                ending = ", which its half of the time limit cut short"
        listed = ", ".join(f"({east:.2f}, {north:.2f})" for east, north in self._corners)
        run.note(f"The triangle {listed} V/km was chosen by a local search{ending}.")
        run.problem = _on_triangle(self._asked, self._corners)
        return scout.incumbent.topology if scout.incumbent else None

    def fall_back(self) -> None:
        """A run that was stopped with no plan takes the disc's, which serves any triangle."""
        run, found = self._run, self._on_disc and self._on_disc.incumbent
        if run.incumbent is None and run.stopped and found:
            run.problem = self._asked
            run.note("The run ended before it had a plan for a triangle. This one is for the disc.")
            run.adopt(found)

    def _improve(self, scout: Run) -> None:
        """A triangle that is hard for one plan may be easy for another, which joins the rivals."""
        program = _search(scout)
        starts = [_angles(self._corners)]
        if scout.incumbent and len(scout.incumbent.distribution.fields) == 3:
            starts.append(_angles(scout.incumbent.distribution.fields))
        starts += [np.array([0, apex, math.pi]) for apex in np.arange(1, 8) * math.pi / 8]
        rivals, highest = [scout.incumbent.topology if scout.incumbent else Topology()], -math.inf
        for _ in range(_MOST_RIVALS):
            corners = _hardest_corners(scout, program, rivals, starts)
            if highest == -math.inf:
                self._corners = corners
            if not is_exhaustible(self._asked):
                return
            answer = Run(_on_triangle(self._asked, corners))
            answer.deadline, answer.on_check = scout.deadline, scout.on_check
            _search(answer)
            if answer.objective > highest:
                self._corners, highest = corners, answer.objective
            if answer.incumbent is None or answer.incumbent.topology in rivals:
                return
            rivals.append(answer.incumbent.topology)


def _angles(fields: Array) -> Array:
    return np.asarray(np.arctan2(fields[:, 1], fields[:, 0]))


def _search(scout: Run) -> Relaxation:
    """For the best plan where the tree can be exhausted, and else the intact grid."""
    program = scout.recourse.relaxation(Options.formulation, scout.is_late)
    with Search(scout, program) as search:
        search.consider(Topology())
        if is_exhaustible(scout.problem):
            search.bound_root()
            search_exhaustively(search, twin_rules(scout.problem))
    return program


def _on_triangle(problem: Problem, corners: Array) -> Problem:
    storm = Storm(problem.storm.radius, problem.storm.mean, corners.tolist())
    return Problem(problem.grid, storm, problem.options)


def _hardest_corners(
    run: Run, program: Relaxation, rivals: list[Topology], starts: list[Array]
) -> Array:
    """The triangle on which the cheapest rival that keeps its dc limits costs most."""
    storm, network = run.problem.storm, run.problem.network
    plans = [(program.states(t), DcFlow(network, t)) for t in rivals]

    def value(angles: Array) -> float:
        corners = on_arc(storm.radius, angles)
        is_triangle = np.diff(np.sort(angles)).min() > 1e-2
        if not is_triangle or (storm.mean and barycentric(corners, storm.mean).min() < 1e-6):
            return -math.inf
        run.check_time()
        on_triangle = _on_triangle(run.problem, corners)
        costs = (
            program.bound_on(z, corners, flow.effective_amps)
            for z, flow in plans
            if on_triangle.breaching_field(flow) is None
        )
        return min(costs, default=math.inf)

    highest, angles = max(((value(start), start) for start in starts), key=lambda pair: pair[0])
    for step in _STEPS:
        for corner, direction in [(c, d) for c in range(3) for d in (step, -step)] * 2:
            trial = (angles + direction * np.eye(3)[corner]).clip(0, math.pi)
            if (trial != angles).any() and (found := value(trial)) > highest:
                highest, angles = found, trial
    return on_arc(storm.radius, np.sort(angles))
