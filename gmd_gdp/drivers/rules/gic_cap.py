"""The caps on the dc side: Ī, the operator's cap on GIC, and v̄ᵈ."""

from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.point import Array
from gmd_gdp.storm.dc_limits import overcurrent, overvoltage


def breaching_field(problem: Problem, flow: DcFlow) -> Array | None:
    """A field under which this topology has no recourse, if there is one."""
    field = overcurrent(problem.storm, flow.effective_amps, problem.amp_limits)
    if field is None:
        limit = problem.options.dc_voltage_limit
        return overvoltage(problem.storm, flow, problem.limited_edges, limit)
    return field


class GicCap(Rule):
    """The search's kernel is its screen."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        field = breaching_field(self._problem, DcFlow(self._problem.network, topology))
        if field is None:
            return None
        return Breach(f"a limit on GIC at ({field[0]:.3g}, {field[1]:.3g}) V/km")
