"""Column-and-constraint generation: the paper's Algorithm 1, plain or accelerated."""

from functools import partial

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import descend, flips_from
from gmd_gdp.drivers.general.master import SOLVER_SHARE, Master, add_scenarios
from gmd_gdp.drivers.general.subproblem import Subproblem
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import Term
from gmd_gdp.physics.dc_flow import DcFlow

_LOOSE_GAP = 1e-3
_MOST_MOVES = 100


def plain_ccg(run: Run, model: Term, subproblem: Subproblem) -> None:
    """As printed, but that the first master has a distribution of the set, to be bounded."""
    add_scenarios(run, model, run.problem.ambiguity.fewest, is_transformed=False)
    master, gap = Master(run, model, subproblem), SOLVER_SHARE * run.gap
    while (topology := master.solve(gap)) is not None:
        field = _violated_field(run, model, topology, subproblem)
        run.offer(subproblem.price(topology).candidate)
        if run.is_proven:
            return
        if not add_scenarios(run, model, field[None]):
            if master.is_exhausted or gap < 0.2 * run.gap:
                return
            master.is_precise, gap = True, 0.1 * run.gap


def accelerated_ccg(run: Run, model: Term, subproblem: Subproblem) -> None:
    """Masters are dear and cone programs cheap, so each master gets all that those can find.

    It starts from the best plan so far and from the fields that matter to that plan. Its gap stays
    loose until a master finds nothing new.
    """
    add_scenarios(run, model, run.problem.ambiguity.initial, is_transformed=False)
    if subproblem.program is not None:
        with run.phase("warm start"):
            _flip_while_better(run, subproblem)
        if run.incumbent is not None:
            add_scenarios(
                run, model, subproblem.price(run.incumbent.topology).fields, is_transformed=False
            )
    master, gap = Master(run, model, subproblem), max(_LOOSE_GAP, SOLVER_SHARE * run.gap)
    while (topology := master.solve(gap, warm=True)) is not None:
        field = _violated_field(run, model, topology, subproblem)
        evaluation = subproblem.price(topology)
        run.offer(evaluation.candidate)
        if run.is_proven:
            return
        if not add_scenarios(run, model, np.vstack([*evaluation.fields, field])) and gap <= run.gap:
            if master.is_exhausted or gap < 0.2 * run.gap:
                return
            master.is_precise, gap = True, 0.1 * run.gap
        gap = min(gap, SOLVER_SHARE * run.gap)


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


def _violated_field(run: Run, model: Term, topology: Topology, subproblem: Subproblem) -> Array:
    """Step 3. A field with no recourse is the most violated of all."""
    flow = DcFlow(run.problem.network, topology)
    if (field := run.problem.breaching_field(flow)) is not None:
        return field
    with run.phase("subproblem"):
        evaluate = partial(subproblem.price, topology)
        return run.recourse.violated_field(model, flow.effective_amps, evaluate)
