"""Polygons round the half-disc that hug it only where a plan's cost depends on it.

A plan made for such a polygon is safe on the disc at every stage. One made for fields on the arc
is not: it leaves a little loss uncovered between them, at every bus and at the full penalty.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.uncertainty.polygons import on_arc

_COARSE_SECTORS = 8
_MOST_PARTS = 4
"""Of one sector at a time: the next solve shows which of them matters."""
_SPILL = 0.3


@dataclass(frozen=True, eq=False)
class ArcCover:
    """The polygon whose sides touch the arc at these angles, which rise from 0 to π."""

    radius: float
    touches: Array

    @classmethod
    def coarse(cls, radius: float) -> Self:
        return cls(radius, np.linspace(0, math.pi, _COARSE_SECTORS + 1))

    @cached_property
    def overshoot(self) -> Array:
        """For each of `fields`, the share of its length that lies beyond the arc."""
        return np.concatenate([[0], 1 - np.cos(np.diff(self.touches) / 2), [0]])

    @cached_property
    def fields(self) -> Array:
        """The corners: due east, one for each sector, and due west."""
        angles = np.concatenate([[0], (self.touches[:-1] + self.touches[1:]) / 2, [math.pi]])
        return np.asarray(on_arc(self.radius, angles) / (1 - self.overshoot[:, None]))

    def focused(self, fields: Array, exposure: Array, most: int) -> Self:
        """Refined towards the directions that mattered on another cover."""
        beyond = fields[:, 1] > 0
        angles = np.arctan2(fields[beyond, 1], fields[beyond, 0])
        by_sector = np.histogram(angles, self.touches, weights=exposure[beyond])[0]
        return self.refined(np.pad(by_sector, 1), 0.0, most)

    def refined(self, exposure: Array, enough: float, most: int) -> Self:
        """Split sectors until their overshoot should cost `enough`, or there are `most` fields.

        A field's overshoot costs its `exposure` × that share, and n parts leave 1/n² of it.
        """
        # Once a sector is cut back, the worst distribution moves on to its neighbours.
        spread = np.maximum(exposure[1:-1], _SPILL * np.maximum(exposure[:-2], exposure[2:]))
        waste = spread * self.overshoot[1:-1]
        parts = np.ones(len(waste), dtype=int)
        for _ in range(most - len(self.fields)):
            left = np.where(parts < _MOST_PARTS, waste / parts**2, 0.0)
            if left.sum() <= max(enough, (waste / parts**2).sum() - left.sum()) and parts.max() > 1:
                break
            parts[left.argmax()] += 1
        sectors = zip(self.touches, self.touches[1:], parts, strict=False)
        cuts = [np.linspace(start, stop, count, endpoint=False) for start, stop, count in sectors]
        return type(self)(self.radius, np.append(np.concatenate(cuts), math.pi))
