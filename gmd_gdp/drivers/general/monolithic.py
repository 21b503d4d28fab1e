"""One program with a scenario at every vertex: Proposition 4 for a triangle, else Proposition 1."""

from gmd_gdp.drivers.general.master import SOLVER_SHARE, Master
from gmd_gdp.drivers.general.pricer import Pricer
from gmd_gdp.drivers.run import Run
from gmd_gdp.model.equations import Term


def monolithic(run: Run, model: Term, pricer: Pricer) -> None:
    master = Master(run, model, pricer)
    for share in (SOLVER_SHARE, 0.1):
        topology = master.solve(share * run.gap, warm=run.best is not None)
        if topology is not None:
            run.offer(pricer.price(topology).candidate)
        if run.is_proven or master.is_exhausted:
            return
        # The solver's tolerances took more off its bound than was allowed for.
        master.is_precise = True
