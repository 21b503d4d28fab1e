"""The seam through which a driver asks what a topology really costs, whatever the recourse."""

from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.exact.ac_recourse import FieldSolver
from gmd_gdp.exact.recovery import ExactSolver
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.point import AcSolution

Pricing = ExactSolver | FieldSolver
"""Both have `solve`, `prepare`, `width`, `is_settled`, `bound_search` and `margins`."""


def pricing_of(problem: Problem, client: Any = None) -> Pricing:
    """`client`, of Dask, lends its workers."""
    if problem.has_ac_recourse:
        return FieldSolver(problem, client)
    return ExactSolver(problem.grid, problem.storm, problem.options, client)


def recover(plan: Plan) -> AcSolution:
    """The plan's switches under exact AC physics, with the generators dispatched anew.

    The solution is a local one, so its cost is an upper bound for that topology. Under AC
    recourse that is the worst expectation over sampled fields, and the point is the calm one.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"{plan!r} is no Plan. Make one with gmd_gdp.solve(...).")
    if plan.objective is None:
        raise InputError(f"There is no plan to recover: the solve ended '{plan.status}' with none.")
    solver = pricing_of(Problem(plan.grid, plan.storm, plan.options))
    return solver.solve(plan.topology, plan.point, settle=True)
