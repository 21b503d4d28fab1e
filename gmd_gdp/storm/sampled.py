"""The worst expectation of a cost that is known only at the fields where it has been solved.

Any distribution on those fields is in the ambiguity set. So their worst is a lower bound on the
true one, and meets it once no field lies above the plane of the small LP's duals.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.support import Array, Field, cross, on_arc
from gmd_gdp.storm.worst_case import Mixture, worst_mixture

CALM: Field = (0.0, 0.0)
_FEW_CORNERS = 8
_DIVISIONS = 8
_PEAKS = 3
_STEPS = 1 / 16, 1 / 32, 1 / 64, 1 / 128, 1 / 256
"""Of a climb, as shares of the support's width."""
_COMPASS = np.array([(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)])
_PLASTIC = 1.324717957244746
"""Steps of 1/this and 1/this² fill a square most evenly (Roberts, 2018)."""


def folded(field: Iterable[float]) -> Field:
    """A field and its opposite do the same harm, and share this key."""
    east, north = (round(float(part), 9) + 0.0 for part in field)
    return (0.0 - east, 0.0 - north) if (north, east) < (0, 0) else (east, north)


class Support:
    """The fields that can carry probability: a half-disc, a polygon, an edge or a point."""

    def __init__(self, storm: Storm) -> None:
        self.storm, self._corners = storm, storm.fields
        self._sides = np.roll(self._corners, -1, axis=0) - self._corners
        self.width = float(np.ptp(self._corners, axis=0).max())

    def nearest(self, field: Array) -> Array:
        if self.storm.has_arc:
            field = np.array([field[0], max(field[1], 0.0)])
            return field * min(1.0, self.storm.radius / (math.hypot(*field) or 1.0))
        offsets = field - self._corners
        if len(self._corners) > 2 and (cross(self._sides, offsets) >= 0).all():
            return field
        lengths = (self._sides**2).sum(axis=1).clip(1e-300)
        along = ((offsets * self._sides).sum(axis=1) / lengths).clip(0, 1)
        feet = self._corners + along[:, None] * self._sides
        return np.asarray(feet[np.hypot(*(feet - field).T).argmin()])

    def holds(self, field: Iterable[float]) -> bool:
        point = np.array(list(field))
        return math.dist(self.nearest(point), point) <= 1e-9 * self.width

    def corners(self, most: int = _FEW_CORNERS) -> Array:
        """The vertices or points of the arc, thinned out to about this many."""
        if self.storm.has_arc:
            return on_arc(self.storm.radius, np.linspace(0, math.pi, most + 1))
        return self._corners[:: math.ceil(len(self._corners) / most)]

    def middle(self) -> Array:
        """Calm weather where it can occur, and the mean."""
        fields = [CALM] * self.holds(CALM) + [self.storm.mean] * (self.storm.mean is not None)
        return np.array(fields, dtype=float).reshape(-1, 2)

    def lattices(self) -> Array:
        """The middle, then ever finer lattices, so that any first part covers the support."""
        return np.vstack([self.middle(), *map(self._lattice, (2, 4, _DIVISIONS))])

    def _lattice(self, divisions: int) -> Array:
        """A triangle's sides cut in equal parts; else rings from the edge to the middle."""
        corners, steps = self.corners(2 * divisions), np.arange(divisions + 1) / divisions
        if len(corners) <= 3 and not self.storm.has_arc:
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
        """An endless, even sample. What falls outside moves to the edge, where peaks often lie."""
        outline = self.corners(64)
        low, span = outline.min(axis=0), np.ptp(outline, axis=0)
        for count in itertools.count(1):
            share = (0.5 + count / _PLASTIC ** np.array([1, 2])) % 1
            yield self.nearest(low + span * share)


class Samples:
    """A cost, remembered at each field where it was asked."""

    def __init__(
        self,
        storm: Storm,
        cost_at: Callable[[Field], float],
        is_late: Callable[[], bool] = lambda: False,
        foresee: Callable[[Iterable[Iterable[float]]], None] = lambda _: None,
    ) -> None:
        """`foresee` is told which fields may be asked next."""
        self._foresee = foresee
        self._is_late, self.is_settled = is_late, False
        """Whether a refinement has run its course."""
        self.storm, self.support, self._cost_at = storm, Support(storm), cost_at
        self.costs: dict[Field, float] = {}
        self._solved: dict[Field, float] = {}

    @property
    def count(self) -> int:
        """Of the fields solved; two opposite ones count once."""
        return len(self._solved)

    def at(self, field: Iterable[float]) -> float:
        east, north = (float(part) + 0.0 for part in field)
        if (key := folded((east, north))) not in self._solved:
            self._solved[key] = self._cost_at((east, north))
        elif any(math.dist(known, (east, north)) < 1e-9 for known in self.costs):
            return self._solved[key]
        return self.costs.setdefault((east, north), self._solved[key])

    def add(self, fields: Iterable[Iterable[float]], cutoff: float = math.inf) -> bool:
        """False, and at once, if the worst expectation reaches the cutoff or time is up."""
        self._foresee(self.storm.triangle)
        for corner in self.storm.triangle:
            self.at(corner)
        for place, field in enumerate(fields := list(fields)):
            if self._is_late() or (cutoff < math.inf and self.worst().expected >= cutoff):
                return False
            self._foresee(fields[place:])
            self.at(field)
        return self.worst().expected < cutoff

    def revise(self, field: Field, cost: float) -> None:
        self.is_settled &= math.isclose(cost, self._solved[key := folded(field)], rel_tol=1e-6)
        self._solved[key] = cost
        self.costs.update({known: cost for known in self.costs if folded(known) == key})

    def worst(self) -> Mixture:
        fields, costs = np.array(list(self.costs)), np.array(list(self.costs.values()))
        return worst_mixture(fields, costs, self.storm.mean, len(self.storm.triangle))

    def refine_convex(self, tolerance: float, cutoff: float = math.inf) -> None:
        """A convex cost is highest above a plane at a vertex, or else somewhere on the arc."""
        corners = self.support.corners(16 if self.storm.has_arc else len(self.storm.fields))
        if self.add(corners, cutoff):
            self.is_settled = not self.storm.has_arc or self._climb(tolerance, cutoff)

    def refine(self, tolerance: float, checks: int, cutoff: float = math.inf) -> None:
        """Climb from a lattice's peaks, until this many fresh fields find nothing higher.

        `tolerance` is a share of the worst expectation.
        """
        support = self.support
        if not self.add(np.vstack([support.lattices(), self.storm.fields]), cutoff):
            return
        scatter = support.scatter()
        while self._climb(tolerance, cutoff):
            before = self.worst().expected
            if not self.add(itertools.islice(scatter, checks), cutoff):
                return
            if self.worst().expected - before <= tolerance * max(abs(before), 1):
                self.is_settled = True
                return

    def _climb(self, tolerance: float, cutoff: float) -> bool:
        """From the fields nearest the plane, step to wherever the cost lies further above it."""
        for step in self.support.width * np.array(_STEPS):
            while (worst := self.worst()).expected < cutoff:
                known = self.count
                around = np.array(self._peaks(worst, step))[:, None] + step * _COMPASS
                if not self.add(map(self.support.nearest, around.reshape(-1, 2))):
                    return False
                gain = self.worst().expected - worst.expected
                if self.count == known or gain <= tolerance * max(abs(worst.expected), 1):
                    break
        return self.worst().expected < cutoff

    def _peaks(self, worst: Mixture, step: float) -> list[Array]:
        """The worst fields, and the highest others that are no neighbour of a higher one."""
        fields = np.array(list(self.costs))
        heights = np.array(list(self.costs.values())) - fields @ worst.tilt
        order = np.argsort(-heights, kind="stable")
        near = max(3 * step, 1.2 * self.support.width / _DIVISIONS)
        summits = (
            fields[row]
            for rank, row in enumerate(order)
            if (np.hypot(*(fields[order[:rank]] - fields[row]).T) > near).all()
        )
        found = {folded(f): f for f in worst.fields}
        for field in summits:
            if len(found) >= len(worst.fields) + _PEAKS - 1:
                break
            found.setdefault(folded(field), field)
        return list(found.values())
