"""The distribution in the ambiguity set under which a fixed plan fares worst."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.damage import ArcDamage, Damage
from gmd_gdp.storm.support import Array, Field, barycentric

_MAX_PIVOTS = 200
_TOLERANCE = 1e-9


class Scenario(NamedTuple):
    """A field in V/km, and its probability."""

    east: float
    north: float
    probability: float


@dataclass(frozen=True)
class WorstCase:
    """At most three fields, and an expected damage that no distribution exceeds."""

    scenarios: tuple[Scenario, ...]
    expected: float


class Mixture(NamedTuple):
    """A distribution on at most three fields, its expected cost, and the slope λ of its plane."""

    fields: Array
    weights: Array
    expected: float
    tilt: Array

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return _scenarios(self.fields, self.weights)


def highest_field(storm: Storm, damage: Damage) -> Callable[[Array], Array]:
    """Step 3 of Algorithm 1: λ → the field at which damage − λ · field is largest."""
    if storm.has_arc:
        return ArcDamage(damage, storm.radius).highest
    values = damage.at(storm.fields)
    return lambda tilt: storm.fields[(values - storm.fields @ tilt).argmax()]


def worst_case(storm: Storm, damage: Damage) -> WorstCase:
    """Solve the moment problem of Proposition 1."""
    if storm.weights is not None:
        expected = float(storm.weights @ damage.at(storm.fields))
        return WorstCase(_scenarios(storm.fields, storm.weights), expected)
    highest = highest_field(storm, damage)
    if storm.mean is None:
        field = highest(np.zeros(2))[None]
        return WorstCase(_scenarios(field, np.ones(1)), float(damage.at(field)[0]))

    def entering(tilt: Array) -> tuple[Array, float]:
        field = highest(tilt)
        return field, damage.at(field[None])[0]

    corners = storm.triangle
    mixture, bound = _simplex(corners, damage.at(corners), storm.mean, entering, damage.price)
    return WorstCase(mixture.scenarios, max(bound, 0.0))


def worst_mixture(fields: Array, costs: Array, mean: Field | None, basis: int) -> Mixture:
    """The same over some fields alone. The first `basis` of them must hold the mean."""
    if mean is None or np.isinf(costs).any():
        row = costs.argmax()
        return Mixture(fields[[row]], np.ones(1), float(costs[row]), np.zeros(2))

    def entering(tilt: Array) -> tuple[Array, float]:
        row = (costs - fields @ tilt).argmax()
        return fields[row], costs[row]

    return _simplex(fields[:basis], costs[:basis], mean, entering, 1.0)[0]


def _simplex(
    corners: Array,
    values: Array,
    mean: Field,
    highest: Callable[[Array], tuple[Array, float]],
    scale: float,
) -> tuple[Mixture, float]:
    """A basis of the three-row LP is a triangle round the mean; its dual is the plane through it.

    Lifting that plane until it covers the cost everywhere bounds the optimum at every step.
    """
    corners, values, bound = corners.copy(), values.copy(), np.inf
    weights = barycentric(corners, mean).clip(0)
    for _ in range(_MAX_PIVOTS):
        system = np.column_stack([corners - mean, np.ones(len(corners))])
        tilt = np.linalg.lstsq(system, values, rcond=None)[0][:2]
        entering, value = highest(tilt)
        bound = min(bound, value - tilt @ (entering - mean))
        if bound - weights @ values <= _TOLERANCE * (abs(bound) + scale):
            break
        direction = barycentric(corners, entering)
        room = np.full(len(corners), np.inf)
        np.divide(weights, direction, out=room, where=direction > 1e-9)
        leaving = room.argmin()
        weights = np.maximum(weights - room[leaving] * direction, 0)
        corners[leaving], values[leaving], weights[leaving] = entering, value, room[leaving]
    used = weights > 1e-12
    return Mixture(corners[used], weights[used], float(weights @ values), tilt), float(bound)


def _scenarios(fields: Array, weights: Array) -> tuple[Scenario, ...]:
    scenarios = (
        Scenario(float(east), float(north), float(weight))
        for (east, north), weight in zip(fields, weights, strict=True)
        if weight > 1e-12
    )
    return tuple(sorted(scenarios, reverse=True))
