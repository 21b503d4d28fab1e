"""One way to call every general solver on a transformed Pyomo model."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from pyomo.repn import generate_standard_repn

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.results.options import CHOICES
from gmd_gdp.solvers.program import Program, compile_program
from gmd_gdp.solvers.request import UNBOUNDED, NoOptimumError, Outcome, Request


def _has_adapter(solver: str) -> bool:
    return solver in CHOICES["solver"] and not hasattr(solver, "instance")


def solve_misocp(model: Any, solver: str, *, time_limit: float | None, **settings: Any) -> Outcome:
    """Minimise the model, and leave the best solution found in its variables.

    `time_limit` is in wall-clock seconds, loading included. `Request` has the other settings.
    """
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    request = Request(deadline=deadline, **settings)
    try:
        if not _has_adapter(solver):
            from gmd_gdp.solvers import foreign

            return foreign.solve(model, solver, request)
        return _solve(compile_program(model), solver, request)
    except KeyboardInterrupt:  # while the model was being loaded
        return Outcome("interrupted", None, -math.inf, 0, solver)


def _solve(program: Program, solver: str, request: Request) -> Outcome:
    with suppress(NoOptimumError):
        return _dispatch(program, solver, request)
    # With no objective a model cannot be unbounded, so any point of it settles the question.
    aimless = replace(program, objective=generate_standard_repn(0))
    try:
        outcome = _dispatch(aimless, solver, replace(request, on_progress=None, on_incumbent=None))
    except NoOptimumError:
        return Outcome("infeasible", None, -math.inf, 0, solver)
    if outcome.objective is not None:
        raise InputError(UNBOUNDED)
    return replace(outcome, bound=-math.inf)


def _dispatch(program: Program, solver: str, request: Request) -> Outcome:
    if program.contradictory:
        return Outcome("infeasible", None, -math.inf, 0, solver)
    if solver == "mindtpy":
        from gmd_gdp.solvers import mindtpy

        return mindtpy.solve(program, request)
    # Only SCIP's options have a slash in their names, so they say which solver is meant.
    if solver == "scip" or (solver == "auto" and any("/" in name for name in request.options)):
        return _scip(program, request)
    outcome = _gurobi_or_reason(program, request)
    if isinstance(outcome, Outcome):
        return outcome
    if solver == "gurobi":
        raise SolverError(f"Gurobi cannot be used: {outcome}. Choose the solver scip or auto.")
    fallback = _scip(program, request)
    return replace(fallback, notes=(f"SCIP was used: {outcome}.", *fallback.notes))


def _scip(program: Program, request: Request) -> Outcome:
    from gmd_gdp.solvers import scip

    return scip.solve(program, request)


def _gurobi_or_reason(program: Program, request: Request) -> Outcome | str:
    if find_spec("gurobipy") is None:
        return "gurobipy is not installed"
    from gmd_gdp.solvers import gurobi

    try:
        return gurobi.solve(program, request)
    except gurobi.UnavailableError as reason:
        return str(reason)
