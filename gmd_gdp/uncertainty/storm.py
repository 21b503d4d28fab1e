"""`Storm`: what a user knows of the field, from which an ambiguity set follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.records.record import Record, require_record
from gmd_gdp.uncertainty.ambiguity import Ambiguity
from gmd_gdp.uncertainty.cover import covering_polygon, northward
from gmd_gdp.uncertainty.mean_support import MeanSupport
from gmd_gdp.uncertainty.polygons import (
    as_field,
    convex_polygon,
    cross,
    named_polygon,
    require_possible,
)
from gmd_gdp.uncertainty.scenario import CALM, Field
from gmd_gdp.uncertainty.support import HalfDisc, Polygon, Support

BEST_TRIANGLE = "inner:best"
_CALM_V_PER_KM = 1e-9
_ON_EDGE = 1e-9


@dataclass(frozen=True, init=False)
class Storm:
    """Every distribution of the field that has this mean and stays within this support.

    Fields are (east, north) in V/km. `support` is "disc" (the northern half-disc of the radius),
    "inner:N", "outer:N", "inner:best" (a triangle chosen for the grid) or a polygon's vertices.
    With no mean, plans face the worst single field. Radius 0 is the mean for certain.

    >>> storm = gmd.Storm(radius=15, mean=(3, 6), support="inner:3")
    """

    radius: float
    mean: Field | None
    support: str | tuple[Field, ...]

    def __init__(
        self,
        radius: float | None = None,
        mean: Sequence[float] | None = None,
        support: str | Sequence[Sequence[float]] = "disc",
    ) -> None:
        shape: str | tuple[Field, ...]
        if isinstance(support, str) and "," not in support:
            shape = support.strip().lower()
        else:
            shape = convex_polygon(support)
            radius = max(math.hypot(*vertex) for vertex in shape) if radius is None else radius
        if isinstance(radius, bool) or not isinstance(radius, Real) or not 0 <= radius < math.inf:
            raise InputError(f"The radius {radius!r} must be a finite number of V/km, 0 or more.")
        require_possible(radius, f"The radius {radius!r}")
        object.__setattr__(self, "radius", float(radius))
        object.__setattr__(self, "mean", None if mean is None else as_field(mean, "The mean"))
        object.__setattr__(self, "support", shape)
        _ = self.vertices, self.ambiguity  # refuses an unknown support and a mean outside it

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """A polygon around every sample of a uniform record, folded north, and their mean."""
        require_record(record)
        record.require_uniform("a storm to plan against")
        samples = northward(record.field)
        if np.abs(samples).max() < _CALM_V_PER_KM:
            return cls(0, (0, 0))
        return cls(mean=samples.mean(axis=0).tolist(), support=covering_polygon(samples).tolist())

    @cached_property
    def vertices(self) -> Array | None:
        """The support's corners, anticlockwise; None for the half-disc."""
        if not isinstance(self.support, str):
            return np.array(self.support)
        if self.support in ("disc", BEST_TRIANGLE):
            return None
        return named_polygon(self.support, self.radius)

    @cached_property
    def ambiguity(self) -> Ambiguity:
        """The set that these terms describe. This is the one place where it is chosen."""
        chosen = MeanSupport(self._occurring(), self.mean)
        if self.mean is not None and self.radius and len(chosen.support.corners) < 3:
            chosen.warning = (
                f"The mean {self._mean_text} lies on the edge of the support, which confines every "
                "distribution to that edge: the plan is not hedged against other fields. "
                "To say that the direction is unknown, leave the mean out."
            )
        return chosen

    def _occurring(self) -> Support:
        """The fields that can carry probability: only an edge or a corner, if the mean is on it."""
        if self.radius == 0 and isinstance(self.support, str):
            return Polygon(np.array([self.mean or CALM]))
        whole = self._half_disc() if self.vertices is None else Polygon(self.vertices)
        if self.mean is None:
            return whole
        corners, size = whole.corners, np.abs(whole.corners).max()
        if (np.hypot(*(corners - self.mean).T) <= _ON_EDGE * size).any():
            return Polygon(np.array([self.mean]))
        sides = np.roll(corners, -1, axis=0) - corners
        depth = cross(sides, self.mean - corners) / np.hypot(*sides.T) / size
        nearest = int(depth.argmin())
        if depth[nearest] < -_ON_EDGE:
            raise self._outside()
        edge = corners[[nearest, (nearest + 1) % len(corners)]]
        return Polygon(edge) if depth[nearest] <= _ON_EDGE else whole

    def _half_disc(self) -> HalfDisc:
        """Its first triangle holds the mean."""
        east, north = self.mean or CALM
        if math.hypot(east, north) > self.radius * (1 + _ON_EDGE):
            raise self._outside()
        in_inner_triangle = abs(east) + north < self.radius * (1 - 1e-3) or north <= 0
        return HalfDisc(self.radius, math.pi / 2 if in_inner_triangle else math.atan2(north, east))

    def __str__(self) -> str:
        support = self.support if isinstance(self.support, str) else f"{len(self.support)}-gon"
        mean = "no mean" if self.mean is None else f"mean {self._mean_text}"
        return f"radius {self.radius:g} V/km, {mean}, support {support}"

    def _repr_html_(self) -> str:
        return f"<b>Storm</b>: {self}"

    @property
    def _mean_text(self) -> str:
        east, north = self.mean or (0, 0)
        return f"({east:g}, {north:g})"

    def _outside(self) -> InputError:
        east, north = self.mean or (0.0, 0.0)
        fix = "Raise the radius, choose a wider support or move the mean inside."
        if north < 0 and isinstance(self.support, str):
            fix = (
                "A field and its opposite do the same harm, so give the mean as "
                f"({0.0 - east:g}, {-north:g})."
            )
        return InputError(f"The mean lies outside the support ({self}). {fix}")


def certainty(support: Support, field: Field) -> Ambiguity:
    """One of the support's fields for sure."""
    return MeanSupport(Support(np.array([field]), support.local_volts))
