"""What is installed here, and which solvers work."""

from gmd_gdp.io.load import BUILT_IN_CASES
from gmd_gdp.model.formulation import formulations
from gmd_gdp.report.blocks import Facts, Report
from gmd_gdp.results.document import versions
from gmd_gdp.solvers.availability import solver_report


def machine_report() -> Report:
    solvers = solver_report()
    installed = {
        "Formulations": ", ".join(formulations()),
        "Built-in cases": ", ".join(BUILT_IN_CASES),
    }
    states = {
        solver.name: f"{'works' if solver.works else 'DOES NOT WORK'}: "
        + "; ".join(filter(None, [solver.version, solver.detail]))
        for solver in solvers
    }
    working = ", ".join(solver.name for solver in solvers if solver.works) or "none"
    blocks = Facts(f"gmd-gdp {versions()['gmd-gdp']}", {**installed}), Facts("Solvers", {**states})
    return Report(f"Solvers that work: {working}", blocks)
