"""Supports: the fields that can occur. The paper's Ξ is a half-disc, or a polygon in its place."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.dc import DcNetwork, dc_network
from gmd_gdp.grid.grid import Grid
from gmd_gdp.uncertainty.polygons import cross, on_arc
from gmd_gdp.uncertainty.scenario import as_key

DIVISIONS = 8
"""Of a support's width, in its finest lattice."""
_PLASTIC = 1.324717957244746
"""Steps of 1/this and 1/this² fill a square most evenly (Roberts, 2018)."""
_DIRECTIONS = 24


class Support:
    """These scenarios and no others.

    Where they have more than two coefficients, `local_volts` gives the further columns of the
    basis: the volts that a unit of each induces in each edge of a dc network.
    """

    has_arc = False

    def __init__(
        self, corners: Array, local_volts: Callable[[DcNetwork], Array] | None = None
    ) -> None:
        self.corners, self.local_volts = corners, local_volts
        self.width = float(np.ptp(corners, axis=0).max())
        self.calm = as_key(np.zeros(corners.shape[1]))

    @property
    def is_calm(self) -> bool:
        return not self.corners.any()

    @property
    def directions(self) -> Array:
        """Unit vectors, to one of which every field is close, or opposite."""
        if self.local_volts is None:
            return on_arc(1.0, np.linspace(0, math.pi, _DIRECTIONS, endpoint=False))
        stormy = self.corners[self.corners.any(axis=1)]
        return np.asarray(stormy / np.linalg.norm(stormy, axis=1, keepdims=True))

    def network_of(self, grid: Grid) -> DcNetwork:
        """The grid's dc network, on this support's basis."""
        network = dc_network(grid)
        return (
            replace(network, local_volts=self.local_volts(network)) if self.local_volts else network
        )

    def reach(self, rows: Array) -> Array:
        """For each row, the largest |row · field|."""
        return np.asarray(np.abs(rows @ self.corners.T).max(axis=1))

    def along(self, row: Array) -> Array:
        """The field that attains that."""
        return np.asarray(self.corners[np.abs(self.corners @ row).argmax()])

    def extremes(self, on_the_arc: int) -> Array:
        """Every corner, or the ends of this many equal parts of an arc."""
        return self.corners

    def outline(self, most: int) -> Array:
        """The same, thinned out to about this many."""
        return self.corners[:: math.ceil(len(self.corners) / most)]

    def find(self, is_harmful: Callable[[Array], bool]) -> Array | None:
        """A harmful field, if there is one. The harmless ones must be a convex set."""
        return next(filter(is_harmful, self.corners), None)

    def nearest(self, field: Array) -> Array:
        return np.asarray(self.corners[np.linalg.norm(self.corners - field, axis=1).argmin()])

    def holds(self, field: Iterable[float]) -> bool:
        point = np.array(list(field))
        return math.dist(self.nearest(point), point) <= 1e-9 * self.width

    def lattices(self) -> Array:
        """Ever finer ones, so that any first part of them covers the support."""
        return self.corners

    def scatter(self) -> Iterator[Array]:
        """An endless, even sample."""
        return itertools.cycle(self.corners)


class Polygon(Support):
    """The uniform fields within these corners, which run anticlockwise. Two make an edge."""

    def nearest(self, field: Array) -> Array:
        sides, offsets = np.roll(self.corners, -1, axis=0) - self.corners, field - self.corners
        if len(sides) > 2 and (cross(sides, offsets) >= 0).all():
            return field
        along = ((offsets * sides).sum(axis=1) / (sides**2).sum(axis=1).clip(1e-300)).clip(0, 1)
        return Support(self.corners + along[:, None] * sides).nearest(field)

    def lattices(self) -> Array:
        return np.vstack([self._lattice(divisions) for divisions in (2, 4, DIVISIONS)])

    def _lattice(self, divisions: int) -> Array:
        """A triangle's sides cut in equal parts; else rings from the edge to the middle."""
        corners, steps = self.outline(2 * divisions), np.arange(divisions + 1) / divisions
        if len(corners) <= 3:
            parts = itertools.product(range(divisions + 1), repeat=len(corners))
            return np.asarray([p for p in parts if sum(p) == divisions] @ corners / divisions)
        centre, sides = corners.mean(axis=0), np.roll(corners, -1, axis=0) - corners
        parts = np.ceil(divisions * np.hypot(*sides.T) / self.width).astype(int)
        edge = np.vstack(
            [
                np.linspace(corner, corner + side, count, endpoint=False)
                for corner, side, count in zip(corners, sides, parts, strict=True)
            ]
        )
        inner = [centre + s * (edge - centre)[:: math.ceil(1 / s)] for s in steps[-3:0:-2]]
        return np.vstack([edge, *inner, centre])

    def scatter(self) -> Iterator[Array]:
        """What falls outside moves to the edge, where peaks often lie."""
        outline = self.outline(64)
        low, span = outline.min(axis=0), np.ptp(outline, axis=0)
        for count in itertools.count(1):
            share = (0.5 + count / _PLASTIC ** np.array([1, 2])) % 1
            yield self.nearest(low + span * share)


class HalfDisc(Polygon):
    """The northward fields up to a radius. Its `corners` are only a triangle to start from."""

    has_arc = True

    def __init__(self, radius: float, apex: float = math.pi / 2) -> None:
        super().__init__(on_arc(radius, np.array([0, apex, math.pi])))
        self.radius = radius

    def reach(self, rows: Array) -> Array:
        return np.asarray(self.radius * np.hypot(*rows.T))

    def along(self, row: Array) -> Array:
        return np.asarray(on_arc(self.radius, np.arctan2(row[1:], row[:1]) % math.pi)[0])

    def extremes(self, on_the_arc: int) -> Array:
        return on_arc(self.radius, np.linspace(0, math.pi, on_the_arc + 1))

    def outline(self, most: int) -> Array:
        return self.extremes(most)

    def find(self, is_harmful: Callable[[Array], bool]) -> Array | None:
        """An arc is clear if the triangle of its tangents is."""
        arcs = [(0.0, math.pi / 2), (math.pi / 2, math.pi)]
        while arcs:
            start, end = arcs.pop()
            middle = (start + end) / 2
            fields = on_arc(self.radius, np.array([start, end, middle]))
            if (found := next(filter(is_harmful, fields[:2]), None)) is not None:
                return np.asarray(found)
            if end - start > 1e-4 and is_harmful(fields[2] / math.cos(middle - start)):
                arcs += [(start, middle), (middle, end)]
        return None

    def nearest(self, field: Array) -> Array:
        field = np.array([field[0], max(field[1], 0.0)])
        return field * min(1.0, self.radius / (math.hypot(*field) or 1.0))
