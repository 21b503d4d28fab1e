"""Re-evaluates the topologies that a general solver proposes, so no plan rests on its word."""

import math

from gmd_gdp.drivers.rules.gic_cap import breaching_field
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import extension_of
from gmd_gdp.model.switching import indicators
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.relaxed.points import current_value, priced, priced_scenarios, relaxed_damage
from gmd_gdp.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.solvers.request import Reader


def topology_of(model: Term, read: Reader) -> Topology:
    states = zip(model.problem.switches, indicators(model), strict=True)
    return Topology(frozenset(switch for switch, operated in states if read(operated) > 0.5))


class Pricer:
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

    def _evaluate(self, topology: Topology) -> Evaluation:
        problem = self.run.problem
        flow = DcFlow(problem.network, topology)
        if (
            not extension_of(self.master).is_whole
            and (field := breaching_field(problem, flow)) is not None
        ):
            return Evaluation(math.inf, fields=field[None])
        if self.program is None:
            return self._with_general_solver(topology, flow)
        if not self.program.allows(topology):
            return Evaluation(math.inf)
        return self.program.evaluate(topology, flow.effective_amps, accuracy=self.run.accuracy)

    def _with_general_solver(self, topology: Topology, flow: DcFlow) -> Evaluation:
        model, options = self.master, self.run.problem.options
        states = [
            (x, s in topology.actions)
            for s, x in zip(model.problem.switches, indicators(model), strict=True)
        ]
        if any(x.fixed and round(x.value) != operated for x, operated in states):
            return Evaluation(math.inf)
        free = [(x, operated) for x, operated in states if not x.fixed]
        try:
            for x, operated in free:
                x.fix(int(operated))
            outcome = solve_misocp(
                model,
                options.solver,
                gap=self.run.accuracy,
                time_limit=max(self.run.seconds_left, 3.0) if options.time_limit else None,
                threads=options.threads,
                options=options.solver_options,
                precise=True,
            )
        finally:
            for x, _ in free:
                x.unfix()
        if outcome.objective is None:
            return Evaluation()
        if model.problem.has_ac_recourse:
            return Evaluation(
                candidate=priced_scenarios(model, DOLLARS * outcome.objective, topology)
            )
        damage = relaxed_damage(model, current_value, flow.effective_amps)
        candidate = priced(model, current_value, DOLLARS * outcome.objective, topology, damage)
        return Evaluation(candidate=candidate)
