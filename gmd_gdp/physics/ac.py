"""AC flows and power balance in complex numbers: a check that shares no algebra with the model.

Arrays follow `grid.live_buses` and `grid.live_branches`. Powers are P + jQ in per unit.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from gmd_gdp.arrays import Array, Complex, Indices, Mask
from gmd_gdp.grid.equipment import Device
from gmd_gdp.grid.graph import part_labels
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.islands import unfed_buses
from gmd_gdp.grid.topology import Topology

VOLTAGE_POWER = {"converter": 0, "statcom": 1}
"""The power of the voltage with which a device's Mvar limits scale."""


def phasors(magnitude: ArrayLike, angle_deg: ArrayLike) -> Complex:
    return np.asarray(np.multiply(magnitude, np.exp(1j * np.radians(angle_deg))), dtype=complex)


@dataclass(frozen=True)
class AcFlow:
    """The flows that given voltages drive, and how far they are from balancing."""

    from_pu: Complex
    """Into each branch at its from end; zero if it is open."""
    to_pu: Complex
    mismatch_pu: Complex
    """At each bus, what arrives less what leaves."""
    tie_gap_pu: Array
    """The voltage across each closed tie, which should be none; zero for other branches."""

    @property
    def worst_mismatch_pu(self) -> float:
        return float(max(np.abs(self.mismatch_pu).max(initial=0), self.tie_gap_pu.max(initial=0)))


class AcNetwork:
    """A grid's AC data as arrays, to evaluate many topologies and points."""

    def __init__(self, grid: Grid) -> None:
        buses, branches = grid.live_buses, grid.live_branches
        self.grid = grid
        self._last: tuple[Topology, tuple[Mask, Mask, Mask]] | None = None
        self.position = {bus.id: place for place, bus in enumerate(buses)}
        self.from_bus = np.array([self.position[b.from_bus] for b in branches], dtype=np.int64)
        self.to_bus = np.array([self.position[b.to_bus] for b in branches], dtype=np.int64)
        self.unit_bus = np.array([self.position[u.bus] for u in grid.live_generators], np.int64)
        self._unit_ids = np.array([unit.id for unit in grid.live_generators], dtype=np.int64)
        self.is_tie = np.array([b.is_tie for b in branches], dtype=bool)
        self.ratio = phasors([b.tap for b in branches], [b.shift_deg for b in branches])
        self._switch = np.array([b.switch for b in branches], dtype=np.int64)
        self._series = np.array([0j if b.is_tie else 1 / complex(b.r_pu, b.x_pu) for b in branches])
        self._charging = np.array([0.5j * b.b_pu for b in branches])
        self._from_shunt = np.array([complex(b.g_from_pu, b.b_from_pu) for b in branches])
        self._to_shunt = np.array([complex(b.g_to_pu, b.b_to_pu) for b in branches])
        loads_mva = [
            [complex(bus.load_mw, bus.load_mvar) for bus in buses],
            [complex(bus.current_load_mw, bus.current_load_mvar) for bus in buses],
            [complex(bus.shunt_mw, -bus.shunt_mvar) for bus in buses],
        ]
        self._loads = np.array(loads_mva) / grid.base_mva
        for device in grid.live_devices:
            place, held = self.position[device.bus], device.held_mvar
            self._loads[0, place] -= device.p_mw / grid.base_mva
            self._loads[VOLTAGE_POWER[device.kind], place] -= 1j * held / grid.base_mva

    def closed(self, topology: Topology) -> Mask:
        return self._state(topology)[0]

    def running(self, topology: Topology) -> Mask:
        """The units that are not stopped. A dispatchable load on a dark bus cannot run."""
        return self._state(topology)[1]

    def dark(self, topology: Topology) -> Mask:
        """The buses of the islands in which no generator runs."""
        return self._state(topology)[2]

    def _state(self, topology: Topology) -> tuple[Mask, Mask, Mask]:
        """The last topology's is kept: a solve and its check ask for it several times."""
        last = self._last
        if last is None or last[0] != topology:
            closed = ~np.isin(self._switch, topology.open_branches)
            dark = np.isin(list(self.position), list(unfed_buses(self.grid, topology)))
            stopped = np.isin(self._unit_ids, topology.off_generators) | dark[self.unit_bus]
            self._last = last = topology, (closed, ~stopped, dark)
        return last[1]

    def islands(self, joined: Mask) -> Indices:
        """For each bus, the number of the island that these branches put it in."""
        ends, count = (self.from_bus[joined], self.to_bus[joined]), len(self.position)
        return part_labels(np.column_stack(ends), count)

    def _demand_pu(self, voltage: Complex) -> Complex:
        """What each bus's loads and shunt ask for: constant power, current and impedance.

        What devices must give counts against them.
        A dark bus's shunt takes nothing, and its loads go without what they take at 1 p.u.
        """
        (power, current, impedance), size = self._loads, np.abs(voltage)
        return np.asarray(power + current * np.where(size, size, 1.0) + impedance * size**2)

    def device_range_pu(self, vm: Array, devices: Iterable[Device]) -> Array:
        """The least and the most Q that these can add at each bus, beyond what they must give."""
        room = np.zeros((2, len(vm)))
        for device in devices:
            if size := vm[place := self.position[device.bus]]:
                limits = np.subtract((device.q_min_mvar, device.q_max_mvar), device.held_mvar)
                room[:, place] += limits * size ** VOLTAGE_POWER[device.kind]
        return room / self.grid.base_mva

    def stored_state(self) -> tuple[Complex, Complex]:
        """The voltages and the generation at each bus that the case file holds."""
        grid = self.grid
        voltage = phasors([b.vm_pu for b in grid.live_buses], [b.va_deg for b in grid.live_buses])
        injection = np.zeros_like(voltage)
        for unit in grid.live_generators:
            injection[self.position[unit.bus]] += complex(unit.p_mw, unit.q_mvar) / grid.base_mva
        for device in grid.live_devices:
            if device.q_mvar is not None:
                held = device.held_mvar * grid.bus(device.bus).vm_pu ** VOLTAGE_POWER[device.kind]
                injection[self.position[device.bus]] += 1j * (device.q_mvar - held) / grid.base_mva
        return voltage, injection

    def flow(
        self,
        voltage: Complex,
        injection: Complex,
        topology: Topology = Topology(),  # noqa: B008 (it is immutable)
        tie_pu: Complex | None = None,
    ) -> AcFlow:
        """Evaluate a point. `injection` is all that enters a bus but its own loads and shunt.

        Ties carry what balances their buses. Where they form loops that leaves a choice, which
        `tie_pu`, a first guess at the power through each branch, settles.
        """
        closed = self.closed(topology)
        ties = closed & self.is_tie
        v_from, v_to = voltage[self.from_bus], voltage[self.to_bus]
        behind_tap = v_from / self.ratio
        series = self._series * (behind_tap - v_to)
        from_amps = (series + self._charging * behind_tap) / np.conj(self.ratio)
        to_amps = self._charging * v_to - series
        through = 0 if tie_pu is None else ties * tie_pu
        from_pu = closed * v_from * np.conj(from_amps + self._from_shunt * v_from) + through
        to_pu = closed * v_to * np.conj(to_amps + self._to_shunt * v_to) - through
        mismatch = injection - self._demand_pu(voltage)
        np.subtract.at(mismatch, self.from_bus, from_pu)
        np.subtract.at(mismatch, self.to_bus, to_pu)
        if ties.any():
            carried, mismatch = self._through_ties(ties, mismatch)
            from_pu[ties] += carried
            to_pu[ties] -= carried
        return AcFlow(from_pu, to_pu, mismatch, ties * np.abs(behind_tap - v_to))

    def _through_ties(self, ties: Mask, surplus: Complex) -> tuple[Complex, Complex]:
        """The least flows that gather each merged bus's surplus at its first bus, and the rest."""
        count, buses = int(ties.sum()), len(surplus)
        ends = np.concatenate([self.from_bus[ties], self.to_bus[ties]])
        leaves = sparse.csc_array(
            (np.repeat([1.0, -1.0], count), (ends, np.tile(np.arange(count), 2))),
            shape=(buses, count),
        )
        first = np.zeros(buses)
        first[np.unique(self.islands(ties), return_index=True)[1]] = 1
        laplacian = sparse.csc_array(leaves @ leaves.T + sparse.diags_array(first), dtype=complex)
        carried = leaves.T @ splu(laplacian).solve(surplus)
        return np.asarray(carried), np.asarray(surplus - leaves @ carried)
