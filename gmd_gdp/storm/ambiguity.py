"""The mean-support ambiguity set: the paper's 𝒟."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Self

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.storm.cover import covering_polygon, folded
from gmd_gdp.storm.support import (
    Array,
    Field,
    as_field,
    barycentric,
    convex_polygon,
    cross,
    named_polygon,
    on_arc,
    require_possible,
)

if TYPE_CHECKING:
    from gmd_gdp.storm.record import Record

BEST_TRIANGLE = "inner:best"
_CALM_V_PER_KM = 1e-9
_ON_EDGE = 1e-9


@dataclass(frozen=True, init=False)
class Storm:
    """Every distribution of the field that has this mean and stays within this support.

    Fields are (east, north) in V/km. `support` is "disc" (the northern half-disc of the radius),
    "inner:N", "outer:N", "inner:best" (a triangle chosen for the grid) or a polygon's vertices.
    With no mean, plans face the worst single field. Radius 0 is the mean for certain.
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
        _ = self.vertices, self.fields  # refuses an unknown support and a mean outside it

    @classmethod
    def from_record(cls, record: "Record") -> Self:
        """A polygon around every sample of a uniform record, folded north, and their mean."""
        from gmd_gdp.storm.record import require_record

        require_record(record)
        record.require_uniform("a storm to plan against")
        samples = folded(record.field)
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
    def fields(self) -> Array:
        """The corners that can carry probability; on the half-disc, a triangle to start from."""
        if self.radius == 0 and isinstance(self.support, str):
            return np.array([self.mean or (0.0, 0.0)])
        corners = self._disc_triangle() if self.vertices is None else self.vertices
        if self.mean is None:
            return corners
        size = np.abs(corners).max()
        at_mean = np.hypot(*(corners - self.mean).T) <= _ON_EDGE * size
        if at_mean.any():
            return np.array([self.mean])
        sides = np.roll(corners, -1, axis=0) - corners
        depth = cross(sides, self.mean - corners) / np.hypot(*sides.T) / size
        nearest = int(depth.argmin())
        if depth[nearest] < -_ON_EDGE:
            raise self._outside()
        if depth[nearest] <= _ON_EDGE:
            return corners[[nearest, (nearest + 1) % len(corners)]]
        return corners

    @property
    def has_arc(self) -> bool:
        """Whether any field on the arc can carry probability, so `fields` is only a start."""
        return self.vertices is None and len(self.fields) == 3

    @cached_property
    def triangle(self) -> Array:
        """At most three of `fields`, spread wide, that hold the mean."""
        fields = self.fields
        if len(fields) <= 3:
            return fields
        if self.mean is None:
            return fields[[0, len(fields) // 2, -1]]
        # Some triangle with the first corner holds any point of a convex polygon.
        first, rest = fields[0], fields[1:]
        side = cross(rest - first, self.mean - first)
        right, left = rest[side >= 0], rest[side < 0]
        if not len(left):
            right, left = right[:-1], right[-1:]
        holds = cross(left[None] - right[:, None], self.mean - right[:, None]) >= 0
        area = cross(right[:, None] - first, left[None] - first)
        i, j = np.unravel_index(np.where(holds, area, -1).argmax(), area.shape)
        return np.array([first, right[i], left[j]])

    @property
    def weights(self) -> Array | None:
        """The probabilities of `fields`, where the mean leaves no choice (Proposition 3)."""
        if len(self.fields) == 1:
            return np.ones(1)
        if self.mean is None or self.has_arc or len(self.fields) > 3:
            return None
        return barycentric(self.fields, self.mean)

    @property
    def is_calm(self) -> bool:
        return not self.fields.any()

    @property
    def warning(self) -> str | None:
        if self.mean is None or self.radius == 0 or len(self.fields) >= 3:
            return None
        return (
            f"The mean {self._mean_text} lies on the edge of the support, which confines every "
            "distribution to that edge: the plan is not hedged against other fields. "
            "To say that the direction is unknown, leave the mean out."
        )

    def reach(self, per_field: Array) -> Array:
        """For each row, the largest |row · field| over the fields that can occur."""
        if self.has_arc:
            return np.asarray(self.radius * np.hypot(*per_field.T))
        return np.asarray(np.abs(per_field @ self.fields.T).max(axis=1))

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

    def _disc_triangle(self) -> Array:
        east, north = self.mean or (0.0, 0.0)
        if math.hypot(east, north) > self.radius * (1 + _ON_EDGE):
            raise self._outside()
        in_inner_triangle = abs(east) + north < self.radius * (1 - 1e-3) or north <= 0
        apex = math.pi / 2 if in_inner_triangle else math.atan2(north, east)
        return on_arc(self.radius, np.array([0, apex, math.pi]))

    def _outside(self) -> InputError:
        east, north = self.mean or (0.0, 0.0)
        fix = "Raise the radius, choose a wider support or move the mean inside."
        if north < 0 and isinstance(self.support, str):
            fix = (
                "A field and its opposite do the same harm, so give the mean as "
                f"({0.0 - east:g}, {-north:g})."
            )
        return InputError(f"The mean lies outside the support ({self}). {fix}")
