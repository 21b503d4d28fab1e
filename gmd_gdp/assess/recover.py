"""`recover`: what a plan's switches really cost."""

import logging
from dataclasses import replace

from gmd_gdp.assess.stress import exact_caveats, nlp_for
from gmd_gdp.errors import InputError
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.results.plan import EDITS_DROPPED, Plan
from gmd_gdp.results.point import AcSolution

log = logging.getLogger(__name__)


def recover(plan: Plan, *, nlp: str | None = None) -> AcSolution:
    """The plan's switches under exact AC physics, with the generators dispatched anew.

    `nlp` is whose Ipopt runs: "auto", "cyipopt" or "casadi", by default the plan's choice. Returns
    an AC solution as `stress` does, whose `cost` is the worst expectation over the plan's storm, in
    $/h.

    >>> cost = gmd.recover(plan).cost
    """
    if not isinstance(plan, Plan):
        raise InputError(f"{plan!r} is no Plan. Make one with gmd_gdp.solve(...).")
    if plan.objective is None:
        raise InputError(f"There is no plan to recover: the solve ended '{plan.status}' with none.")
    problem = Problem(plan.grid, plan.storm, replace(plan.options, nlp=nlp_for(plan, nlp)))
    ac = recourse_of(problem).pricing().solve(plan.topology, plan.point, refine=True)
    if plan.is_edited:
        log.warning("%s", EDITS_DROPPED)
    return replace(ac, caveats=exact_caveats(plan.grid, plan, plan.options))
