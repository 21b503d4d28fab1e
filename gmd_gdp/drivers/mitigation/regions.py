"""Branching on the flow through series capacitors, for all topologies at once.

A capacitor can invent so much reactive power that thousands of topologies look good. Within a box
of its P and Q it can invent little, and a cut taken there holds for every topology in that box. An
open capacitor counts as a flow of zero.
"""

from dataclasses import dataclass, field

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.solvers.request import Reader

_WITNESSES = 3


@dataclass(eq=False)
class Region:
    """A box of the envelopes, with the cuts that hold in it."""

    envelopes: Envelopes
    low: Array
    high: Array
    cuts: list[BendersCut] = field(default_factory=list)
    """Its own; those of the regions round it hold too."""
    halves: list["Region"] = field(default_factory=list)
    _witnesses: list[Array] = field(default_factory=list)

    @property
    def data(self) -> Array:
        return self.envelopes.values(self.low, self.high)

    def blame(self, read: Reader, needed_pu: float) -> None:
        """Count a solution against the box if its capacitors invent this much power or more."""
        x = np.array([read(quantity) for quantity in self.envelopes.quantities])
        if self.envelopes.invented(x).clip(0).sum() >= needed_pu:
            self._witnesses.append(x)

    @property
    def is_too_wide(self) -> bool:
        return len(self._witnesses) >= _WITNESSES

    def split(self) -> None:
        x = np.median(self._witnesses, axis=0)
        boxes = self.envelopes.halves(
            self.low, self.high, x, int(self.envelopes.invented(x).argmax())
        )
        self.halves = [Region(self.envelopes, low, high) for low, high in boxes]
