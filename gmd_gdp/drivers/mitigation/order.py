"""A plan's actions in the order to take them."""

import numpy as np

from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.estimate import Estimator
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.results.plan import Step

_EVERY_CHOICE_UP_TO = 12
_CHOICES = 3


def order_actions(costs: AcCosts, steps: list[Step]) -> None:
    """Fill `steps` greedily: next comes the action after which the AC cost is least.

    Of many actions, only those that Ipopt's prices favour are tried. One that the rules need first,
    such as stopping a generator before opening its last branch, does come first.
    """
    run = costs.run
    assert run.incumbent is not None
    problem, best, done = run.problem, run.incumbent, Topology()
    here = costs.price(done)
    estimator = Estimator(problem)
    prices = estimator.linear(done, costs.pricing.sensitivities()) if here else None

    def estimated(action: Switch) -> float:
        after = done.flipped(action)
        z = np.array([switch in after.actions for switch in problem.switches], dtype=float)
        return prices.at(z, problem.effective_amps(after)) if prices else 0.0

    while left := sorted(best.topology.actions - done.actions):
        choices = [action for action in left if keeps_rules(problem, done.flipped(action))] or left
        if len(best.topology.actions) > _EVERY_CHOICE_UP_TO:
            choices = sorted(choices, key=estimated)[:_CHOICES]
        action, start, here = choices[0], here.point if here else None, None
        for choice in choices:
            found = best if len(left) == 1 else costs.price(done.flipped(choice), start)
            if found and (here is None or found.objective < here.objective):
                action, here = choice, found
                if len(left) > 1:
                    prices = estimator.linear(found.topology, costs.pricing.sensitivities())
        done = done.flipped(action)
        steps.append(Step(action, here.objective if here else None))


def complete_order(run: Run, steps: list[Step]) -> None:
    """With no time for AC solves, next comes the action that leaves the least GIC loss."""
    assert run.incumbent is not None
    problem, actions = run.problem, run.incumbent.topology.actions
    run.note(
        f"The run ended when {len(steps)} of {len(actions)} actions had been ordered by AC cost. "
        "The rest follow by the GIC loss that each removes, and the steps between were not solved."
    )

    done = Topology(frozenset(step.switch for step in steps))

    def loss_after(action: Switch) -> float:
        amps = problem.effective_amps(done.flipped(action))
        return float(problem.network.mvar_per_amp @ problem.support.reach(amps))

    # Ranked once, as this must be quick however many actions there are.
    left = sorted(sorted(actions - done.actions), key=loss_after)
    while left:
        action = next((a for a in left if keeps_rules(problem, done.flipped(a))), left[0])
        left.remove(action)
        done = done.flipped(action)
        steps.append(Step(action, None if left else run.objective))
