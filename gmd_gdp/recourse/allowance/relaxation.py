"""The relaxed cost under the allowance: cone programs that gather the fields which matter."""

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.allowance.points import priced, relaxed_damage
from gmd_gdp.recourse.relaxed.points import Solution
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation, likely_fields, peak_fields
from gmd_gdp.uncertainty.scenario import distinct

_MOST_ROUNDS = 40


class AllowanceRelaxation(Relaxation):
    def evaluate(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, thread: int
    ) -> Evaluation:
        """Column-and-constraint generation at a fixed topology, to a relative accuracy."""
        problem, result = self.problem, Evaluation()
        z, fields = self.states(topology), likely_fields(problem, amps)
        for _ in range(_MOST_ROUNDS):
            relaxed = self.solve(z, fields, amps, thread=thread, precise=True)
            self.require_bounded(relaxed.bound)
            result.bound = max(result.bound, relaxed.bound)
            result.fields = fields[relaxed.weights > 1e-4 * relaxed.weights.max()]
            if relaxed.objective is None or result.bound >= cutoff:
                break
            damage = relaxed_damage(self.model, relaxed.read, amps)
            found = priced(Solution(self.model, relaxed.read, relaxed.objective), topology, damage)
            if result.candidate is None or found.objective < result.candidate.objective:
                result.candidate = found
            is_close = found.objective - relaxed.objective <= accuracy * max(
                abs(found.objective), 1
            )
            if is_close or self.is_late():
                break

            grown = distinct(
                np.vstack([fields, found.distribution.fields, peak_fields(problem, damage.excess)])
            )
            if len(grown) == len(fields):
                break
            fields = grown
        return result
