"""Benders cuts: lower bounds on the cost of every topology, from one cone program's duals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gmd_gdp.arrays import Array, Indices

FORBIDDEN = 1e40
"""Scales a constraint's violation into a cut that exceeds any cost."""


@dataclass(frozen=True, eq=False)
class BendersCut:
    """cost ≥ constant + per_switch · z + Σ over groups of min(low x, high x), in $/h.

    z is 1 where a switch is operated. A group's x is its `offset` plus |vector · amps| for each of
    its entries, where amps is the effective current of the entry's core on the basis of fields.
    With the exact product a group is a bus, whose voltage may be anywhere from low to high. The
    cut never falls as a current grows, so it also holds with the currents put at zero.
    """

    constant: float
    per_switch: Array
    groups: Array
    """Rows of (offset, low, high)."""
    entry_group: Indices
    entry_core: Indices
    entry_vector: Array

    @classmethod
    def on_switches(cls, constant: float, per_switch: Array) -> Self:
        none = np.zeros(0, dtype=np.int64)
        return cls(constant, per_switch, np.zeros((0, 3)), none, none, np.zeros((0, 2)))

    @classmethod
    def requiring(cls, constant: float, per_switch: Array) -> Self:
        """Forbids the topologies with constant + per_switch · z < 0."""
        return cls.on_switches(-FORBIDDEN * (constant + 1e-3), -FORBIDDEN * per_switch)

    @classmethod
    def capping(cls, switches: int, core: int, vector: Array, most: float) -> Self:
        """Forbids the topologies in which this core has |vector · amps| > most."""
        group, entry = np.array([[0.0, 1.0, 1.0]]), (np.array([0]), np.array([core]))
        return cls(-FORBIDDEN * most, np.zeros(switches), group, *entry, FORBIDDEN * vector[None])

    @classmethod
    def mixed(cls, cuts: Sequence["BendersCut"], weights: Sequence[float]) -> Self:
        """Their weighted sum."""
        parts = list(zip(cuts, weights, strict=True))
        first_group = np.cumsum([0, *(len(cut.groups) for cut in cuts)])
        return cls(
            sum(p * cut.constant for cut, p in parts),
            np.sum([p * cut.per_switch for cut, p in parts], axis=0),
            np.vstack([cut.groups * [p, 1, 1] for cut, p in parts]),
            np.concatenate([cut.entry_group + first_group[k] for k, cut in enumerate(cuts)]),
            np.concatenate([cut.entry_core for cut in cuts]),
            np.vstack([p * cut.entry_vector for cut, p in parts]),
        )

    def at(self, z: Array, amps: Array) -> float:
        return self.constant + float(self.per_switch @ z) + float(self.gic_part(amps))

    def gic_part(self, amps: Array) -> Array:
        """`amps` may have leading axes, for many topologies at once."""
        columns = enumerate(self.entry_vector.T)
        signed = sum(amps[..., axis][..., self.entry_core] * along for axis, along in columns)
        sizes = np.abs(np.asarray(signed))
        offset, low, high = self.groups.T
        if len(offset) == 1:
            x = sizes.sum(axis=-1, keepdims=True) + offset
        else:
            x = np.zeros((len(offset), *sizes.shape[:-1]))
            np.add.at(x, self.entry_group, sizes.T)
            x = x.T + offset
        return np.asarray(np.minimum(low * x, high * x).sum(axis=-1))

    @property
    def calm_constant(self) -> float:
        """The constant of the cut with no current anywhere."""
        offset, low, high = self.groups.T
        return self.constant + float(np.minimum(low * offset, high * offset).sum())
