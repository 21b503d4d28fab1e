"""Gurobi, through gurobipy, for the models that its licence admits."""

import difflib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import gurobipy
from gurobipy import GRB

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.results.plan import Status
from gmd_gdp.solvers.program import Program, bounds
from gmd_gdp.solvers.request import NoOptimumError, Outcome, Request, Watch, watching

_STATUS: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.TIME_LIMIT: "time_limit",
    GRB.INTERRUPTED: "interrupted",
    GRB.INFEASIBLE: "infeasible",
}
_OWN_LIMITS = GRB.ITERATION_LIMIT, GRB.NODE_LIMIT, GRB.WORK_LIMIT, GRB.MEM_LIMIT, GRB.USER_OBJ_LIMIT


class UnavailableError(SolverError):
    """Gurobi may not or cannot take this model here. Another solver might."""


@contextmanager
def licensed_model() -> Iterator[gurobipy.Model]:
    """An empty, silent model. The licence is released afterwards."""
    try:
        environment = gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise UnavailableError(f"Gurobi has no valid licence ({error})") from error
    with environment, gurobipy.Model(env=environment) as gurobi:
        try:
            yield gurobi
        except gurobipy.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SolverError(f"Gurobi failed: {error}") from error
            raise UnavailableError(
                f"the model's {gurobi.NumVars:,} variables are beyond Gurobi's size-limited "
                "licence, which allows 200 in a model with quadratic terms"
            ) from error


def solve(program: Program, request: Request) -> Outcome:
    if any(body.nonlinear_expr is not None for body in program.bodies):
        raise UnavailableError("Gurobi is given linear and quadratic rows only; this has others")
    with licensed_model() as gurobi:
        columns = _load(gurobi, program)
        if request.warm_start:
            for column, setting in program.start().items():
                columns[column].Start = setting
        _configure(gurobi, request)
        # On the main thread gurobipy would take Ctrl-C for itself, and print.
        with watching(request) as watch, ThreadPoolExecutor(1) as worker:
            search = worker.submit(gurobi.optimize, _observer(program, columns, watch))
            while wait([search], timeout=0.05).not_done:
                if watch.stop.is_set():
                    gurobi.terminate()
            search.result()
        if gurobi.SolCount:
            program.load(column.X for column in columns)
        return _outcome(gurobi, request)


def _load(gurobi: gurobipy.Model, program: Program) -> list[gurobipy.Var]:
    columns = [
        gurobi.addVar(*bounds(x), vtype=GRB.INTEGER if x.is_integer() else GRB.CONTINUOUS)
        for x in program.variables
    ]
    for lower, body, upper in program.rows:
        terms = gurobipy.quicksum(program.polynomial(body, columns))
        if lower == upper:
            gurobi.addConstr(terms == upper)
            continue
        if math.isfinite(lower):
            gurobi.addConstr(terms >= lower)
        if math.isfinite(upper):
            gurobi.addConstr(terms <= upper)
    cost = gurobipy.quicksum(program.polynomial(program.objective, columns))
    gurobi.setObjective(cost + program.objective.constant)
    return columns


def _configure(gurobi: gurobipy.Model, request: Request) -> None:
    gurobi.setParam("MIPGap", request.gap)
    gurobi.setParam("TimeLimit", request.seconds_left)
    if request.precise:
        gurobi.setParam("FeasibilityTol", 1e-8)
    if request.seed is not None:
        gurobi.setParam("Seed", request.seed)
    if request.threads is not None:
        gurobi.setParam("Threads", request.threads)
    known = {name.lower(): name for name in dir(GRB.Param) if not name.startswith("_")}
    for name, setting in request.options.items():
        key = name.lower().replace("_", "")
        if key not in known:
            close = [known[match] for match in difflib.get_close_matches(key, known, cutoff=0.4)]
            raise InputError(
                f"Gurobi has no option {name!r}. "
                f"Its options have names like {', '.join(close) or 'NodeLimit'}."
            )
        _set_option(gurobi, known[key], setting)


def _set_option(gurobi: gurobipy.Model, name: str, setting: object) -> None:
    """Gurobi itself would clip a value that is out of range, and say so only in its log."""
    _, kind, _, lowest, highest, default = gurobi.getParamInfo(name)
    try:
        number = str(setting) if kind is str else float(setting)  # type: ignore[arg-type]
        if kind is not str and not (lowest <= number <= highest and kind(number) == number):
            raise ValueError(setting)
        gurobi.setParam(name, kind(number))
    except (ValueError, TypeError, gurobipy.GurobiError) as error:
        raise InputError(
            f"Gurobi's option {name!r} cannot be {setting!r}. "
            f"Give a value in its range, like {default!r}."
        ) from error


def _observer(
    program: Program, columns: list[gurobipy.Var], watch: Watch
) -> Callable[[gurobipy.Model, int], None]:
    best = math.inf

    def on_event(gurobi: gurobipy.Model, where: int) -> None:
        nonlocal best
        if where == GRB.Callback.MIPSOL and (cost := gurobi.cbGet(GRB.Callback.MIPSOL_OBJ)) < best:
            best = cost
            watch.incumbent(program.reader(gurobi.cbGetSolution(columns).__getitem__))
            watch.progress(best, _proven(gurobi.cbGet(GRB.Callback.MIPSOL_OBJBND)), force=True)
        elif where == GRB.Callback.MIP:
            watch.progress(best, _proven(gurobi.cbGet(GRB.Callback.MIP_OBJBND)))
        if watch.stop.is_set():
            gurobi.terminate()

    return on_event


def _proven(bound: float) -> float:
    return bound if abs(bound) < GRB.INFINITY else -math.inf


def _outcome(gurobi: gurobipy.Model, request: Request) -> Outcome:
    status = _STATUS.get(gurobi.Status)
    if gurobi.Status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        raise NoOptimumError
    if status is None and not (gurobi.SolCount or gurobi.Status in _OWN_LIMITS):
        raise SolverError(f"Gurobi ended without a solution, with status code {gurobi.Status}.")
    objective = gurobi.ObjVal if gurobi.SolCount else None
    bound = _proven(getattr(gurobi, "ObjBound", -math.inf))
    if objective is not None:
        bound = objective if status == "optimal" and not gurobi.IsMIP else min(bound, objective)
        if status == "optimal" and not request.is_proven(objective, bound):
            status = None  # an option loosened the gap
    early = None if status else f"Gurobi stopped early, with status code {gurobi.Status}."
    return Outcome(
        status or "feasible", objective, bound, int(gurobi.NodeCount), "gurobi", (), early
    )
