"""Plans that a run starts from: an earlier one, or the intact grid."""

from gmd_gdp.drivers.rules.rulebook import Rulebook
from gmd_gdp.drivers.run import Run
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.plan import Plan


def starting_topology(run: Run, start: Plan | None) -> Topology | None:
    if start is None:
        return None
    require_usable_start(run.problem, start)
    if not Rulebook(run.problem).may_pass(start.topology):
        run.warn("The starting plan breaks a limit of this run, so the search starts afresh.")
        return None
    return start.topology


def require_usable_start(problem: Problem, start: Plan) -> None:
    """The plan may be for another storm or other costs, but its actions must be allowed here."""
    if not isinstance(start, Plan):
        raise InputError(f"The start {start!r} is no Plan. Read a saved one with load_plan.")
    ends = [[(b.from_bus, b.to_bus) for b in grid.branches] for grid in (start.grid, problem.grid)]
    if ends[0] != ends[1]:
        raise InputError(f"The starting plan is for another grid ({start.grid.name}).")
    for switch in sorted(start.topology.actions):
        if not problem.may_operate(switch):
            raise InputError(
                f"The starting plan operates {switch.kind} {switch.id}, which these options "
                "do not let switch. Allow it, or start afresh."
            )
