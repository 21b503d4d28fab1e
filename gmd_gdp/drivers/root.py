"""The root bound: how much of the optimum a formulation proves before any branching."""

import math
import time

import numpy as np

from gmd_gdp.errors import SolverError
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import working_copy
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import indicators
from gmd_gdp.recourse.choice import recourse_of
from gmd_gdp.solvers.clarabel import ConeSolution, ConeSolver
from gmd_gdp.solvers.conic import ConicForm, NotConicError, conic_form
from gmd_gdp.solvers.interrupt import deferred_interrupt

_ACCURACY = 1e-4


def root_bound(problem: Problem, extended: Term = None) -> float:
    """The optimum in $/h of the transformed model's continuous relaxation; infinite if it has none.

    No solver's cuts are in it, so it belongs to the formulation alone. On the disc it is that of
    the three starting scenarios. A `SolverError` says why there is none.
    """
    form = _continuous_relaxation(problem, extended)
    deadline = time.monotonic() + (problem.options.time_limit or math.inf)
    root = _solve(ConeSolver(form, np.empty(0, dtype=np.int64)), deadline)
    # An unfinished solve proves a bound too, but one that would understate the formulation.
    if math.isclose(root.bound, root.objective, rel_tol=_ACCURACY, abs_tol=_ACCURACY):
        return DOLLARS * root.bound
    late = time.monotonic() > deadline
    raise SolverError("the time limit came first" if late else "Clarabel did not converge")


def _solve(solver: ConeSolver, deadline: float) -> ConeSolution:
    with deferred_interrupt() as pressed:
        root = solver.solve(
            np.empty(0), stop=lambda: pressed.is_set() or time.monotonic() > deadline
        )
    if pressed.is_set():
        raise KeyboardInterrupt
    return root


def _continuous_relaxation(problem: Problem, extended: Term) -> ConicForm:
    model = (
        recourse_of(problem).full_model() if extended is None else working_copy(extended, problem)
    )
    for scenario in model.scenario.values():
        # Under `tight` this product is not convex. Its McCormick envelope stays.
        if hasattr(scenario, "exact_product"):
            scenario.exact_product.deactivate()
    reformulate(model, problem.options.formulation)
    try:
        return conic_form(model, switches=indicators(model))
    except NotConicError as reason:
        raise SolverError(f"the formulation is no cone program ({reason})") from None
