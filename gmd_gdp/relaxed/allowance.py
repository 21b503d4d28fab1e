"""The relaxed cost under the allowance: cone programs that gather the fields which matter."""

import math
from collections.abc import Callable

import numpy as np

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.relaxed.cuts import Cut
from gmd_gdp.relaxed.points import priced, relaxed_damage
from gmd_gdp.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.results.point import Array
from gmd_gdp.storm.support import on_arc

_FEW_VERTICES = 8
_MOST_PEAKS = 12
_MOST_ROUNDS = 40
_DIRECTIONS = np.linspace(0, math.pi, 720, endpoint=False)


class AllowanceRelaxation(Relaxation):
    def cut(self, z: Array, amps: Array, lane: int = 0, values: Array | None = None) -> Cut:
        return self.solve(z, likely_fields(self.problem, amps), amps, lane=lane, values=values).cut

    def bound_on(self, z: Array, fields: Array, amps: Array) -> float:
        return self.solve(z, fields, amps, precise=True).bound

    def evaluate(
        self,
        topology: Topology,
        amps: Array,
        *,
        accuracy: float,
        cutoff: float = math.inf,
        lane: int = 0,
    ) -> Evaluation:
        """Column-and-constraint generation at a fixed topology, to a relative accuracy."""
        problem, result = self.problem, Evaluation()
        z, fields = self.states(topology), likely_fields(problem, amps)
        for _ in range(_MOST_ROUNDS):
            relaxed = self.solve(z, fields, amps, lane=lane, precise=True)
            self.require_bounded(relaxed.bound)
            result.bound = max(result.bound, relaxed.bound)
            result.fields = fields[relaxed.weights > 1e-4 * relaxed.weights.max()]
            if relaxed.objective is None or result.bound >= cutoff:
                break
            damage = relaxed_damage(self.model, relaxed.read, amps)
            found = priced(self.model, relaxed.read, relaxed.objective, topology, damage)
            if result.candidate is None or found.objective < result.candidate.objective:
                result.candidate = found
            is_close = found.objective - relaxed.objective <= accuracy * max(
                abs(found.objective), 1
            )
            if is_close or self.is_late():
                break
            worst = np.array([scenario[:2] for scenario in found.worst_case])
            grown = distinct(np.vstack([fields, worst, _peaks(problem, damage.excess)]))
            if len(grown) == len(fields):
                break
            fields = grown
        return result


def likely_fields(problem: Problem, amps: Array) -> Array:
    """Every vertex of a small polygon; else a triangle, and where each bus's loss peaks."""
    storm, cores = problem.storm, problem.network.cores
    if not storm.has_arc and len(storm.fields) <= _FEW_VERTICES:
        return storm.fields
    mvar = amps * np.array([core.mvar_per_amp for core in cores])[:, None]
    at_bus = np.unique([core.bus for core in cores], return_inverse=True)[1]

    def losses(fields: Array) -> Array:
        total = np.zeros((len(problem.cores_at), len(fields)))
        np.add.at(total, at_bus, np.abs(mvar @ fields.T))
        return total.T

    return distinct(np.vstack([storm.triangle, _peaks(problem, losses)]))


def _peaks(problem: Problem, by_bus: Callable[[Array], Array]) -> Array:
    """The fields at which the buses with the largest positive values have them."""
    storm = problem.storm
    fields = on_arc(storm.radius, _DIRECTIONS) if storm.has_arc else storm.fields
    values = by_bus(fields)
    highest = values.max(axis=0)
    buses = np.argsort(-highest, kind="stable")[:_MOST_PEAKS]
    return np.asarray(fields[values.argmax(axis=0)[buses[highest[buses] > 1e-6]]])


def distinct(fields: Array) -> Array:
    first = np.unique(fields.round(7) + 0.0, axis=0, return_index=True)[1]
    return fields[np.sort(first)]
