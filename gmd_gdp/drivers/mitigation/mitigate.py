"""`mitigate`: the best plan under exact AC physics, with a valid lower bound."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import Any, Unpack

from gmd_gdp.cluster.tasks import connected, cores, require_one_cluster
from gmd_gdp.drivers.appraisal import Appraisal
from gmd_gdp.drivers.audit import audit_formulation
from gmd_gdp.drivers.finish import explain_if_no_plan
from gmd_gdp.drivers.mitigation.ac_costs import AcCosts
from gmd_gdp.drivers.mitigation.exact_search import ExactSearch
from gmd_gdp.drivers.mitigation.local_search import LocalSearch
from gmd_gdp.drivers.mitigation.order import complete_order, order_actions
from gmd_gdp.drivers.rules.dark import DarkIslands
from gmd_gdp.drivers.rules.hot_spots import HotSpots
from gmd_gdp.drivers.rules.rule import Rule
from gmd_gdp.drivers.rules.rulebook import Rulebook
from gmd_gdp.drivers.rules.secure import Secure
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.exhaustive import is_exhaustible
from gmd_gdp.drivers.search.feasibility import feasible_topologies
from gmd_gdp.drivers.search.shortlist import HEURISTIC, patience
from gmd_gdp.drivers.solve import require_installed
from gmd_gdp.drivers.start import starting_topology
from gmd_gdp.drivers.triangle import TriangleSearch
from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.limits import keeps_rules
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.heat import OIL_C, WORST
from gmd_gdp.records.record import Record
from gmd_gdp.recourse.exact.contingencies import is_large
from gmd_gdp.results.options import MitigateArguments, Options, require_choice
from gmd_gdp.results.plan import Plan, Progress, Step
from gmd_gdp.solvers.conic import NotConicError
from gmd_gdp.solvers.ipopt_builds import ipopt_build
from gmd_gdp.uncertainty.storm import Storm

_DEFAULT_JOBS = 4
_SECONDS_WORTH_WORKERS = 60
_FIRST_PATIENCE = 4
"""On a large grid the bound takes a minute, so it waits until this many rounds find nothing."""


def mitigate(
    grid: Grid,
    storm: Storm | None = None,
    *,
    secure_mw: float | None = None,
    record: Record | None = None,
    max_hot_spot: float | None = None,
    thermal_model: str = WORST,
    oil: float = OIL_C,
    start: Plan | None = None,
    order: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    **options: Unpack[MitigateArguments],
) -> Plan:
    """The plan with the least worst-case expected cost under exact AC physics.

    Its point is verified outside the model, and `lower_bound`, in $/h, holds for every plan that
    keeps the rules in its `notes`.
    `order` fills `plan.steps` with the actions in the order to take them. The other keywords are
    those of `solve`, without the ones that choose a relaxation, driver or solver.

    `secure_mw` admits only plans that, in calm weather and after the loss of any branch, shed at
    most that many MW more than the intact grid does.

    With no storm, the plan faces the one that covers `record`. `max_hot_spot` admits only plans
    whose `replay` of the record, under `thermal_model` and `oil`, stays within that many °C.

    Fields and candidates are solved side by side in `jobs` processes, or on the Dask cluster at
    `scheduler`. By default a large grid uses up to four cores, and a small one this process.

    >>> plan = gmd.mitigate(grid, storm, recourse="ac", gap=0.01)
    """
    started = time.monotonic()
    for name in options:
        require_choice("option of mitigate", name, MitigateArguments.__annotations__)
    require_one_cluster(jobs, scheduler)
    if record is None and (max_hot_spot, thermal_model, oil) != (None, WORST, OIL_C):
        raise InputError("A hot spot is found by replaying a record, and none is given. Give one.")
    if storm is None:
        if record is None:
            raise InputError("Give a storm to plan against, or a record.")
        storm = Storm.from_record(record)
    problem = Problem(grid, storm, Options.of({**options, "relaxation": "tight"}))
    require_installed(problem.options)
    run = Run(problem, "mitigate", on_progress, on_plan, started)
    asked: list[Rule] = []
    if record is not None:
        asked.append(HotSpots(problem, record, max_hot_spot, thermal_model, oil))
        run.note(*record.notes)
    if secure_mw is not None:
        asked.append(Secure(run, secure_mw))
    run.facts = lambda topology: {k: v for rule in asked for k, v in rule.facts(topology).items()}
    first = starting_topology(run, start)
    if warning := problem.ambiguity.warning:
        run.warn(warning)
    run.driver, run.solver, run.nlp = "search", "clarabel, ipopt", ipopt_build(problem.options.nlp)
    steps: list[Step] = []
    appraisal = Appraisal(run)
    with run.stoppable(), ExitStack() as stack:
        scouted = TriangleSearch(run).choose()
        client = stack.enter_context(_cluster(problem, jobs, scheduler))
        with run.phase("build"), run.interruptible():
            costs = AcCosts(run, _rules(run, asked), will_order=order, client=client)
            appraisal.pricing = costs.pricing
        run.note(*filter(None, [costs.rules.provisos()]))
        with run.until_late():
            with run.phase("first plan"):
                if first is not None and start is not None:
                    costs.offer(first, start.point)
                    if first in costs.rules.breaches:
                        reason = costs.rules.breaches[first].reason
                        run.warn(f"The starting plan is not allowed here: {reason}.")
                costs.offer(Topology(), cutoff=math.inf)
                if scouted is not None and run.incumbent is None:
                    costs.offer(scouted)
            _search(run, costs)
            audit_formulation(run, partial(_search_from, asked))
        if run.incumbent is not None:
            with run.phase("simplify"), run.until_late(share=_simplifying_share(run, order)):
                costs.simplify()
            if not run.incumbent.is_refined:
                with run.phase("refine"), run.until_late(share=0.5 if order else 0.75):
                    costs.refine()
        if run.incumbent is not None:
            with run.phase("stress"):
                appraisal.stress()
            if order:
                with run.phase("order"):
                    order_actions(costs, steps)
            with run.phase("outages"):
                appraisal.outages()
    _explain(run, asked, steps if order else None)
    return appraisal.plan(steps=tuple(steps))


def _cluster(problem: Problem, jobs: int | None, scheduler: Any) -> AbstractContextManager[Any]:
    if jobs is None and scheduler is None:
        options = problem.options
        is_long = (options.time_limit or math.inf) >= _SECONDS_WORTH_WORKERS
        most = min(cores(), options.threads or _DEFAULT_JOBS)
        jobs = most if is_large(problem.grid) and is_long else 1
    return nullcontext() if jobs == 1 else connected(jobs or 0, scheduler)


def _rules(run: Run, asked: list[Rule]) -> Rulebook:
    return Rulebook(run.problem, [DarkIslands(run.problem), *asked])


def _simplifying_share(run: Run, order: bool) -> float:
    """Of the time that is left after the search."""
    return (0.4 if order else 0.7) / (2 if run.recourse.has_field_costs else 1)


def _search(run: Run, costs: AcCosts) -> None:
    if not is_exhaustible(run.problem):
        _search_locally(run, costs)
        return
    with _exact_search(run, costs) as proof, run.phase("search"):
        proof.consider(Topology())
        proof.bound_root()
        proof.close_gap()
        if run.incumbent is None:  # the rules never saw a near miss that the cuts excluded
            next(feasible_topologies(run, proof.program.allows, costs.rules.further, 1), None)


def _search_from(asked: list[Rule], run: Run, first: Topology | None) -> None:
    costs = AcCosts(run, _rules(run, asked), will_order=False)
    for topology in dict.fromkeys([first or Topology(), Topology()]):
        costs.offer(topology)
    _search(run, costs)
    costs.refine()


def _exact_search(run: Run, costs: AcCosts) -> ExactSearch:
    formulation = run.problem.options.formulation
    with run.phase("build"), run.interruptible():
        model = run.recourse.first_stage_model()
        envelopes = run.recourse.shared_envelopes(model)
        try:
            program = run.recourse.relaxation(formulation, run.is_late, model, envelopes)
        except NotConicError as reason:
            raise InputError(
                f"mitigate needs a cone program, and under {formulation} {reason}."
            ) from None
    run.counts["constraints"], run.counts["variables"] = program.shape
    return ExactSearch(run, program, envelopes, costs)


def _search_locally(run: Run, costs: AcCosts) -> None:
    run.note(HEURISTIC)
    with run.phase("search"):
        if search := _local_search(run, costs, _FIRST_PATIENCE):
            search.improve(_FIRST_PATIENCE)
    with _exact_search(run, costs) as proof, run.phase("bound"):
        proof.bound_root()
    del proof  # on a large grid its program is half of the memory
    with run.phase("search"):
        search = search or _local_search(run, costs, patience(run))
        while search:
            search.improve(patience(run))
            if not run.is_proven:
                return
            costs.refine()
            if run.incumbent is None or run.is_proven:
                return


def _local_search(run: Run, costs: AcCosts, passes: float) -> LocalSearch | None:
    """From the incumbent, or else from the first topology found that keeps the rules."""
    allows, start = partial(keeps_rules, run.problem), None
    found = feasible_topologies(run, allows, costs.rules.further, passes)
    if run.incumbent is not None:
        start = costs.offer(run.incumbent.topology, cutoff=math.inf)
    while run.needs_a_plan and (topology := next(found, None)) is not None:
        start = costs.offer(topology, cutoff=math.inf)
    return None if start is None else LocalSearch(costs, start)


def _explain(run: Run, asked: list[Rule], steps: list[Step] | None) -> None:
    if run.incumbent is None:
        run.note(*filter(None, (rule.obstacle() for rule in asked)))
    explain_if_no_plan(run)
    if not is_exhaustible(run.problem) and run.counts["nodes"]:
        run.note(
            f"{run.counts['nodes']:,} moves were screened by an estimate, which proves nothing, "
            f"and {run.counts['ac_solves']:,} candidates were solved."
        )
    if failures := run.counts["ac_failures"]:
        run.note(
            f"Ipopt found no AC point for {failures} of {run.counts['ac_solves']} candidates. "
            "They were skipped, and the lower bound still covers them."
        )
    if steps is not None and run.incumbent and len(steps) < len(run.incumbent.topology.actions):
        complete_order(run, steps)
