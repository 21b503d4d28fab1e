"""Each bus's reactive loss under given fields, as the exact models need it."""

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow


class Losses:
    """The GIC of one topology."""

    def __init__(self, problem: Problem, topology: Topology) -> None:
        self.topology, self._problem, network = topology, problem, problem.network
        self.amps = DcFlow(network, topology).effective_amps if network.cores else network.basis[:0]

    def mvar(self, fields: Array) -> Array:
        """By field and bus of `live_buses`, at a voltage of 1 p.u."""
        return self._problem.network.losses_mvar(fields @ self.amps.T)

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
