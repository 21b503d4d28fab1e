"""How well the voltages and dispatch stored in a case balance in our network model."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Complex
from gmd_gdp.grid.equipment import Bus
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.physics.ac import AcNetwork

_BALANCED_MVA = 1.0
_NEARLY_ALL = 0.95
_DIGITS = range(2, 10)
_USUAL_TAPS = 0.5, 1.5
_JUMPER_PU = 1e-4
"""PSS/E solves a line of this impedance or less as a tie, with one voltage at both ends."""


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
    short = [abs(complex(b.r_pu, b.x_pu)) <= _JUMPER_PU for b in network.grid.live_branches]
    jumpers = np.array(short, dtype=bool) & (voltage[network.from_bus] == voltage[network.to_bus])
    merged = network.islands(network.is_tie | jumpers)
    room = network.device_range_pu(np.abs(voltage), unknown)
    mw, mvar, least, most = (np.bincount(merged, x) for x in (surplus.real, surplus.imag, *room))
    mva = np.zeros_like(surplus)
    mva[np.unique(merged, return_index=True)[1]] = mw + 1j * (mvar + np.clip(-mvar, least, most))
    return np.asarray(network.grid.base_mva * mva)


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
    sentences = []
    if changed := _changed_branch(network, size * out):
        sentences.append(
            f"Nearly all of it is at the ends of branch {changed[0]}, as if that was added or "
            "changed after the case was solved."
        )
        out[changed[1]] = False
    causes, buses = _BusCauses(grid), defaultdict(list)
    for place in sorted(np.flatnonzero(out), key=lambda place: -size[place]):
        buses[causes.of(grid.live_buses[place], mva[place])].append(ids[place])
    for cause, numbers in buses.items():
        sentences.append(cause.format(f"bus{'es' * (len(numbers) > 1)} {some_of(numbers)}"))
    return " ".join(sentences)


def _changed_branch(network: AcNetwork, size: Array) -> tuple[int, list[int]] | None:
    """The one branch or unit whose ends bear nearly all of the imbalance, and those ends."""
    ends: dict[int, set[int]] = {}
    branches = network.grid.live_branches
    for branch, *places in zip(branches, network.from_bus, network.to_bus, strict=True):
        ends.setdefault(branch.switch, set()).update(places)
    needed = _NEARLY_ALL * size.sum()
    for switch, buses in ends.items():
        at_ends = size[list(buses)]
        if np.count_nonzero(at_ends) > 1 and at_ends.sum() >= needed:
            return switch, list(buses)
    return None


class _BusCauses:
    """What the equipment at an unbalanced bus points to, with `{}` for the buses."""

    def __init__(self, grid: Grid) -> None:
        odd = [b for b in grid.live_branches if not _USUAL_TAPS[0] <= b.tap <= _USUAL_TAPS[1]]
        self._odd_ratio = {bus for b in odd for bus in (b.from_bus, b.to_bus)}
        self._generating = {unit.bus for unit in grid.live_generators}
        self._converting = {d.bus for d in grid.live_devices if d.kind == "converter"}

    def of(self, bus: Bus, surplus_mva: complex) -> str:
        shunt_mva = complex(-bus.shunt_mw, bus.shunt_mvar) * bus.vm_pu**2
        if bus.id in self._odd_ratio:
            return "The turns ratios at {} are far from 1 p.u., and contradict the voltages."
        if abs(surplus_mva - shunt_mva) <= (1 - _NEARLY_ALL) * abs(shunt_mva):
            return "It was solved without the shunt at {}."
        if bus.id in self._converting:
            return "The dc converter's record at {} does not give the power it was solved with."
        if bus.id in self._generating:
            return "The generation stored at {} is not what the solution needs."
        if bus.reference:
            return "No generator stands for the slack power at reference {}."
        return "The case was changed after it was solved, or is not read as it was meant, at {}."


def _rounding_mva(network: AcNetwork) -> Array:
    """At each bus, about the most that the last digits of the stored voltages can move."""
    grid = network.grid
    magnitudes, angles = np.array([(bus.vm_pu, bus.va_deg) for bus in grid.live_buses]).T
    error = _last_digit(magnitudes) + np.radians(_last_digit(angles))
    reach = [0.0 if b.is_tie else 1 / abs(complex(b.r_pu, b.x_pu)) for b in grid.live_branches]
    ends = np.concatenate([network.from_bus, network.to_bus])
    return np.asarray(grid.base_mva * error * np.bincount(ends, reach * 2, len(angles)))


def _last_digit(values: Array) -> float:
    """Values with two decimals or fewer were typed, not rounded, and so have no error."""
    digits = next((n for n in _DIGITS if np.allclose(values.round(n), values, 0, 1e-12)), None)
    return 0.0 if digits is None or digits == _DIGITS[0] else 10.0**-digits
