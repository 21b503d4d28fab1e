"""One program with a scenario at every vertex: Proposition 4 for a triangle, else Proposition 1."""

from gmd_gdp.drivers.general.master import SOLVER_SHARE, Master
from gmd_gdp.drivers.general.pricer import Pricer
from gmd_gdp.drivers.general.scenarios import add_fields
from gmd_gdp.drivers.run import Run
from gmd_gdp.model.equations import Term
from gmd_gdp.relaxed.relaxation import Evaluation


def monolithic(run: Run, model: Term, pricer: Pricer) -> None:
    master = Master(run, model, pricer)
    shares = [SOLVER_SHARE, 0.1]
    while shares:
        topology = master.solve(shares[0] * run.gap, warm=run.best is not None)
        evaluation = Evaluation() if topology is None else pricer.price(topology)
        run.offer(evaluation.candidate)
        if run.is_proven or master.is_exhausted:
            return
        # A cost that is not convex may peak at a field that the program lacks.
        if run.problem.is_convex_in_field or not add_fields(model, evaluation.fields, run):
            # The solver's tolerances took more off its bound than was allowed for.
            master.is_precise, shares = True, shares[1:]
