"""A proven bound on one topology's cost under AC recourse: a spatial search in each worst field."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.relaxed.spatial import SpatialSearch
from gmd_gdp.results.point import OperatingPoint
from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.sampled import folded
from gmd_gdp.storm.support import Field
from gmd_gdp.storm.worst_case import Mixture


class FieldSearches:
    """Any one distribution gives a bound. `costs` are Ipopt's, which no field's bound can pass."""

    def __init__(
        self,
        problem: Problem,
        topology: Topology,
        bound: float,
        worst: Mixture,
        costs: Mapping[Field, float],
    ) -> None:
        self.topology, self.steps, self._floor, self._costs = topology, 0, bound, costs
        self._weights: dict[Field, float] = defaultdict(float)
        for field, weight in zip(worst.fields, worst.weights.tolist(), strict=True):
            self._weights[folded(field)] += weight
        self._searches = {
            field: SpatialSearch(
                Problem(problem.grid, Storm(0, field), problem.options), topology, -math.inf
            )
            for field in self._weights
        }
        self.programs = len(self._searches)
        self.point: OperatingPoint | None = None

    @property
    def solves(self) -> int:
        return sum(search.solves for search in self._searches.values())

    @property
    def bound(self) -> float:
        return max(self._floor, self._expected)

    @property
    def _expected(self) -> float:
        return sum(p * self._searches[field].bound for field, p in self._weights.items())

    def can_raise(self, level: float) -> bool:
        return self.bound < level and bool(self._open())

    def _open(self) -> dict[Field, float]:
        """The fields with work left, and what each may still add to the bound."""
        return {
            field: p * (self._costs[field] - search.bound)
            for (field, p), search in zip(
                self._weights.items(), self._searches.values(), strict=True
            )
            if search.can_raise(self._costs[field])
        }

    def step(self, level: float, ceiling: float, is_late: Callable[[], bool]) -> None:
        """Work on the field with most to add. The fields share what is missing in proportion."""
        room = self._open()
        field = max(room, key=room.__getitem__)
        search, p, own = self._searches[field], self._weights[field], self._costs[field]
        if self._expected == -math.inf:
            search.step(own, own, is_late)
        else:
            share = room[field] / sum(room.values()) if room[field] < math.inf else 1.0
            # A field that reaches this lifts the whole to the ceiling, so no more is ever needed.
            enough = search.bound + (ceiling - self._expected) / p * (1 + 1e-9)
            aim = search.bound + share * (level - self._expected) / p
            search.step(min(aim, own), min(enough, own), is_late)
        self.steps, self.point = self.steps + 1, search.point
