"""What the drivers' local steps share: a topology's relaxed cost, its neighbours, and a descent."""

import math
from collections.abc import Callable

from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.tight import bus_pair
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation

Move = tuple[Switch, ...]
"""Switches that are flipped together."""


def relaxed_cost(
    run: Run, program: Relaxation, topology: Topology, cutoff: float = math.inf, thread: int = 0
) -> Evaluation:
    """Infinite if the topology breaks a limit of the run's problem, or a rule of the model."""
    flow = DcFlow(run.problem.network, topology)
    if (field := run.problem.breaching_field(flow)) is not None:
        return Evaluation(math.inf, fields=field[None])
    if not program.allows(topology):
        return Evaluation(math.inf)
    return program.evaluate(topology, flow.effective_amps, run.accuracy, cutoff, thread)


def flips_from(problem: Problem, centre: Topology) -> list[Move]:
    """Each switch alone, then all the branches between two buses that are in one state."""
    parallel: dict[tuple[object, bool], list[Switch]] = {}
    for switch in problem.switches:
        if switch.kind == "branch":
            pair = bus_pair(problem.grid.branch(switch.id))
            parallel.setdefault((pair, switch in centre.actions), []).append(switch)
    singles: list[Move] = [(switch,) for switch in problem.switches]
    return singles + [tuple(group) for group in parallel.values() if len(group) > 1]


def descend(run: Run, try_around: Callable[[Topology], None]) -> None:
    """Have the incumbent's neighbours offered to the run, until none takes its place."""
    centre = None
    while run.incumbent is not None and run.incumbent.topology != centre:
        try_around(centre := run.incumbent.topology)
