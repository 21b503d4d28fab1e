"""Column-and-constraint generation: the paper's Algorithm 1, plain or accelerated."""

import numpy as np

from gmd_gdp.drivers.general.master import SOLVER_SHARE, Master
from gmd_gdp.drivers.general.pricer import Pricer
from gmd_gdp.drivers.general.scenarios import add_fields
from gmd_gdp.drivers.rules.gic_cap import breaching_field
from gmd_gdp.drivers.run import Run
from gmd_gdp.errors import SolverError
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.kkt import worst_field_model
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.tight import bus_pair
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.relaxed.points import current_value, relaxed_damage
from gmd_gdp.results.point import Array
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.damage import Damage
from gmd_gdp.storm.worst_case import highest_field

_LOOSE_GAP = 1e-3
_MOST_MOVES = 100


def plain_ccg(run: Run, model: Term, pricer: Pricer) -> None:
    """As printed, but that the first master has the mean as its scenario, to be bounded."""
    storm = run.problem.storm
    add_fields(model, storm.fields[:1] if storm.mean is None else np.array([storm.mean]))
    master, gap = Master(run, model, pricer), SOLVER_SHARE * run.gap
    while (topology := master.solve(gap)) is not None:
        field = _violated_field(run, model, topology, pricer)
        run.offer(pricer.price(topology).candidate)
        if run.is_proven:
            return
        if not add_fields(model, field[None], run):
            if master.is_exhausted or gap < 0.2 * run.gap:
                return
            master.is_precise, gap = True, 0.1 * run.gap


def accelerated_ccg(run: Run, model: Term, pricer: Pricer) -> None:
    """Masters are dear and cone programs cheap, so each master gets all that those can find.

    It starts from the best plan so far and from the fields that matter to that plan. Its gap stays
    loose until a master finds nothing new.
    """
    add_fields(model, run.problem.storm.triangle)
    if pricer.program is not None:
        with run.phase("warm start"):
            _flip_while_better(run, pricer)
        if run.best is not None:
            add_fields(model, pricer.price(run.best.topology).fields)
    master, gap = Master(run, model, pricer), max(_LOOSE_GAP, SOLVER_SHARE * run.gap)
    while (topology := master.solve(gap, warm=True)) is not None:
        field = _violated_field(run, model, topology, pricer)
        evaluation = pricer.price(topology)
        run.offer(evaluation.candidate)
        if run.is_proven:
            return
        if not add_fields(model, np.vstack([evaluation.fields, field]), run) and gap <= run.gap:
            if master.is_exhausted or gap < 0.2 * run.gap:
                return
            master.is_precise, gap = True, 0.1 * run.gap
        gap = min(gap, SOLVER_SHARE * run.gap)


def _flip_while_better(run: Run, pricer: Pricer) -> None:
    """A first plan, by single flips and by flips of all the branches between two buses."""
    grid = run.problem.grid
    groups: dict[object, list[Switch]] = {}
    for switch in run.problem.switches:
        if switch.kind == "branch":
            groups.setdefault(bus_pair(grid.branch(switch.id)), []).append(switch)
    moves = [[switch] for switch in run.problem.switches] + [g for g in groups.values() if g[1:]]
    run.offer(pricer.price(Topology()).candidate)
    centre = None
    while run.best is not None and run.best.topology != centre and len(moves) <= _MOST_MOVES:
        centre = run.best.topology
        for move in moves:
            run.check_time()
            run.offer(pricer.price(run.best.topology.flipped(*move)).candidate)


def _violated_field(run: Run, model: Term, topology: Topology, pricer: Pricer) -> Array:
    """Step 3. A field with no recourse is the most violated of all."""
    problem = run.problem
    flow = DcFlow(problem.network, topology)
    if (field := breaching_field(problem, flow)) is not None:
        return field
    tilt = DOLLARS * np.array([current_value(slope) for slope in model.tilt.values()])
    if problem.has_ac_recourse:
        with run.phase("subproblem"):
            priced = pricer.price(topology)
        if priced.candidate is None:
            return np.asarray([*priced.fields, *problem.storm.fields][0])
        rows = np.array([row[:4] for row in priced.candidate.fields])
        return np.asarray(rows[(rows[:, 3] - rows[:, :2] @ tilt).argmax(), :2])
    damage = relaxed_damage(model, current_value, flow.effective_amps)
    with run.phase("subproblem"):
        if problem.options.subproblem == "kkt":
            return _worst_field_by_kkt(problem, damage, tilt)
        return highest_field(problem.storm, damage)(tilt)


def _worst_field_by_kkt(problem: Problem, damage: Damage, tilt: Array) -> Array:
    model, options = worst_field_model(problem.storm, damage, tilt), problem.options
    reformulate(model, options.formulation)
    outcome = solve_misocp(
        model, options.solver, gap=1e-8, time_limit=options.time_limit, precise=True
    )
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.objective is None:
        raise SolverError(f"The KKT subproblem ended as {outcome.status}. Use the direct one.")
    return _into_support(problem.storm, np.array([current_value(x) for x in model.field.values()]))


def _into_support(storm: Storm, field: Array) -> Array:
    """A solver's tolerance may leave it just outside, where a scenario would spoil the bound."""
    if storm.has_arc:
        field[1] = max(field[1], 0.0)
        return field * min(1.0, storm.radius / (np.hypot(*field) or 1.0))
    distance = np.hypot(*(storm.fields - field).T)
    return np.asarray(storm.fields[distance.argmin()]) if distance.min() < 1e-4 else field
