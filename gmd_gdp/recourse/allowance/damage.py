"""The recourse cost of a fixed plan as a function of the field: the paper's 𝒬."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.model.problem import Problem
from gmd_gdp.uncertainty.polygons import on_arc

_PIECES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Damage:
    """price × Σ over buses of max(0, loss − allowance): convex and piecewise linear in the field.

    A core with effective current I = |amps · field| loses max(slope I, steep_slope I − offset),
    which covers both the exact product with the voltage and its McCormick envelope.
    """

    amps: Array
    bus: Indices
    slope: Array
    steep_slope: Array
    offset: Array
    allowance: Array
    price: float

    def at(self, fields: Array) -> Array:
        return np.asarray(self.price * np.maximum(self.excess(fields), 0).sum(axis=1))

    def highest_on_arc(self, radius: float, slope: Array) -> Array:
        if radius not in self._arcs:
            self._arcs[radius] = ArcDamage(self, radius)
        return self._arcs[radius].highest(slope)

    @cached_property
    def _arcs(self) -> dict[float, "ArcDamage"]:
        return {}

    def excess(self, fields: Array) -> Array:
        """Loss less allowance, by field and bus."""
        current = np.abs(fields @ self.amps.T)
        loss = np.maximum(self.slope * current, self.steep_slope * current - self.offset)
        return self._by_bus(loss) - self.allowance

    def _by_bus(self, by_core: Array) -> Array:
        total = np.zeros((len(self.allowance), len(by_core)))
        np.add.at(total, self.bus, by_core.T)
        return total.T

    def _excess_planes(self, fields: Array) -> Array:
        """(east, north, constant) of the plane that gives the excess near each field."""
        signed = fields @ self.amps.T
        steep = (self.steep_slope - self.slope) * np.abs(signed) > self.offset
        gain = np.sign(signed) * np.where(steep, self.steep_slope, self.slope)
        east, north = (self._by_bus(gain * column) for column in self.amps.T)
        return np.stack([east, north, -self._by_bus(steep * self.offset) - self.allowance], axis=-1)


class ArcDamage:
    """Damage along the arc, cut into the pieces on which it is one sinusoid."""

    def __init__(self, damage: Damage, radius: float) -> None:
        self._damage, self._radius = damage, radius

    def highest(self, multipliers: Array) -> Array:
        """The field on the arc at which damage − multipliers · field is exactly largest."""
        ends, planes = self._pieces
        slopes = planes[:, :2] - multipliers
        crest = np.clip(np.arctan2(slopes[:, 1], slopes[:, 0]), ends[:-1], ends[1:])
        angles = np.stack([ends[:-1], crest, ends[1:]])
        height = self._radius * (slopes[:, 0] * np.cos(angles) + slopes[:, 1] * np.sin(angles))
        return np.asarray(
            on_arc(self._radius, angles.ravel()[[(height + planes[:, 2]).argmax()]])[0]
        )

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        damage = self._damage
        steepening = (damage.steep_slope - damage.slope)[:, None] * damage.amps
        kinks = np.vstack(
            [
                np.column_stack([damage.amps, np.zeros(len(damage.amps))]),
                np.column_stack([steepening, damage.offset]),
                np.column_stack([steepening, -damage.offset]),
            ]
        )
        ends = _sorted_ends(self._roots(kinks))
        thresholds = [ends]
        for start, stop, planes in self._planes_between(ends):
            roots = self._roots(planes)
            thresholds.append(roots[(roots > start[:, None]) & (roots < stop[:, None])])
        ends = _sorted_ends(np.concatenate(thresholds))
        totals = []
        for start, stop, planes in self._planes_between(ends):
            damaged = damage.excess(on_arc(self._radius, (start + stop) / 2)) > 0
            totals.append(damage.price * (planes * damaged[..., None]).sum(axis=1))
        return ends, np.vstack(totals)

    def _planes_between(self, ends: Array) -> Iterator[tuple[Array, Array, Array]]:
        for first in range(0, len(ends) - 1, _PIECES_AT_ONCE):
            part = ends[first : first + _PIECES_AT_ONCE + 1]
            middles = on_arc(self._radius, (part[:-1] + part[1:]) / 2)
            yield part[:-1], part[1:], self._damage._excess_planes(middles)

    def _roots(self, planes: Array) -> Array:
        """The two angles at which each plane crosses zero on the circle; NaN where it does not."""
        east, north, constant = np.moveaxis(planes, -1, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = np.arccos(-constant / (self._radius * np.hypot(east, north)))
        crest = np.arctan2(north, east)
        return np.asarray(np.stack([crest - spread, crest + spread]) % (2 * math.pi))


def _sorted_ends(angles: Array) -> Array:
    return np.unique(np.append(angles[angles < math.pi], [0, math.pi]))


def exact_damage(problem: Problem, amps: Array, vm: Array, allowance_mvar: Array) -> Damage:
    """In $/h, with the true product of voltage and current. `vm` and the allowance are by bus."""
    rows = problem.network.core_bus
    lossy, bus = np.unique(rows, return_inverse=True)
    slope = problem.network.mvar_per_amp * vm[rows]
    price = problem.options.damage_cost / problem.grid.base_mva
    return Damage(amps, bus, slope, slope, np.zeros(len(rows)), allowance_mvar[lossy], price)
