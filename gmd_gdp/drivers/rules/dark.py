"""What an exact plan may leave dark. The relaxation's bound holds for the plans that keep to it."""

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.grid.islands import unfed_buses
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.dark import dark_blocks
from gmd_gdp.model.problem import Problem


class DarkIslands(Rule):
    """A plan opens the branches of what it leaves dark, where it may open them.

    It never blacks out most of the load behind branches that it may not open.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._never_fed = unfed_buses(problem.grid, Topology())
        self._bulk = [block.switches for block in dark_blocks(problem) if block.is_bulk]

    def screen(self, topology: Topology, amps: Array) -> Breach | None:
        if any(map(topology.actions.issuperset, self._bulk)):
            return Breach("most of the load is blacked out")
        problem, opened = self._problem, set(topology.open_branches)
        for bus in sorted(unfed_buses(problem.grid, topology) - self._never_fed):
            for branch in filter(problem.may_open, problem.branches_at[bus]):
                if branch.switch not in opened:
                    return Breach(f"branch {branch.id} stays closed in a dark island")
        return None

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        return None

    def proviso(self) -> str | None:
        kept = ["open the branches of what they leave dark"] * bool(self._problem.ids("branch"))
        kept += ["do not black out most of the load"] * bool(self._bulk)
        return ", and that ".join(kept) or None
