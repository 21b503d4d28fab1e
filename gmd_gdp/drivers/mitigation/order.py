"""The order of the actions that the time limit left unordered."""

import numpy as np

from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.plan import Step


def complete_order(run: Run, steps: list[Step]) -> None:
    """With no time for AC solves, next comes the action that leaves the least GIC loss."""
    assert run.best is not None
    problem, actions = run.problem, run.best.topology.actions
    run.note(
        f"The run ended when {len(steps)} of {len(actions)} actions had been ordered by AC cost. "
        "The rest follow by the GIC loss that each removes, and the steps between were not solved."
    )
    mvar_per_amp = np.array([core.mvar_per_amp for core in problem.network.cores])
    done = Topology(frozenset(step.switch for step in steps))

    def loss_after(action: Switch) -> float:
        amps = DcFlow(problem.network, done.flipped(action)).effective_amps
        return float(mvar_per_amp @ problem.storm.reach(amps))

    # Ranked once, as this must be quick however many actions there are.
    left = sorted(sorted(actions - done.actions), key=loss_after)
    while left:
        action = next((a for a in left if keeps_rules(problem, done.flipped(a))), left[0])
        left.remove(action)
        done = done.flipped(action)
        steps.append(Step(action, None if left else run.objective))
