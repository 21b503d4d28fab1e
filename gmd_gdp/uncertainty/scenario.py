"""A scenario is a field, given as coefficients on a basis of line voltages.

The first two coefficients are a uniform field, east and north in V/km. Any others weigh the local
departures from it that a support adds to `DcNetwork.basis`. In an array, each row is a scenario.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from gmd_gdp.arrays import Array

Field = tuple[float, ...]
CALM: Field = (0.0, 0.0)


class Scenario(NamedTuple):
    """A field in V/km, and its probability."""

    east: float
    north: float
    probability: float


class Distribution(NamedTuple):
    """Probabilities on a few fields, the expected cost, and the multipliers λ of the moments."""

    fields: Array
    weights: Array
    expected: float
    multipliers: Array

    @classmethod
    def of(cls, fields: Array, weights: Array, expected: float, multipliers: Array) -> Self:
        """Without the fields that have no probability, and from east to west."""
        rows = [row for row in np.lexsort(-fields.T[::-1]) if weights[row] > 1e-12]
        return cls(fields[rows], weights[rows], float(expected), multipliers)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        rows = np.column_stack([self.fields[:, :2], self.weights])
        return tuple(Scenario(*row) for row in rows.tolist())

    @property
    def folded_weights(self) -> dict[Field, float]:
        weights: dict[Field, float] = defaultdict(float)
        for field, weight in zip(self.fields, self.weights.tolist(), strict=True):
            weights[folded(field)] += weight
        return dict(weights)


def as_key(field: Iterable[float]) -> Field:
    return tuple(float(part) + 0.0 for part in field)  # adding zero turns -0.0 into 0.0


def folded(field: Iterable[float]) -> Field:
    """A field and its opposite do the same harm, and share this key: the northward one."""
    key = as_key(round(float(part), 9) for part in field)
    leading = next(filter(None, (key[1], key[0], *key[2:])), 0.0)
    return key if leading >= 0 else as_key(-part for part in key)


def distinct(fields: Array) -> Array:
    first = np.unique(fields.round(7) + 0.0, axis=0, return_index=True)[1]
    return fields[np.sort(first)]


def in_words(field: Field | Array) -> str:
    return f"({field[0]:.3g}, {field[1]:.3g}) V/km"
