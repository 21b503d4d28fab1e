"""The operating limits of the AC network, checked at a given point."""

import numpy as np

from gmd_gdp.arrays import Array, Complex
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.ac import AcFlow, AcNetwork

TOLERANCE_PU = 1e-6
"""For power balance and for every limit; radians for angles."""


class AcLimits:
    """Voltage, generator, device, thermal and angle limits. An open or dark branch has none."""

    def __init__(self, network: AcNetwork, free_shunts: bool = False) -> None:
        grid, self._network = network.grid, network
        buses, branches, units = grid.live_buses, grid.live_branches, grid.live_generators
        self._bus_ids = [bus.id for bus in buses]
        self._branch_ids = [branch.id for branch in branches]
        self._unit_ids = [unit.id for unit in units]
        self._voltage = _pairs([(bus.v_min_pu, bus.v_max_pu) for bus in buses])
        self._real = _pairs([(u.p_min_mw, u.p_max_mw) for u in units]) / grid.base_mva
        self._reactive = _pairs([(u.q_min_mvar, u.q_max_mvar) for u in units]) / grid.base_mva
        self._curved = [(row, unit) for row, unit in enumerate(units) if unit.capability]
        self._shunt_room = np.zeros((2, len(buses)))
        for row, bus in enumerate(buses):
            if free_shunts and bus.shunt_range_mvar is not None:
                room_mvar = np.subtract(bus.shunt_range_mvar, bus.shunt_mvar)
                self._shunt_room[:, row] = room_mvar / grid.base_mva
        self._thermal = _pairs([(0, branch.rating_mva) for branch in branches]) / grid.base_mva
        self._angle = np.radians(_pairs([(b.angle_min_deg, b.angle_max_deg) for b in branches]))

    def violation(
        self,
        topology: Topology,
        vm: Array,
        va_rad: Array,
        dispatch_pu: Complex,
        flow: AcFlow,
        device_pu: Array | float = 0.0,
    ) -> str | None:
        """The first thing wrong with a point, in words; None if it balances and holds them all."""
        network = self._network
        running, dark = network.running(topology), network.dark(topology)
        energised = network.closed(topology) & ~dark[network.from_bus]
        real, reactive = (np.where(running, pair, 0) for pair in (self._real, self._reactive))
        across = va_rad[network.from_bus] - va_rad[network.to_bus]
        angle = np.where(energised, _outside(across, self._angle), 0)
        apparent = np.maximum(np.abs(flow.from_pu), np.abs(flow.to_pu))
        room = network.device_range_pu(vm, network.grid.live_devices) + self._shunt_room * vm**2
        for what, ids, excess in (
            ("power balance of bus", self._bus_ids, np.abs(flow.mismatch_pu)),
            ("equal voltage across tie", self._branch_ids, flow.tie_gap_pu),
            ("voltage limit of bus", self._bus_ids, _outside(vm, np.where(dark, 0, self._voltage))),
            ("MW limit of generator", self._unit_ids, _outside(dispatch_pu.real, real)),
            ("Mvar limit of generator", self._unit_ids, _outside(dispatch_pu.imag, reactive)),
            (
                "capability curve of generator",
                self._unit_ids,
                running * self._off_curve(dispatch_pu),
            ),
            ("Mvar limit of the devices at bus", self._bus_ids, _outside(device_pu, room)),
            ("rating of branch", self._branch_ids, _outside(apparent, self._thermal)),
            ("angle limit of branch", self._branch_ids, angle),
        ):
            if not (excess <= TOLERANCE_PU).all():  # NaN fails too
                return f"the {what} {ids[excess.argmax()]} is missed by {excess.max():.2g} p.u."
        return None

    def _off_curve(self, dispatch_pu: Complex) -> Array:
        base_mva, excess = self._network.grid.base_mva, np.zeros(len(dispatch_pu))
        for row, unit in self._curved:
            first, second = np.array(unit.capability) / base_mva
            along = (dispatch_pu[row].real - first[0]) / (second[0] - first[0])
            excess[row] = _outside(dispatch_pu[row].imag, (first + along * (second - first))[1:])
        return excess


def _pairs(limits: list[tuple[float, float]]) -> Array:
    return np.array(limits, dtype=float).reshape(-1, 2).T


def _outside(values: Array | float, limits: Array) -> Array:
    return np.asarray(np.maximum(limits[0] - values, values - limits[1]))
