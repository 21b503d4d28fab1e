"""A proven bound on one topology's cost under AC recourse: a spatial search in each worst field."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.spatial import SpatialSearch
from gmd_gdp.results.point import OperatingPoint
from gmd_gdp.uncertainty.scenario import Distribution, Field


class FieldSearches:
    """Any one distribution gives a bound. `costs` are Ipopt's, which no field's bound can pass."""

    def __init__(
        self,
        recourse: Recourse,
        topology: Topology,
        bound: float,
        worst: Distribution,
        costs: Mapping[Field, float],
    ) -> None:
        self.topology, self.steps, self._floor, self._costs = topology, 0, bound, costs
        self._weights = worst.folded_weights
        self._searches = {
            field: SpatialSearch(
                type(recourse)(replace(recourse.problem, certain=field)), topology, -math.inf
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
            field: self._weights[field] * (self._costs[field] - search.bound)
            for field, search in self._searches.items()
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
