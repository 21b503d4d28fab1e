"""The caps on the dc side: Ī, the operator's cap on GIC, and v̄ᵈ."""

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.uncertainty.scenario import in_words


class GicCap(Rule):
    """The search's kernel is its screen."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        field = self._problem.breaching_field(DcFlow(self._problem.network, topology))
        if field is None:
            return None
        return Breach(f"a limit on GIC at {in_words(field)}")

    def proviso(self) -> str | None:
        problem = self._problem
        most = zip(problem.network.cores, bounds.effective_amps(problem), strict=True)
        can_bind = any(amps >= core.limit_amps for core, amps in most)
        return "keep each transformer's GIC within the paper's limit Ī" if can_bind else None
