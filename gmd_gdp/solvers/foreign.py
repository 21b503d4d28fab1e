"""Any other solver of Pyomo's `SolverFactory`, by name or as the object that it made."""

import logging
import math
from contextlib import suppress
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.opt import TerminationCondition as Ending

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.results.plan import Status
from gmd_gdp.solvers.program import sole_objective
from gmd_gdp.solvers.request import Outcome, Request

log = logging.getLogger(__name__)


class _Dialect(NamedTuple):
    """A solver's own names for our settings."""

    gap: str | None = None
    seconds: str | None = None
    threads: str | None = None
    tolerance: str | None = None
    seed: str | None = None


_DIALECTS = {
    "baron": _Dialect("EpsR", "MaxTime", "threads"),
    "cplex": _Dialect(
        "mip_tolerances_mipgap",
        "timelimit",
        "threads",
        "simplex_tolerances_feasibility",
        "randomseed",
    ),
    "gurobi": _Dialect("MIPGap", "TimeLimit", "Threads", "FeasibilityTol", "Seed"),
    "mosek": _Dialect("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time", "iparam.num_threads"),
    "scip": _Dialect(
        "limits/gap",
        "limits/time",
        "lp/threads",
        "numerics/feastol",
        "randomization/randomseedshift",
    ),
    "xpress": _Dialect("miprelstop", "timelimit", "threads", "feastol", "randomseed"),
}
_AMPL_PROGRAMS = "bonmin", "couenne"
"""Pyomo would run any program that a name stands for, and a name may come from a study file."""
_ALGORITHMS = "gdpopt", "gmd", "mindtpy", "multistart"
_LOCAL = {"bonmin", "conopt", "cyipopt", "ipopt", "knitro", "knitroampl"}
"""They take the rotated cones for convex functions, or ignore integers, so they prove nothing."""
_LIMITS = Ending.maxTimeLimit, Ending.maxEvaluations, Ending.maxIterations, Ending.resourceInterrupt
_NO_POINT = Ending.infeasible, Ending.infeasibleOrUnbounded, Ending.unbounded


def instance_of(solver: str) -> Any:
    """The Pyomo solver that `solver` names or carries, once it is known to be there."""
    found = getattr(solver, "instance", None)
    known = sorted(name for name in pyo.SolverFactory if not name.startswith("_"))
    if found is None and solver not in (*known, *_AMPL_PROGRAMS):
        raise InputError(
            f"Unknown solver {solver!r}. Choose from auto, scip, gurobi, mindtpy, or name one of "
            "Pyomo's SolverFactory, such as cplex_direct."
        )
    if solver.split(".")[0] in _ALGORITHMS:
        raise InputError(
            f"{solver} is no solver of mixed-integer programs to run inside a driver. Run it on "
            "the model of build_model yourself, and give that to plan_from_model."
        )
    if (found := _if_available(str(solver), found)) is None:
        family = (name for name in known if name.startswith(f"{solver}_"))
        other = next((name for name in family if _if_available(name) is not None), "scip")
        raise SolverError(f"Pyomo cannot run the solver {solver} here. Install it, or try {other}.")
    return found


def _if_available(name: str, instance: Any = None) -> Any:
    with capture_output(capture_fd=True), suppress(Exception):  # each fails in a way of its own
        instance = pyo.SolverFactory(name) if instance is None else instance
        if instance.available(exception_flag=False):
            return instance
    return None


def solve(model: Any, solver: str, request: Request) -> Outcome:
    instance, words = instance_of(solver), set(solver.replace(".", "_").split("_"))
    dialect = next((_DIALECTS[word] for word in words & _DIALECTS.keys()), _Dialect())
    options, notes = _settings(solver, dialect, request)
    results = _run(instance, solver, model, options)
    ending = results.solver.termination_condition
    is_local = bool(words & _LOCAL)
    if ending == Ending.infeasible and not is_local:
        return Outcome("infeasible", None, -math.inf, 0, str(solver), tuple(notes))
    objective = None if ending in _NO_POINT else _load(model, results)
    if objective is None and ending not in _LIMITS:
        raise SolverError(f"The solver {solver} ended without a solution, as '{ending}'.")
    bound = -math.inf if is_local else _bound(results)
    early = None
    status: Status = "time_limit" if ending == Ending.maxTimeLimit else "feasible"
    if objective is not None and bound > -math.inf and ending == Ending.optimal:
        status = "optimal"
    elif status == "feasible":
        proof = f"stopped early, as '{ending}'" if ending != Ending.optimal else "proves no bound"
        early = f"The solver {solver} {proof}, so a better plan may exist."
    return Outcome(status, objective, bound, 0, str(solver), tuple(notes), early)


def _settings(solver: str, dialect: _Dialect, request: Request) -> tuple[dict[str, Any], list[str]]:
    """The options to pass, and a note for each setting that cannot be passed."""
    limit = None if request.deadline == math.inf else max(request.seconds_left, 0.01)
    options: dict[str, Any] = {}
    notes = []
    for setting, name, value in (
        ("gap", dialect.gap, request.gap),
        ("time limit", dialect.seconds, limit),
        ("number of threads", dialect.threads, request.threads),
        ("seed", dialect.seed, request.seed),
    ):
        if value is not None and name is not None:
            options[name] = value
        elif value is not None:
            notes.append(
                f"The {setting} was not passed to the solver {solver}, whose name for it is not "
                "known here. Set it among the solver's own options."
            )
    if request.precise and dialect.tolerance:
        options[dialect.tolerance] = 1e-8
    return options | dict(request.options), notes


def _run(instance: Any, solver: str, model: Any, options: dict[str, Any]) -> Any:
    """The solver's own options hold for this call only, and what it prints goes to the log."""
    held = getattr(instance, "options", {})
    before = dict(held.items())
    printed = capture_output(capture_fd=True)
    try:
        with printed as text:
            if hasattr(instance, "set_instance"):
                instance.set_instance(model)
            results = instance.solve(model, load_solutions=False, options=options | before)
        log.debug("%s printed: %s", solver, text.getvalue())
    except Exception as error:  # each solver has exceptions of its own
        raise SolverError(f"The solver {solver} failed: {str(error).strip()}") from error
    finally:
        for name in set(held.keys()) - before.keys():
            del held[name]
    return results


def _load(model: Any, results: Any) -> float | None:
    if not len(results.solution) or not results.solution[0].variable:
        return None
    results.solver.status = pyo.SolverStatus.ok  # Pyomo would print a warning at a limit
    model.solutions.load_from(results)
    objective: float | None = pyo.value(sole_objective(model), exception=False)
    return objective


def _bound(results: Any) -> float:
    bound = results.problem.lower_bound
    is_given = isinstance(bound, int | float) and abs(bound) < 1e19
    return float(bound) if is_given else -math.inf
