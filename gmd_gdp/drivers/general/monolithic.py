"""One program with a scenario at every vertex: Proposition 4 for a triangle, else Proposition 1."""

from gmd_gdp.drivers.general.master import SOLVER_SHARE, Master, add_scenarios
from gmd_gdp.drivers.general.subproblem import Subproblem
from gmd_gdp.drivers.run import Run
from gmd_gdp.model.equations import Term
from gmd_gdp.recourse.relaxed.relaxation import Evaluation


def monolithic(run: Run, model: Term, subproblem: Subproblem) -> None:
    master = Master(run, model, subproblem)
    shares = [SOLVER_SHARE, 0.1]
    while shares:
        topology = master.solve(shares[0] * run.gap, warm=run.incumbent is not None)
        evaluation = Evaluation() if topology is None else subproblem.price(topology)
        run.offer(evaluation.candidate)
        if run.is_proven or master.is_exhausted:
            return
        # A cost that is not convex may peak at a field that the program lacks.
        if run.recourse.is_convex or not add_scenarios(run, model, evaluation.fields):
            # The solver's tolerances took more off its bound than was allowed for.
            master.is_precise, shares = True, shares[1:]
