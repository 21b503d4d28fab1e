"""The master problem: a MISOCP in the hands of a general solver, which gains scenarios."""

import math
from collections.abc import Callable

from pyomo.core import Block, Constraint, Var
from pyomo.gdp import Disjunct

from gmd_gdp.arrays import Array
from gmd_gdp.clock import OutOfTime
from gmd_gdp.drivers.general.subproblem import Subproblem, topology_of
from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import built_scenarios
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.switching import set_topology
from gmd_gdp.recourse.relaxed.points import current_value
from gmd_gdp.solvers.general import solve_misocp
from gmd_gdp.solvers.ipopt_builds import ipopt_build
from gmd_gdp.solvers.request import Reader

_SOLVER_SHARE = 0.7
"""Of the gap. The rest covers what a solver's tolerances take off its bound."""
_PRECISE_BELOW = 5e-5


class Master:
    def __init__(self, run: Run, model: Term, subproblem: Subproblem) -> None:
        self.run, self.model, self._subproblem = run, model, subproblem
        self.is_precise = run.gap < _PRECISE_BELOW
        self.is_exhausted = False
        """The last solve ended without a proof, so another would add nothing."""
        with run.phase("formulate"), run.interruptible():
            reformulate(model, run.problem.options.formulation)
        subproblem.master = model

    def iterate(
        self, new_fields: Callable[[Topology], Array], *, gap: float = 0, warm: bool
    ) -> None:
        """Until the run's gap is proven. A looser first `gap` holds for one master alone."""
        run, usual = self.run, _SOLVER_SHARE * self.run.gap
        gap = max(gap, usual)
        while (topology := self._solve(gap, warm)) is not None:
            fields = new_fields(topology)
            run.offer(self._subproblem.price(topology).candidate)
            if run.is_proven:
                return
            if not add_scenarios(run, self.model, fields) and gap <= run.gap:
                if self.is_exhausted or gap < usual:
                    return
                # The solver's tolerances took more off its bound than was allowed for.
                self.is_precise, gap = True, 0.1 * run.gap
            gap = min(gap, usual)

    def _solve(self, gap: float, warm: bool) -> Topology | None:
        """Raise the run's bound, and return the topology of the solution left in the model."""
        run, model, options = self.run, self.model, self.run.problem.options
        run.check_time()
        self._count()
        if warm and run.incumbent:
            set_topology(model, run.incumbent.topology)
        with run.phase("solve"):
            outcome = solve_misocp(
                model,
                options.solver,
                gap=gap,
                time_limit=run.seconds_left if options.time_limit else None,
                threads=options.threads,
                options=options.solver_options,
                warm_start=warm and run.incumbent is not None,
                precise=self.is_precise,
                seed=options.seed,
                nlp=options.nlp,
                on_progress=lambda _, bound: run.show_bound(DOLLARS * bound),
                on_incumbent=self._on_incumbent if self._subproblem.program else None,
            )
        run.solver = outcome.solver
        run.nlp = ipopt_build(options.nlp) if outcome.solver == "mindtpy" else run.nlp
        run.note(*outcome.notes)
        if outcome.why_unproven:
            run.note_if_unproven(outcome.why_unproven)
        run.counts.update(nodes=outcome.nodes, iterations=1)
        run.prove(math.inf if outcome.status == "infeasible" else DOLLARS * outcome.bound)
        self.is_exhausted = outcome.status != "optimal"
        topology = None if outcome.objective is None else topology_of(model, current_value)
        if outcome.status in ("time_limit", "interrupted"):
            run.stopped = outcome.status
            if topology is not None:
                run.offer(self._subproblem.price(topology).candidate)
            raise OutOfTime
        return topology

    def _on_incumbent(self, read: Reader) -> None:
        self.run.offer(self._subproblem.price(topology_of(self.model, read)).candidate)

    def _count(self) -> None:
        variables = self.model.component_data_objects(Var, descend_into=(Block, Disjunct))
        self.run.counts["variables"] = len({id(x) for x in variables if not x.fixed})
        rows = self.model.component_data_objects(Constraint, active=True)
        self.run.counts["constraints"] = sum(1 for _ in rows)


def add_scenarios(run: Run, model: Term, fields: Array, *, is_transformed: bool = True) -> bool:
    """Add those that are new, and say if any was."""
    known = len(model.scenario)
    for field in fields:
        if all(math.dist(field, block.coefficients) > 1e-7 for block in built_scenarios(model)):
            block = run.recourse.add_scenario(model, field)
            if is_transformed:
                with run.phase("formulate"):
                    reformulate(model, run.problem.options.formulation, block)
    return len(model.scenario) > known
