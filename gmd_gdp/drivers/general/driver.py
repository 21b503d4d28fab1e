"""`monolithic`, and column-and-constraint generation: the paper's Algorithm 1."""

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import descend, flips_from
from gmd_gdp.drivers.finish import undo_idle_actions
from gmd_gdp.drivers.general.master import Master, add_scenarios
from gmd_gdp.drivers.general.subproblem import Subproblem
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.dc_voltage import report_dc_voltage_limit
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import Term
from gmd_gdp.model.extension import extension_of, remove_scenarios, working_copy
from gmd_gdp.recourse.relaxed.relaxation import Relaxation

_LOOSE_GAP = 1e-3
_MOST_MOVES = 100


def drive_general_solver(
    run: Run, extended: Term, program: Relaxation | None, first: Topology | None
) -> None:
    is_ccg = run.driver == "ccg"
    with run.phase("build"), run.interruptible():
        build = run.recourse.first_stage_model if is_ccg else run.recourse.full_model
        model = build() if extended is None else working_copy(extended, run.problem)
    if is_ccg and extension_of(model).is_whole:
        run.note("ccg has no field to add to the edited scenarios, so it solves them all at once.")
        is_ccg = False
    elif is_ccg and extended is not None and program is not None:
        remove_scenarios(model)
    ccg = _accelerated_ccg if run.problem.options.accelerate else _plain_ccg
    subproblem = Subproblem(run, program, first)
    with run.until_late():
        (ccg if is_ccg else _monolithic)(run, model, subproblem)
    with run.phase("simplify"):
        run.offer(subproblem.price(Topology()).candidate)
        undo_idle_actions(run, lambda topology, _: subproblem.price(topology).candidate)
        if program is not None:
            report_dc_voltage_limit(run, program, [])


def _monolithic(run: Run, model: Term, subproblem: Subproblem) -> None:
    """It has every corner from the start. Only a cost that is not convex can peak elsewhere."""

    def new_fields(topology: Topology) -> Array:
        return np.zeros(0) if run.recourse.is_convex else subproblem.price(topology).fields

    Master(run, model, subproblem).iterate(new_fields, warm=True)


def _plain_ccg(run: Run, model: Term, subproblem: Subproblem) -> None:
    """As printed, but that the first master has a distribution of the set, to be bounded."""
    add_scenarios(run, model, run.problem.ambiguity.fewest, is_transformed=False)
    Master(run, model, subproblem).iterate(lambda t: subproblem.violated_field(t)[None], warm=False)


def _accelerated_ccg(run: Run, model: Term, subproblem: Subproblem) -> None:
    """Masters are dear and cone programs cheap, so each master gets all that those can find.

    It starts from the best plan so far and from the fields that matter to that plan. The first
    master's gap is loose.
    """
    add_scenarios(run, model, run.problem.ambiguity.initial, is_transformed=False)
    if subproblem.program is not None:
        with run.phase("warm start"):
            _flip_while_better(run, subproblem)
        if run.incumbent is not None:
            add_scenarios(
                run, model, subproblem.price(run.incumbent.topology).fields, is_transformed=False
            )

    def new_fields(topology: Topology) -> Array:
        violated = subproblem.violated_field(topology)
        return np.vstack([*subproblem.price(topology).fields, violated])

    Master(run, model, subproblem).iterate(new_fields, gap=_LOOSE_GAP, warm=True)


def _flip_while_better(run: Run, subproblem: Subproblem) -> None:
    moves = flips_from(run.problem, Topology())

    def try_around(centre: Topology) -> None:
        for move in moves:
            run.check_time()
            if run.offer(subproblem.price(moved := centre.flipped(*move)).candidate):
                centre = moved

    run.offer(subproblem.price(Topology()).candidate)
    if len(moves) <= _MOST_MOVES:
        descend(run, try_around)
