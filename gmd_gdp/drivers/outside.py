"""`plan_from_model`: the plan in a model that the user has solved by their own means."""

import math
from dataclasses import replace

from pyomo.core import Objective, value

from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.solve import price_switches
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import is_edited
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.soundness import require_built, require_own_fields, require_sound
from gmd_gdp.model.switching import indicators
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.plan import Plan

_WHOLE_WITHIN = 1e-4
_WORTH_A_NOTE = 1e-3
_NO_SEARCH = "These switches come from a model that was solved elsewhere. No others were tried."


def plan_from_model(model: Term) -> Plan:
    """The switches that a solved model from `build_model` holds, dispatched and priced anew.

    No solver's word is taken, so the plan is `feasible` and has no bound. The model may have been
    extended and transformed; it is not changed.

    >>> plan = gmd.plan_from_model(solved_model)  # doctest: +SKIP
    """
    require_built(model)
    topology, problem = _topology(model), model.problem
    plan = _priced(problem, None, topology)
    notes = []
    require_own_fields(model)
    if is_edited(model):
        require_sound(model)
        as_built, plan = plan, replace(_priced(problem, model, topology), is_edited=True)
        if as_built.objective is None:
            notes.append("Without the edits to the model these switches break a limit.")
        elif _differ(as_built.objective, plan.objective):
            notes.append(f"Without the edits these switches cost {as_built.objective:,.0f} $/h.")
    if plan.objective is None:
        actions = ", ".join(f"{s.kind} {s.id}" for s in sorted(topology.actions)) or "nothing"
        raise InputError(
            f"The model's solution switches {actions}, and no dispatch then keeps all limits. "
            "Check the solver's status, and that the formulation is valid."
        )
    if _differ(claimed := _claimed_cost(model), plan.objective):
        is_partial = problem.ambiguity.is_endless or not recourse_of(problem).is_convex
        few = f" The model holds only {len(model.scenario)} of the storm's fields." * is_partial
        notes.append(
            f"The model's own solution costs {claimed:,.0f} $/h, but its switches priced anew "
            f"cost {plan.objective:,.0f} $/h.{few}"
        )
    return replace(plan, notes=(*plan.notes, *notes, _NO_SEARCH))


def _topology(model: Term) -> Topology:
    states = dict(zip(model.problem.switches, indicators(model), strict=True))
    for x in states.values():
        if x.value is None:
            raise InputError(f"{x.name} has no value. Solve the model, and load its solution.")
        if min(abs(x.value), abs(x.value - 1)) > _WHOLE_WITHIN:
            raise InputError(
                f"{x.name} is {x.value:.4g}, so this is a relaxation's solution and no plan. "
                "Solve the model with its binaries."
            )
    return Topology(frozenset(switch for switch, x in states.items() if x.value > 0.5))


def _priced(problem: Problem, extended: Term, topology: Topology) -> Plan:
    run = Run(problem)
    run.bound = -math.inf
    with run.phase("price"):
        run.offer(price_switches(run, extended, topology))
    return run.plan()


def _claimed_cost(model: Term) -> float | None:
    objectives = model.component_data_objects(Objective, active=True)
    cost = next((value(objective, exception=False) for objective in objectives), None)
    return None if cost is None else DOLLARS * cost


def _differ(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return False
    return not math.isclose(one, other, rel_tol=_WORTH_A_NOTE, abs_tol=1)
