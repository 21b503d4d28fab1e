"""The cost of each topology that a master proposes, so that no plan rests on a solver's word."""

import math
from functools import partial

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.descent import relaxed_cost
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import built_scenarios, extension_of
from gmd_gdp.model.switching import indicators
from gmd_gdp.model.weights import least_damages, own_distribution
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.points import Solution, current_value
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.solvers.request import Reader
from gmd_gdp.uncertainty.scenario import Distribution


def topology_of(model: Term, read: Reader) -> Topology:
    states = zip(model.problem.switches, indicators(model), strict=True)
    return Topology(frozenset(switch for switch, operated in states if read(operated) > 0.5))


class Subproblem:
    """By cone programs; or, for an extension that is none, by the general solver on `master`."""

    def __init__(self, run: Run, program: Relaxation | None, first: Topology | None) -> None:
        self.run, self.program = run, program
        self.master: Term = None
        self._known: dict[Topology, Evaluation] = {}
        if first is not None and program is not None:
            run.offer(self.price(first).candidate)

    def price(self, topology: Topology) -> Evaluation:
        if topology not in self._known or self.program is None:
            self._known[topology] = self._evaluate(topology)
        return self._known[topology]

    def violated_field(self, topology: Topology) -> Array:
        """Step 3 of Algorithm 1. A field with no recourse is the most violated of all."""
        run, flow = self.run, DcFlow(self.run.problem.network, topology)
        if (field := run.problem.breaching_field(flow)) is not None:
            return field
        with run.phase("subproblem"):
            evaluate = partial(self.price, topology)
            return run.recourse.violated_field(self.master, flow.effective_amps, evaluate)

    def _evaluate(self, topology: Topology) -> Evaluation:
        if self.program is not None:
            return relaxed_cost(self.run, self.program, topology)
        problem, model = self.run.problem, self.master
        flow = DcFlow(problem.network, topology)
        if (
            not extension_of(model).is_whole
            and (field := problem.breaching_field(flow)) is not None
        ):
            return Evaluation(math.inf, fields=field[None])
        states = [
            (x, s in topology.actions)
            for s, x in zip(problem.switches, indicators(model), strict=True)
        ]
        if any(x.fixed and round(x.value) != operated for x, operated in states):
            return Evaluation(math.inf)
        free = [(x, operated) for x, operated in states if not x.fixed]
        try:
            for x, operated in free:
                x.fix(int(operated))
            if (objective := self._solve()) is None:
                return Evaluation()
            own = self._own_distribution(objective) if extension_of(model).is_whole else None
        finally:
            for x, _ in free:
                x.unfix()
        solution = Solution(model, current_value, DOLLARS * objective)
        return Evaluation(
            candidate=self.run.recourse.candidate(solution, topology, flow.effective_amps, own)
        )

    def _solve(self) -> float | None:
        run, options = self.run, self.run.problem.options
        return solve_misocp(
            self.master,
            options.solver,
            gap=run.accuracy,
            time_limit=max(run.seconds_left, 3.0) if options.time_limit else None,
            threads=options.threads,
            options=options.solver_options,
            precise=True,
            nlp=options.nlp,
        ).objective

    def _own_distribution(self, objective: float) -> Distribution | None:
        """That of the user's edited scenarios, if their damages reach the objective."""
        own = own_distribution(self.master)
        if own is not None and len(own.fields) < len(built_scenarios(self.master)):
            # A scenario with no weight may hold any damage below the ceiling.
            with least_damages(self.master, objective + 0.1 * self.run.accuracy * abs(objective)):
                self._solve()
            own = own_distribution(self.master)
        if own is None:
            self.run.note(
                "No distribution can be read from the edited scenarios. The objective is the "
                "model's own, but the costs and the worst case are those of the storm as given."
            )
        return own
