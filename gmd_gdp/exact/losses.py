"""Each bus's reactive loss under given fields, as the exact models need it."""

import numpy as np

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.point import Array


class Losses:
    """The GIC of one topology."""

    def __init__(self, problem: Problem, topology: Topology) -> None:
        self.topology, self._problem, network = topology, problem, problem.network
        self.amps = DcFlow(network, topology).effective_amps if network.cores else np.zeros((0, 2))

    def mvar(self, fields: Array) -> Array:
        """By field and bus of `live_buses`, at a voltage of 1 p.u."""
        cores = self._problem.network.cores
        place = {bus.id: index for index, bus in enumerate(self._problem.grid.live_buses)}
        by_core = np.abs(fields @ self.amps.T) * [core.mvar_per_amp for core in cores]
        by_bus = np.zeros((len(place), len(fields)))
        np.add.at(by_bus, np.array([place[core.bus] for core in cores], dtype=int), by_core.T)
        return by_bus.T

    def overload(self, peak: Array) -> str | None:
        """The transformer whose `peak` of effective GIC is furthest beyond its limit, in words."""
        problem, limits = self._problem, self._problem.amp_limits
        excess = peak - limits * (1 + 1e-6) - 1e-6
        if not (excess > 0).any():
            return None
        worst = excess.argmax()
        return (
            f"Transformer {problem.network.cores[worst].branch} carries up to {peak[worst]:,.1f} A "
            f"of effective GIC per phase, above its limit of {limits[worst]:,.1f} A."
        )
