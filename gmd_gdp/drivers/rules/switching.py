"""The budgets of switches and devices, (2n), and connectivity."""

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.model.problem import Problem


class SwitchingLimits(Rule):
    """The model holds these too, so a search meets no topology that needs a screen."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        return None if keeps_rules(self._problem, topology) else Breach("a limit on switching")
