"""How well the voltages and dispatch stored in a case balance in our network model."""

from typing import NamedTuple

import numpy as np

from gmd_gdp.grid.grid import Grid
from gmd_gdp.physics.ac import AcNetwork

_ROUNDING_MVA = 1.0


class StoredMismatch(NamedTuple):
    """The largest active and reactive imbalance, each as a magnitude, and its bus."""

    mw: float
    mw_bus: int
    mvar: float
    mvar_bus: int

    @property
    def is_rounding(self) -> bool:
        return max(self.mw, self.mvar) <= _ROUNDING_MVA


def looks_solved(grid: Grid) -> bool:
    """A case that no power flow has solved has one angle at every bus."""
    return len({bus.va_deg for bus in grid.live_buses}) > 1


def stored_mismatch(grid: Grid) -> StoredMismatch:
    """For a solved case that was read rightly, this is the size of the file's rounding.

    Buses joined by ideal ties count as one, under the first one's id. A device whose output is
    not stored gives what its bus lacks, within its limits.
    """
    network = AcNetwork(grid)
    voltage, injection = network.stored_state()
    surplus = network.flow(voltage, injection).mismatch_pu
    unknown = [device for device in grid.live_devices if device.q_mvar is None]
    merged = network.islands(network.is_tie)
    room = network.device_range_pu(np.abs(voltage), unknown)
    given = np.clip(-surplus.imag, *(np.bincount(merged, side)[merged] for side in room))
    mw, mvar = grid.base_mva * np.abs([surplus.real, surplus.imag + given])
    buses = grid.live_buses
    return StoredMismatch(
        float(mw.max()), buses[mw.argmax()].id, float(mvar.max()), buses[mvar.argmax()].id
    )
