"""`inner:best`: an inner triangle chosen for the mean and the grid, as the paper leaves open.

Any triangle in the disc that holds the mean gives a lower bound, so the best is the one whose
optimum is highest. This is a local search for it, against the plans that answered earlier tries.
"""

import math

import numpy as np

from gmd_gdp.drivers.rules.gic_cap import breaching_field
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.build import first_stage_model
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.relaxed.recourse import relaxation_of
from gmd_gdp.relaxed.relaxation import Relaxation
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import Array
from gmd_gdp.storm.ambiguity import BEST_TRIANGLE, Storm
from gmd_gdp.storm.support import barycentric, on_arc

_STEPS = math.pi / 6, math.pi / 12, math.pi / 24, math.pi / 48
_MOST_RIVALS = 6


def with_triangle_chosen(run: Run) -> Problem:
    """The run's problem, with `inner:best` replaced by the triangle that it stands for."""
    problem, storm = run.problem, run.problem.storm
    if storm.support != BEST_TRIANGLE or not storm.has_arc:
        return problem
    with run.phase("triangle"):
        corners = _best_corners(run)
    listed = ", ".join(f"({east:.2f}, {north:.2f})" for east, north in corners)
    run.note(f"The triangle {listed} V/km was chosen by a local search.")
    return _on_triangle(problem, corners)


def _best_corners(run: Run) -> Array:
    """A triangle that is hard for one plan may be easy for another, which then joins the rivals."""
    from gmd_gdp.drivers.search.exhaustive import is_exhaustible

    problem, storm = run.problem, run.problem.storm
    program = _program(run, problem)
    on_disc = _scout(run, program)
    starts = [np.arctan2(*storm.triangle.T[::-1])]
    if on_disc and len(on_disc.worst_case) == 3:
        starts.append(np.array([math.atan2(north, east) for east, north, _ in on_disc.worst_case]))
    starts += [np.array([0, apex, math.pi]) for apex in np.arange(1, 8) * math.pi / 8]
    rivals = [on_disc.topology if on_disc else Topology()]
    best, highest = storm.triangle, -math.inf
    for _ in range(_MOST_RIVALS):
        corners = _hardest_corners(run, program, rivals, starts)
        if not is_exhaustible(problem):
            return corners
        answer = _scout(run, _program(run, _on_triangle(problem, corners)))
        if answer is None or answer.objective > highest:
            best, highest = corners, answer.objective if answer else math.inf
        if answer is None or answer.topology in rivals:
            break
        rivals.append(answer.topology)
    return best


def _on_triangle(problem: Problem, corners: Array) -> Problem:
    storm = Storm(problem.storm.radius, problem.storm.mean, corners.tolist())
    return Problem(problem.grid, storm, problem.options)


def _program(run: Run, problem: Problem) -> Relaxation:
    return relaxation_of(first_stage_model(problem), Options().formulation, run.is_late)


def _scout(run: Run, program: Relaxation) -> Candidate | None:
    """The best plan where the tree can be exhausted, and else the intact grid."""
    from gmd_gdp.drivers.search.engine import Search
    from gmd_gdp.drivers.search.exhaustive import descend, is_exhaustible, twin_rules, whole_tree

    scout = Run(program.problem)
    scout.deadline = run.deadline
    with Search(scout, program) as search:
        search.consider(Topology())
        if is_exhaustible(scout.problem):
            search.bound_root()
            descend(search, rules := twin_rules(scout.problem))
            search.exhaust(whole_tree(search), rules)
    return scout.best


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
            if breaching_field(on_triangle, flow) is None
        )
        return min(costs, default=math.inf)

    highest, angles = max(((value(start), start) for start in starts), key=lambda pair: pair[0])
    for step in _STEPS:
        for corner, direction in [(c, d) for c in range(3) for d in (step, -step)] * 2:
            trial = (angles + direction * np.eye(3)[corner]).clip(0, math.pi)
            if (trial != angles).any() and (found := value(trial)) > highest:
                highest, angles = found, trial
    return on_arc(storm.radius, np.sort(angles))
