"""The paper's ambiguity set 𝒟: every distribution on a support that has a given mean."""

from functools import cached_property

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.uncertainty.ambiguity import Ambiguity, ConvexCost
from gmd_gdp.uncertainty.polygons import barycentric, cross
from gmd_gdp.uncertainty.scenario import Field
from gmd_gdp.uncertainty.support import HalfDisc, Support


class MeanSupport(Ambiguity):
    """With no mean there is no moment, and the worst distribution is the worst single field."""

    def __init__(self, support: Support, mean: Field | None = None) -> None:
        super().__init__(support)
        self.mean, self.moment_names = mean, () if mean is None else ("east", "north")

    def moments(self, fields: Array) -> Array:
        """ξ − μ, so that the master's rows are the plane η + λ · ξ of Proposition 1."""
        return fields[:, :0] if self.mean is None else fields - self.mean

    @cached_property
    def initial(self) -> Array:
        """At most three corners, spread wide, that hold the mean."""
        corners = self.support.corners
        if len(corners) <= 3:
            return corners
        if self.mean is None:
            return corners[[0, len(corners) // 2, -1]]
        # Some triangle with the first corner holds any point of a convex polygon.
        first, rest = corners[0], corners[1:]
        side = cross(rest - first, self.mean - first)
        right, left = rest[side >= 0], rest[side < 0]
        if not len(left):
            right, left = right[:-1], right[-1:]
        holds = cross(left[None] - right[:, None], self.mean - right[:, None]) >= 0
        area = cross(right[:, None] - first, left[None] - first)
        i, j = np.unravel_index(np.where(holds, area, -1).argmax(), area.shape)
        return np.array([first, right[i], left[j]])

    @property
    def fewest(self) -> Array:
        return self.support.corners[:1] if self.mean is None else np.array([self.mean])

    @cached_property
    def only_distribution(self) -> Array | None:
        """Proposition 3: the barycentric weights of a triangle."""
        corners = self.support.corners
        if self.mean is None or self.support.has_arc or len(corners) not in (2, 3):
            return super().only_distribution
        return barycentric(corners, self.mean)

    def next_scenario(self, cost: ConvexCost, multipliers: Array) -> Array:
        if isinstance(self.support, HalfDisc):
            slope = np.zeros(2) if self.mean is None else multipliers
            return cost.highest_on_arc(self.support.radius, slope)
        return super().next_scenario(cost, multipliers)
