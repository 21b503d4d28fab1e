"""The relaxed cost under AC recourse: one field's cone program, solved field by field.

Any distribution with the right mean gives a bound, and so does that mixture of the fields' cuts.
"""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

import numpy as np

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import own_values
from gmd_gdp.model.switching import indicators
from gmd_gdp.relaxed.cone_program import NO_DATA
from gmd_gdp.relaxed.cuts import FORBIDDEN, Cut
from gmd_gdp.relaxed.points import relaxed_point
from gmd_gdp.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.relaxed.scenario_program import ScenarioProgram
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import Array, OperatingPoint
from gmd_gdp.results.pricing import action_cost, expected_costs, field_costs, point_costs
from gmd_gdp.solvers.clarabel import ConeSolution
from gmd_gdp.solvers.request import Reader
from gmd_gdp.storm.sampled import CALM, Samples, Support, folded
from gmd_gdp.storm.support import Field
from gmd_gdp.storm.worst_case import Mixture, worst_mixture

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
        data: Sequence[Term] = (),
        values: Array = NO_DATA,
    ) -> None:
        super().__init__(model, formulation, is_late, data, values)
        storm = self.problem.storm
        self._corners = np.vstack([storm.triangle, Support(storm).corners(_DIRECTIONS)])
        self._recent: dict[int, deque[Array]] = defaultdict(lambda: deque(maxlen=_REMEMBERED_CUTS))
        self._data, self._lock = data, threading.Lock()
        self._exact_loss: ScenarioProgram | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self._solver(1, 0, False, False)[0].shape

    def _program_for(self, precise: bool) -> ScenarioProgram:
        if not precise or self.problem.is_convex_in_field:
            return self._program
        with self._lock:
            if self._exact_loss is None:
                self.model.open_scenario.no_spare_loss.activate()
                switches = indicators(self.model)
                self._exact_loss = ScenarioProgram(self.model, switches=switches, data=self._data)
            return self._exact_loss

    def cut(self, z: Array, amps: Array, lane: int = 0, values: Array | None = None) -> Cut:
        likely = self._likely_worst(z, amps, lane)
        weights: dict[Field, float] = defaultdict(float)
        for field, weight in zip(likely.fields, likely.weights.tolist(), strict=True):
            weights[folded(field)] += weight
        cuts = []
        for key in weights:
            cuts.append(cut := self.solve(z, np.array([key]), amps, lane=lane, values=values).cut)
            if any(key) and abs(cut.constant) < math.sqrt(FORBIDDEN):
                per_amp = np.hypot(*cut.entry_vector.T) / math.hypot(*key)
                by_core = np.bincount(cut.entry_core, per_amp, len(amps))
                self._recent[lane].append(np.hstack([cut.calm_constant, cut.per_switch, by_core]))
        return Cut.mixed(cuts, list(weights.values()))

    def _likely_worst(self, z: Array, amps: Array, lane: int) -> Mixture:
        """One field's cut holds in all. So the latest cuts, then the losses, rank the fields."""
        storm, currents = self.problem.storm, np.abs(amps @ self._corners.T)
        costs = (
            1e-3 * np.array([core.mvar_per_amp for core in self.problem.network.cores]) @ currents
        )
        if self._recent[lane] and storm.weights is None:
            constant, per_switch, per_amp = np.hsplit(np.array(self._recent[lane]), [1, 1 + len(z)])
            costs += (constant + per_switch @ z[:, None] + per_amp @ currents).max(axis=0)
        return worst_mixture(self._corners, costs, storm.mean, len(storm.triangle))

    def bound_on(self, z: Array, fields: Array, amps: Array) -> float:
        bounds = np.array([self._in_field(z, field, amps, 0)[0].bound for field in fields])
        return DOLLARS * worst_mixture(fields, bounds, self.problem.storm.mean, 3).expected

    def _in_field(
        self, z: Array, field: Field | Array, amps: Array, lane: int
    ) -> tuple[ConeSolution, Reader]:
        solver, _, solution = self._run(z, np.array([field]), amps, lane, True, None)
        self.require_bounded(solution.bound)
        return solution, solver.form.reader(solution.x)

    def evaluate(
        self,
        topology: Topology,
        amps: Array,
        *,
        accuracy: float,
        cutoff: float = math.inf,
        lane: int = 0,
    ) -> Evaluation:
        problem, z = self.problem, self.states(topology)
        solved: dict[Field, tuple[ConeSolution, Reader]] = {}

        def cost_at(field: Field) -> float:
            solution, _ = solved[folded(field)] = self._in_field(z, field, amps, lane)
            return DOLLARS * (solution.objective if solution.status == "solved" else solution.bound)

        def point_at(field: Field | Array) -> OperatingPoint:
            return relaxed_point(self.model, solved[folded(field)][1])

        samples = Samples(problem.storm, cost_at, self.is_late)
        if problem.is_convex_in_field:
            samples.refine_convex(accuracy, cutoff)
        else:
            samples.refine(accuracy, _CHECKS, cutoff)
        worst = samples.worst()
        bound = self._expected_bound(worst, solved)
        if worst.expected >= cutoff or any(s.status != "solved" for s, _ in solved.values()):
            return Evaluation(bound, fields=worst.fields)
        if CALM not in solved:
            cost_at(CALM)
        grid, options = problem.grid, problem.options
        parts = [point_costs(grid, options, topology, point_at(field)) for field in worst.fields]
        candidate = Candidate(
            topology,
            worst.expected,
            point_at(CALM),
            expected_costs(parts, worst.weights),
            worst.scenarios,
            fields=field_costs(samples.costs, worst, action_cost(options, topology)),
            is_settled=samples.is_settled,
            variables=own_values(self.model, solved[CALM][1]),
        )
        return Evaluation(bound, candidate, worst.fields)

    def bound(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, lane: int
    ) -> float:
        """From the likely worst fields and calm weather alone."""
        z = self.states(topology)
        samples = Samples(
            self.problem.storm,
            lambda field: DOLLARS * self._in_field(z, field, amps, lane)[0].bound,
        )
        likely = self._likely_worst(z, amps, lane).fields
        samples.add([*likely, *[CALM] * samples.support.holds(CALM)], cutoff)
        return samples.worst().expected

    @staticmethod
    def _expected_bound(worst: Mixture, solved: dict[Field, tuple[ConeSolution, Reader]]) -> float:
        return DOLLARS * float(worst.weights @ [solved[folded(f)][0].bound for f in worst.fields])
