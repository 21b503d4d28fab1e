"""The relaxed cost under AC recourse: one field's cone program, solved field by field.

Any distribution of the ambiguity set gives a bound, and so does that mixture of the fields' cuts.
"""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import own_values
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import indicators
from gmd_gdp.recourse.relaxed.cuts import FORBIDDEN, BendersCut
from gmd_gdp.recourse.relaxed.points import relaxed_point
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.recourse.relaxed.scenario_program import ScenarioProgram
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import OperatingPoint
from gmd_gdp.results.pricing import action_cost, expected_costs, field_costs, point_costs
from gmd_gdp.solvers.clarabel import ConeSolution
from gmd_gdp.solvers.request import Reader
from gmd_gdp.uncertainty.sampled import Samples
from gmd_gdp.uncertainty.scenario import Distribution, Field, as_key, distinct, folded

_DIRECTIONS = 32
_REMEMBERED_CUTS = 60
_CHECKS = 16


class AcRelaxation(Relaxation):
    """Cuts come from the program in which more loss is free, so that none falls as a current grows.

    Under `tight`, a precise solve uses the program in which the loss is exact.
    """

    def __init__(
        self,
        model: Term,
        formulation: str,
        is_late: Callable[[], bool],
        envelopes: Envelopes | None = None,
    ) -> None:
        model.open_scenario.no_spare_loss.deactivate()
        super().__init__(model, formulation, is_late, envelopes)
        initial, outline = self.problem.ambiguity.initial, self.problem.support.outline(_DIRECTIONS)
        self._corners = distinct(np.vstack([initial, outline]))
        self._recent: dict[int, deque[Array]] = defaultdict(lambda: deque(maxlen=_REMEMBERED_CUTS))
        self._lock = threading.Lock()
        self._exact_loss: ScenarioProgram | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self._solver(1, 0, False, False)[0].shape

    def _program_for(self, precise: bool) -> ScenarioProgram:
        if not (precise and self.problem.is_tight):
            return self._program
        with self._lock:
            if self._exact_loss is None:
                self.model.open_scenario.no_spare_loss.activate()
                switches = indicators(self.model)
                self._exact_loss = ScenarioProgram(self.model, switches=switches, data=self._data)
            return self._exact_loss

    def cut(
        self, z: Array, amps: Array, thread: int = 0, values: Array | None = None
    ) -> BendersCut:
        weights, cuts = self._likely_worst(z, amps, thread).folded_weights, []
        for key in weights:
            cuts.append(
                cut := self.solve(z, np.array([key]), amps, thread=thread, values=values).cut
            )
            if any(key) and abs(cut.constant) < math.sqrt(FORBIDDEN):
                per_amp = np.linalg.norm(cut.entry_vector, axis=1) / math.hypot(*key)
                by_core = np.bincount(cut.entry_core, per_amp, len(amps))
                self._recent[thread].append(np.hstack([cut.calm_constant, cut.per_switch, by_core]))
        return BendersCut.mixed(cuts, list(weights.values()))

    def _likely_worst(self, z: Array, amps: Array, thread: int) -> Distribution:
        """One field's cut holds in all. So the latest cuts, then the losses, rank the fields."""
        ambiguity, currents = self.problem.ambiguity, np.abs(amps @ self._corners.T)
        costs = 1e-3 * self.problem.network.mvar_per_amp @ currents
        if self._recent[thread] and ambiguity.only_distribution is None:
            constant, per_switch, per_amp = np.hsplit(
                np.array(self._recent[thread]), [1, 1 + len(z)]
            )
            costs += (constant + per_switch @ z[:, None] + per_amp @ currents).max(axis=0)
        return ambiguity.worst_on(self._corners, costs)

    def bound_on(self, z: Array, fields: Array, amps: Array) -> float:
        bounds = np.array([self._in_field(z, field, amps, 0)[0].bound for field in fields])
        return DOLLARS * self.problem.ambiguity.worst_on(fields, bounds).expected

    def _in_field(
        self, z: Array, field: Field | Array, amps: Array, thread: int
    ) -> tuple[ConeSolution, Reader]:
        solver, _, solution = self._run(z, np.array([field]), amps, thread, True, None)
        self.require_bounded(solution.bound)
        return solution, solver.form.reader(solution.x)

    def evaluate(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, thread: int
    ) -> Evaluation:
        problem, z = self.problem, self.states(topology)
        solved: dict[Field, tuple[ConeSolution, Reader]] = {}

        def cost_at(field: Field) -> float:
            solution, _ = solved[folded(field)] = self._in_field(z, field, amps, thread)
            return DOLLARS * (solution.objective if solution.status == "solved" else solution.bound)

        def point_at(field: Field | Array) -> OperatingPoint:
            return relaxed_point(self.model, solved[folded(field)][1])

        samples = Samples(problem.ambiguity, cost_at, self.is_late)
        if not problem.is_tight:
            samples.refine_convex(accuracy, cutoff)
        else:
            samples.refine(accuracy, _CHECKS, cutoff)
        worst = samples.worst()
        bound = self._expected_bound(worst, solved)
        if worst.expected >= cutoff or any(s.status != "solved" for s, _ in solved.values()):
            return Evaluation(bound, fields=worst.fields)
        if (calm := problem.support.calm) not in solved:
            cost_at(calm)
        candidate = sampled_candidate(problem, topology, samples.costs, worst, point_at, calm)
        variables = own_values(self.model, solved[calm][1])
        candidate = replace(candidate, is_refined=samples.is_refined, variables=variables)
        return Evaluation(bound, candidate, worst.fields)

    def bound(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, thread: int
    ) -> float:
        """From the likely worst fields and calm weather alone."""
        z = self.states(topology)
        samples = Samples(
            self.problem.ambiguity,
            lambda field: DOLLARS * self._in_field(z, field, amps, thread)[0].bound,
        )
        likely = self._likely_worst(z, amps, thread).fields
        calm = self.problem.support.calm
        samples.add([*likely, *[calm] * samples.support.holds(calm)], cutoff)
        return samples.worst().expected

    @staticmethod
    def _expected_bound(
        worst: Distribution, solved: dict[Field, tuple[ConeSolution, Reader]]
    ) -> float:
        return DOLLARS * float(worst.weights @ [solved[folded(f)][0].bound for f in worst.fields])


def sampled_candidate(
    problem: Problem,
    topology: Topology,
    costs: Mapping[Field, float],
    worst: Distribution,
    point_at: Callable[[Field], OperatingPoint],
    shown: Field,
) -> Candidate:
    """From each field's cost, which includes that of the actions."""
    grid, options = problem.grid, problem.options
    parts = [point_costs(grid, options, topology, point_at(as_key(f))) for f in worst.fields]
    rows = field_costs(costs, worst, action_cost(options, topology))
    return Candidate(
        topology,
        worst.expected,
        point_at(shown),
        expected_costs(parts, worst.weights),
        worst,
        fields=tuple(rows.values()),
        sampled=costs,
    )
