"""The check of an operating point against exact AC physics, outside any optimisation model."""

from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Complex
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.ac import AcNetwork, phasors
from gmd_gdp.physics.ac_limits import AcLimits
from gmd_gdp.results.point import Flows, OperatingPoint


class Verdict(NamedTuple):
    mismatch_pu: float
    fault: str | None
    """None for a point that balances and holds every limit."""
    flows: Flows | None = None


class Verifier:
    def __init__(self, grid: Grid, free_shunts: bool = False) -> None:
        self.network = AcNetwork(grid)
        self._limits = AcLimits(self.network, free_shunts)

    def check(
        self, topology: Topology, point: OperatingPoint, tie_pu: Complex | None = None
    ) -> Verdict:
        """See `AcNetwork.flow` for `tie_pu`."""
        if point.va_deg is None:
            return Verdict(np.inf, "the point has no angles")
        base_mva, va_rad = self.network.grid.base_mva, np.radians(point.va_deg)
        dispatch = np.asarray(point.p_mw + 1j * point.q_mvar, complex) / base_mva
        relief_mva = point.shed_mw + 1j * (point.shed_mvar - point.allowance_mvar)
        device_pu = 0.0 if point.device_mvar is None else point.device_mvar / base_mva
        injection = np.asarray(relief_mva / base_mva + 1j * device_pu, complex)
        np.add.at(injection, self.network.unit_bus, dispatch)
        flow = self.network.flow(phasors(point.vm, point.va_deg), injection, topology, tie_pu)
        fault = self._limits.violation(topology, point.vm, va_rad, dispatch, flow, device_pu)
        ends = flow.from_pu.real, flow.from_pu.imag, flow.to_pu.real, flow.to_pu.imag
        # Adding zero turns -0.0 into 0.0.
        return Verdict(
            flow.worst_mismatch_pu, fault, Flows(*(base_mva * end + 0.0 for end in ends))
        )
