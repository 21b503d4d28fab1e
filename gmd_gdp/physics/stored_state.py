"""How well the voltages and dispatch stored in a case balance in our network model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.physics.ac import AcNetwork, Complex

_BALANCED_MVA = 1.0
_NEARLY_ALL = 0.95
_DIGITS = range(2, 10)


class StoredMismatch(NamedTuple):
    """The largest active and reactive imbalance, each as a magnitude, and its bus."""

    mw: float
    mw_bus: int
    mvar: float
    mvar_bus: int

    @property
    def balances(self) -> bool:
        return max(self.mw, self.mvar) <= _BALANCED_MVA


def looks_solved(grid: Grid) -> bool:
    """A case that no power flow has solved has one angle at every bus."""
    return len({bus.va_deg for bus in grid.live_buses}) > 1


def stored_mismatch(grid: Grid) -> StoredMismatch:
    """For a solved case that was read rightly, this is the size of the file's rounding."""
    mva, buses = _surplus_mva(AcNetwork(grid)), grid.live_buses
    mw, mvar = np.abs(mva.real), np.abs(mva.imag)
    return StoredMismatch(
        float(mw.max()), buses[mw.argmax()].id, float(mvar.max()), buses[mvar.argmax()].id
    )


def _surplus_mva(network: AcNetwork) -> Complex:
    """Buses joined by ideal ties count as one, at the first of them. A device whose output is not
    stored gives what its bus lacks, within its limits."""
    voltage, injection = network.stored_state()
    surplus = network.flow(voltage, injection).mismatch_pu
    unknown = [device for device in network.grid.live_devices if device.q_mvar is None]
    merged = network.islands(network.is_tie)
    room = network.device_range_pu(np.abs(voltage), unknown)
    given = np.clip(-surplus.imag, *(np.bincount(merged, side)[merged] for side in room))
    return np.asarray(network.grid.base_mva * (surplus + 1j * given))


def imbalance_cause(grid: Grid) -> str:
    """What the pattern of an unbalanced state points to, as a sentence."""
    network = AcNetwork(grid)
    mva = _surplus_mva(network)
    size = np.maximum(np.abs(mva.real), np.abs(mva.imag))
    ids = np.array([bus.id for bus in grid.live_buses])
    out = size > _BALANCED_MVA + _rounding_mva(network)
    if not out.any():
        return "Its voltages have so few digits that their rounding can explain this."
    units = [branch for branch in grid.live_branches if branch.kind == "transformer"]
    at_unit = np.isin(ids, [bus for unit in units for bus in (unit.from_bus, unit.to_bus)])
    if (at_unit & (mva.imag > 0) & (np.abs(mva.real) <= _BALANCED_MVA))[out].all():
        return (
            f"Only Mvar are left over, {mva.imag[out].sum():,.1f} in all and only at transformers, "
            "as in a case that was solved with GIC losses."
        )
    ends: dict[int, set[int]] = {}
    for branch, *places in zip(grid.live_branches, network.from_bus, network.to_bus, strict=True):
        ends.setdefault(branch.switch, set()).update(places)
    for switch, buses in ends.items():
        at_ends = (size * out)[list(buses)]
        if np.count_nonzero(at_ends) > 1 and at_ends.sum() >= _NEARLY_ALL * size[out].sum():
            return (
                f"Nearly all of it is at the ends of branch {switch}, as if that was added or "
                "changed after the case was solved."
            )
    worst_first = ids[out][np.argsort(-size[out], kind="stable")]
    return (
        f"The case was changed after it was solved, or is not read as it was meant, at buses "
        f"{some_of(worst_first)}."
    )


def _rounding_mva(network: AcNetwork) -> NDArray[np.float64]:
    """At each bus, about the most that the last digits of the stored voltages can move."""
    grid = network.grid
    magnitudes, angles = np.array([(bus.vm_pu, bus.va_deg) for bus in grid.live_buses]).T
    error = _last_digit(magnitudes) + np.radians(_last_digit(angles))
    reach = [0.0 if b.is_tie else 1 / abs(complex(b.r_pu, b.x_pu)) for b in grid.live_branches]
    ends = np.concatenate([network.from_bus, network.to_bus])
    return np.asarray(grid.base_mva * error * np.bincount(ends, reach * 2, len(angles)))


def _last_digit(values: NDArray[np.float64]) -> float:
    """Values with two decimals or fewer were typed, not rounded, and so have no error."""
    digits = next((n for n in _DIGITS if np.allclose(values.round(n), values, 0, 1e-12)), None)
    return 0.0 if digits is None or digits == _DIGITS[0] else 10.0**-digits
