"""The worst expectation of a cost that is known only at the fields where it has been solved.

Any distribution on those fields is in the ambiguity set. So their worst is a lower bound on the
true one, and meets it once no field lies above the rows that its multipliers give.
"""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.uncertainty.ambiguity import Ambiguity
from gmd_gdp.uncertainty.scenario import Distribution, Field, as_key, folded
from gmd_gdp.uncertainty.support import DIVISIONS

_PEAKS = 3
_STEPS = 1 / 16, 1 / 32, 1 / 64, 1 / 128, 1 / 256
"""Of a climb, as shares of the support's width."""


class Samples:
    """A cost, remembered at each field where it was asked."""

    def __init__(
        self,
        ambiguity: Ambiguity,
        cost_at: Callable[[Field], float],
        is_late: Callable[[], bool] = lambda: False,
        foresee: Callable[[Iterable[Iterable[float]]], None] = lambda _: None,
    ) -> None:
        """`foresee` is told which fields may be asked next."""
        self._foresee = foresee
        self._is_late, self.is_refined = is_late, False
        """Whether a refinement has run its course."""
        self.ambiguity, self.support, self._cost_at = ambiguity, ambiguity.support, cost_at
        self._worst: Distribution | None = None
        self.costs: dict[Field, float] = {}
        self._solved: dict[Field, float] = {}

    @property
    def count(self) -> int:
        """Of the fields solved; two opposite ones count once."""
        return len(self._solved)

    def at(self, field: Iterable[float]) -> float:
        field = as_key(field)
        if (key := folded(field)) not in self._solved:
            self._solved[key] = self._cost_at(field)
        elif any(math.dist(known, field) < 1e-9 for known in self.costs):
            return self._solved[key]
        self._worst = None
        return self.costs.setdefault(field, self._solved[key])

    def add(self, fields: Iterable[Iterable[float]], cutoff: float = math.inf) -> bool:
        """False, and at once, if the worst expectation reaches the cutoff or time is up."""
        self._foresee(self.ambiguity.initial)
        for corner in self.ambiguity.initial:
            self.at(corner)
        for place, field in enumerate(fields := list(fields)):
            if self._is_late() or (cutoff < math.inf and self.worst().expected >= cutoff):
                return False
            self._foresee(fields[place:])
            self.at(field)
        return self.worst().expected < cutoff

    def revise(self, field: Field, cost: float) -> None:
        self.is_refined &= math.isclose(cost, self._solved[key := folded(field)], rel_tol=1e-6)
        self._solved[key], self._worst = cost, None
        self.costs.update({known: cost for known in self.costs if folded(known) == key})

    def worst(self) -> Distribution:
        if self._worst is None:
            fields, costs = np.array(list(self.costs)), np.array(list(self.costs.values()))
            self._worst = self.ambiguity.worst_on(fields, costs)
        return self._worst

    def refine_convex(self, tolerance: float, cutoff: float = math.inf) -> None:
        """A convex cost is highest above a plane at a vertex, or else somewhere on the arc."""
        if self.add(self.support.extremes(16), cutoff):
            self.is_refined = not self.ambiguity.is_endless or self._climb(tolerance, cutoff)

    def refine(self, tolerance: float, checks: int, cutoff: float = math.inf) -> None:
        """Climb from a lattice's peaks, until this many fresh fields find nothing higher.

        `tolerance` is a share of the worst expectation.
        """
        support = self.support
        if not self.add([*self.ambiguity.landmarks, *support.lattices(), *support.corners], cutoff):
            return
        scatter = support.scatter()
        while self._climb(tolerance, cutoff):
            before = self.worst().expected
            if not self.add(itertools.islice(scatter, checks), cutoff):
                return
            if self.worst().expected - before <= tolerance * max(abs(before), 1):
                self.is_refined = True
                return

    def _climb(self, tolerance: float, cutoff: float) -> bool:
        """From the fields nearest the plane, step to wherever the cost lies further above it."""
        axes = np.eye(len(self.support.calm))
        compass = np.vstack([(axis, -axis) for axis in axes])
        for step in self.support.width * np.array(_STEPS):
            while (worst := self.worst()).expected < cutoff:
                known = self.count
                around = np.array(self._peaks(worst, step))[:, None] + step * compass
                if not self.add(map(self.support.nearest, around.reshape(-1, len(axes)))):
                    return False
                gain = self.worst().expected - worst.expected
                if self.count == known or gain <= tolerance * max(abs(worst.expected), 1):
                    break
        return self.worst().expected < cutoff

    def _peaks(self, worst: Distribution, step: float) -> list[Array]:
        """The worst fields, and the highest others that are no neighbour of a higher one."""
        fields = np.array(list(self.costs))
        heights = (
            np.array(list(self.costs.values())) - self.ambiguity.moments(fields) @ worst.multipliers
        )
        order = np.argsort(-heights, kind="stable")
        near = max(3 * step, 1.2 * self.support.width / DIVISIONS)
        summits = (
            fields[row]
            for rank, row in enumerate(order)
            if (np.linalg.norm(fields[order[:rank]] - fields[row], axis=1) > near).all()
        )
        found = {folded(f): f for f in worst.fields}
        for field in summits:
            if len(found) >= len(worst.fields) + _PEAKS - 1:
                break
            found.setdefault(folded(field), field)
        return list(found.values())
