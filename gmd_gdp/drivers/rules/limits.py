"""The model's own limits: the budgets, (2n), connectivity, Ī, the cap on GIC, and v̄ᵈ."""

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.uncertainty.scenario import in_words


class ModelLimits(Rule):
    """The search's kernel is their screen."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        if not keeps_rules(self._problem, topology):
            return Breach("a limit on switching")
        field = self._problem.breaching_field(DcFlow(self._problem.network, topology))
        if field is None:
            return None
        return Breach(f"a limit on GIC at {in_words(field)}")

    def proviso(self) -> str | None:
        problem = self._problem
        most = zip(problem.network.cores, bounds.effective_amps(problem), strict=True)
        can_bind = any(amps >= core.limit_amps for core, amps in most)
        return "keep each transformer's GIC within the paper's limit Ī" if can_bind else None
