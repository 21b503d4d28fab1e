"""`solve` and `build_model`: choose a driver, run it, and return the plan."""

import math
import time
from collections.abc import Callable
from typing import Unpack

from gmd_gdp.drivers.appraisal import Appraisal
from gmd_gdp.drivers.audit import audit_formulation
from gmd_gdp.drivers.descent import relaxed_cost
from gmd_gdp.drivers.finish import explain_if_no_plan
from gmd_gdp.drivers.general.driver import drive_general_solver
from gmd_gdp.drivers.rules.rulebook import Rulebook
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.driver import search
from gmd_gdp.drivers.start import starting_topology
from gmd_gdp.drivers.triangle import TriangleSearch
from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model import extension
from gmd_gdp.model.equations import Term
from gmd_gdp.model.extension import remove_scenarios
from gmd_gdp.model.formulation import (
    dimension_empty_parts,
    register_formulations,
    require_formulation,
)
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.soundness import require_built, require_sound
from gmd_gdp.model.switching import indicators
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.recourse.relaxed.relaxation import Relaxation
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import CHOICES, ModelArguments, Options, SolveArguments, require_choice
from gmd_gdp.results.plan import Plan, Progress
from gmd_gdp.solvers.conic import NotConicError
from gmd_gdp.solvers.ipopt_builds import ipopt_build
from gmd_gdp.solvers.ipopt_plugin import register_ipopt
from gmd_gdp.uncertainty.storm import BEST_TRIANGLE, Storm

_SLOW_TO_BUILD = 500


def build_model(grid: Grid, storm: Storm, **options: Unpack[ModelArguments]) -> Term:
    """The untransformed Pyomo.GDP model, in p.u. and k$/h, to extend and pass to `solve`.

    It has a scenario at each vertex of a polygon, or at three starting fields of the disc. The
    keywords are the options of `solve` that define the problem.

    >>> model = gmd.build_model(grid, storm, max_switches=2)
    """
    for name in options:
        require_choice("option of build_model", name, ModelArguments.__annotations__)
    register_formulations()
    register_ipopt()
    TriangleSearch(run := Run(Problem(grid, storm, Options.of(options)))).choose()
    model = run.recourse.full_model()
    model.asked_storm = storm
    dimension_empty_parts(model)
    extension.seal(model)
    return model


def solve(
    grid: Grid,
    storm: Storm,
    *,
    model: Term = None,
    start: Plan | None = None,
    recover: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    **options: Unpack[SolveArguments],
) -> Plan:
    """The plan with the least worst-case expected cost in the paper's relaxed model.

    `model` is one from `build_model`, with any extensions; it is not changed. `start` is an earlier
    plan to improve on. `recover` adds the plan's cost under exact AC physics as `plan.ac`.
    `on_plan` gets each better plan as it is found. The time limit and Ctrl-C end the solve with
    the best plan so far. `on_progress` gets the bounds as they move. `Options` lists the other
    keywords, with their units; money is in $/h.

    >>> plan = gmd.solve(grid, storm, max_blockers=1, gap=1e-3, recover=True)
    """
    started = time.monotonic()
    problem = problem_of(grid, storm, model, dict(options))
    require_installed(problem.options)
    require_applicable(problem)
    run = Run(problem, "solve", on_progress, on_plan, started)
    if model is not None:
        run.bound = -math.inf  # the first bound knows nothing of the model's edits
        run.is_edited = extension.is_edited(model)
    first, triangles = starting_topology(run, start), TriangleSearch(run)
    if warning := problem.ambiguity.warning:
        run.warn(warning)
    if recover:
        run.hold_back_time(len(grid.buses) * run.recourse.recovery_seconds_per_bus)
    with run.stoppable():
        scouted = triangles.choose()
        if model is None and first is None and len(problem.switches) > _SLOW_TO_BUILD:
            _price_intact_grid(run)
        _drive(run, model, first or scouted)
        audit_formulation(run, lambda again, best: _drive(again, model, best))
    triangles.fall_back()
    explain_if_no_plan(run, extended=model is not None)
    if not recover or run.stopped == "interrupted":
        return run.plan()

    appraisal = Appraisal(run)
    with run.stoppable():
        appraisal.recover()
    return appraisal.plan()


def require_installed(options: Options) -> None:
    """Refuse a formulation or solver that is not there, before any work."""
    require_formulation(options.formulation)
    register_ipopt()
    if options.nlp != "auto":
        ipopt_build(options.nlp)
    if options.solver not in CHOICES["solver"]:
        from gmd_gdp.solvers.foreign import instance_of

        instance_of(options.solver)


def require_applicable(problem: Problem) -> None:
    """Refuse a driver that cannot take this storm or these options, before any work."""
    options, storm = problem.options, problem.storm
    is_endless = problem.ambiguity.is_endless and storm.support != BEST_TRIANGLE
    if options.driver == "monolithic" and is_endless:
        raise InputError(
            "The monolithic driver needs a polygon, and the disc has endless vertices. Choose the "
            "driver search, ccg or auto, or a support such as inner:3."
        )
    if options.driver == "search" and (reason := _asks_for_general_solver(options)):
        raise InputError(f"The search uses no general solver, but {reason}. Choose another driver.")
    recourse_of(problem).require_applicable()
    if options.driver == "monolithic" and _asks_for_ccg(options):
        raise InputError("subproblem and accelerate belong to the driver ccg, not to monolithic.")


def _asks_for_ccg(options: Options) -> bool:
    return options.subproblem != "direct" or not options.accelerate


def _asks_for_general_solver(options: Options) -> str | None:
    if options.solver != "auto":
        return f"the solver {options.solver} was named"
    if options.solver_options:
        return "solver options were given"
    return "an option of ccg was given" if _asks_for_ccg(options) else None


def problem_of(grid: Grid, storm: Storm, model: Term, options: dict[str, object]) -> Problem:
    if model is None:
        return Problem(grid, storm, Options.of(options))
    require_built(model)
    require_sound(model)
    built: Problem = model.problem
    if built.grid != grid or model.asked_storm != storm:
        raise InputError("The model was built for another grid or storm. Build one for these.")
    fixed = {name: getattr(built.options, name) for name in ModelArguments.__annotations__}
    merged = Options.of(fixed | options)
    for name, value in fixed.items():
        if getattr(merged, name) != value:
            raise InputError(f"The model was built with {name}={value!r}. Give it to build_model.")
    return Problem(grid, built.storm, merged)


def _price_intact_grid(run: Run) -> None:
    """A plan to fall back on, from a model with no disjunction, which is ten times quicker."""
    fixed = Run(run.problem.but(switchable_branches=(), switchable_generators=(), max_blockers=0))
    fixed.accuracy = 1e-3
    if Rulebook(fixed.problem).passes(Topology()):
        with run.phase("first plan"):
            with run.interruptible():
                program = fixed.recourse.relaxation(Options.formulation, run.is_late)
            run.offer(relaxed_cost(fixed, program, Topology()).candidate)


def _drive(run: Run, extended: Term, first: Topology | None) -> None:
    options = run.problem.options
    wants_search = options.driver in ("auto", "search") and not _asks_for_general_solver(options)
    with run.phase("build"), run.interruptible():
        program, obstacle = _program(run, extended, options.formulation if wants_search else None)
    if wants_search and program is not None:
        search(run, program, first, symmetric=extended is None)
        return
    if options.driver == "search":
        raise InputError(f"The model is beyond the search: {obstacle}. Choose another driver.")
    needs_ccg = run.problem.ambiguity.is_endless or _asks_for_ccg(options)
    run.driver = options.driver if options.driver != "auto" else ("monolithic", "ccg")[needs_ccg]
    if wants_search:
        run.note(
            f"The driver {run.driver} was used, as the model is beyond the search: {obstacle}."
        )
        with run.phase("build"), run.interruptible():
            program, _ = _program(run, extended, None)
    if program is None:
        run.recourse.require_applicable(obstacle)
        if run.problem.ambiguity.is_endless and extension.second_stage_change(extended):
            run.note(
                "An edit of a scenario holds for its field alone, and not for the disc's others."
            )

    drive_general_solver(run, extended, program, first)


def _program(
    run: Run, extended: Term, formulation: str | None
) -> tuple[Relaxation | None, str | None]:
    """The model as a cone program, or why it is none. Fixed topologies need no one formulation."""
    if extended is None:
        model = run.recourse.first_stage_model()
    elif change := extension.second_stage_change(extended):
        return None, change
    else:
        model = extension.working_copy(extended, run.problem)
        remove_scenarios(model)
    run.check_time()
    try:
        return run.recourse.relaxation(formulation or Options.formulation, run.is_late, model), None
    except NotConicError as reason:
        return None, str(reason)


def search_applies(problem: Problem, extended: Term) -> bool:
    return _program(Run(problem), extended, None)[0] is not None


def price_switches(run: Run, extended: Term, topology: Topology) -> Candidate | None:
    """The best dispatch for one topology, if it has any."""
    program, _ = _program(run, extended, None)
    if program is not None:
        run.solver = "clarabel"
        return relaxed_cost(run, program, topology).candidate
    fixed, alone = extended.clone(), Run(run.problem)
    for switch, operated in zip(run.problem.switches, indicators(fixed), strict=True):
        operated.fix(int(switch in topology.actions))
    alone.bound = -math.inf
    _drive(alone, fixed, None)
    run.solver = alone.solver
    return alone.incumbent
