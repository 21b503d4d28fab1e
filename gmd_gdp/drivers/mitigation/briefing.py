"""What an operator needs beside the plan: its actions in order, and how it fares in real fields."""

import numpy as np

from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.guide import estimate
from gmd_gdp.drivers.run import Run
from gmd_gdp.exact.stress import StressSolver
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.plan import Step, StressRow
from gmd_gdp.results.point import AcSolution

_EVERY_CHOICE_UP_TO = 12
_CHOICES = 3


def stress_table(run: Run, rows: list[StressRow]) -> None:
    """Fill `rows` with calm weather, the mean and each worst-case field."""
    assert run.best is not None
    problem, best = run.problem, run.best
    fields = {(0.0, 0.0): "calm"}
    fields.setdefault(problem.storm.mean or (0.0, 0.0), "mean")
    for east, north, _ in best.worst_case:
        fields.setdefault((east, north), "worst case")
    solver = StressSolver(problem.grid, problem.options)
    for field, name in fields.items():
        run.check_time()
        rows.append(
            StressRow(
                name,
                *field,
                *_figures(solver.solve(best.topology, field, best.point, run.last_moment)),
            )
        )


def _figures(ac: AcSolution) -> tuple[float | None, float | None, float | None, float | None]:
    if ac.point is None:
        return None, None, None, None
    shed_mw, shed_mvar = np.abs([ac.point.shed_mw, ac.point.shed_mvar]).sum(axis=1).tolist()
    return ac.cost, shed_mw, shed_mvar, ac.point.lowest_vm


def order_actions(costs: AcCosts, steps: list[Step]) -> None:
    """Fill `steps` greedily: next comes the action after which the AC cost is least.

    Of many actions, only those that Ipopt's prices favour are tried. One that the rules need first,
    such as stopping a generator before opening its last branch, does come first.
    """
    run = costs.run
    assert run.best is not None
    problem, best, done = run.problem, run.best, Topology()
    here = costs.price(done)
    prices = estimate(costs, here) if here else None

    def estimated(action: Switch) -> float:
        after = done.flipped(action)
        z = np.array([switch in after.actions for switch in problem.switches], dtype=float)
        return prices.at(z, DcFlow(problem.network, after).effective_amps) if prices else 0.0

    while left := sorted(best.topology.actions - done.actions):
        choices = [action for action in left if keeps_rules(problem, done.flipped(action))] or left
        if len(best.topology.actions) > _EVERY_CHOICE_UP_TO:
            choices = sorted(choices, key=estimated)[:_CHOICES]
        action, start, here = choices[0], here.point if here else None, None
        for choice in choices:
            found = best if len(left) == 1 else costs.price(done.flipped(choice), start)
            if found and (here is None or found.objective < here.objective):
                action, here = choice, found
                prices = estimate(costs, found) if len(left) > 1 else None
        done = done.flipped(action)
        steps.append(Step(action, here.objective if here else None))
