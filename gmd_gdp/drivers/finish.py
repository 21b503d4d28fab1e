"""What every driver does last: drop idle actions, and say what the user should know."""

from collections.abc import Callable

import numpy as np

from gmd_gdp.drivers.descent import descend
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import Options
from gmd_gdp.uncertainty.dc_limits import overcurrent, overvoltage
from gmd_gdp.uncertainty.scenario import in_words
from gmd_gdp.uncertainty.storm import Storm


def tolerable_cost(run: Run) -> float:
    """What a simpler plan may cost: next to no more, or whatever leaves the gap proven."""
    scale = max(abs(run.objective), 1)
    most = run.objective + 0.05 * run.gap * scale
    if run.is_proven:
        most = max(run.objective, min(run.bound, run.objective) + 0.99 * run.gap * scale)
    return most


def undo_idle_actions(
    run: Run, price: Callable[[Topology, float], Candidate | None], most: float | None = None
) -> None:
    """Among plans that are equal within the gap, prefer fewer actions.

    `price(topology, most)` may return None if the topology is sure to cost more than `most`.
    """
    ceiling = tolerable_cost(run) if most is None else most

    def try_around(centre: Topology) -> None:
        actions = sorted(centre.actions)
        for group in [actions] * (len(actions) > 1) + [[action] for action in actions]:
            run.check_time()
            if centre.actions.issuperset(group):
                simpler = price(centre.flipped(*group), ceiling)
                if simpler is not None and simpler.objective < ceiling:
                    run.adopt(simpler)
                    centre = simpler.topology

    descend(run, try_around)


def explain_if_no_plan(run: Run, *, extended: bool = False) -> None:
    if run.fault:
        run.warn(run.fault)
    elif run.status == "infeasible":
        run.note(_why_infeasible(run.problem, extended))
    elif run.status == "unsolved":
        run.note("The search gave up with no plan. It has not proven that there is none.")


def _why_infeasible(problem: Problem, extended: bool) -> str:
    options = problem.options
    limits = {
        f"at most {options.max_switches} branches open": options.max_switches is not None,
        "only the listed branches switching": options.switchable_branches is not None,
        "only the listed generators switching": options.switchable_generators is not None,
        f"at most {options.max_blockers} blockers": options.max_blockers > 0,
        "the grid kept connected": options.keep_connected,
        "the constraints added to the model": extended,
    }
    in_force = " and ".join(limit for limit, applies in limits.items() if applies)
    cause = _intact_fault(problem)
    return (
        f"No plan satisfies all limits{f' with {in_force}' if in_force else ''}."
        + (f" With nothing switched, {cause}." if cause else "")
        + " Relax one of them."
    )


def _intact_fault(problem: Problem) -> str | None:
    flow, support = DcFlow(problem.network, Topology()), problem.support
    if (field := overcurrent(support, flow.effective_amps, problem.amp_limits)) is not None:
        amps = np.abs(flow.effective_amps @ field)
        worst = int((amps - problem.amp_limits).argmax())
        return (
            f"transformer {problem.network.cores[worst].branch} carries {amps[worst]:,.0f} A of "
            f"effective GIC at {in_words(field)}, against its limit of "
            f"{problem.amp_limits[worst]:,.0f} A"
        )
    limit = problem.options.dc_voltage_limit
    if (field := overvoltage(support, flow, problem.limited_edges, limit)) is not None:
        return (
            f"a branch drops more than the dc voltage limit of {limit:,.0f} V at {in_words(field)}"
        )
    if culprits := _cannot_stay_closed(problem):
        return f"the ratings, angle limits or end voltages of branches {some_of(culprits)} conflict"
    return None


def _cannot_stay_closed(problem: Problem) -> list[int]:
    """Shedding can balance any bus, so the proof of infeasibility singles out branches."""
    units = tuple(branch.id for branch in problem.grid.live_branches if branch.part_of is None)
    free = Problem(
        problem.grid,
        Storm(0),
        Options(relaxation=problem.options.relaxation, switchable_branches=units),
    )
    program = recourse_of(free).relaxation(free.options.formulation, lambda: False)
    relaxed = program.solve(
        program.states(Topology()) + 1e-6, np.zeros((1, 2)), np.zeros((0, 2)), precise=True
    )
    if relaxed.bound < np.inf:
        return []
    relief = -relaxed.cut.per_switch
    return [
        s.id
        for s, amount in zip(free.switches, relief, strict=True)
        if s.kind == "branch" and amount > 0.1 * relief.max()
    ]
