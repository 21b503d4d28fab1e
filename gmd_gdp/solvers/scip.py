"""SCIP, through pyscipopt. It needs no licence, and proves nonconvex rows too."""

import difflib
import math
from collections.abc import Mapping
from typing import Any

import pyscipopt
from pyomo.common.tee import capture_output
from pyomo.core import value
from pyomo.core.expr import UnaryFunctionExpression, is_fixed
from pyscipopt import SCIP_EVENTTYPE

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.results.plan import Status
from gmd_gdp.solvers.program import Program, bounds
from gmd_gdp.solvers.request import NoOptimumError, Outcome, Request, Watch, watching

_STATUS: dict[str, Status] = {
    "optimal": "optimal",
    "timelimit": "time_limit",
    "userinterrupt": "interrupted",
    "infeasible": "infeasible",
}
_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("sqrt", "exp", "log", "sin", "cos")}
_FUNCTIONS["abs"] = abs
_IDLE_HEURISTICS = (
    *("alns", "crossover", "feaspump", "gins", "intshifting", "rens", "rins"),
    *("adaptivediving", "conflictdiving", "distributiondiving", "farkasdiving", "fracdiving"),
    *("guideddiving", "linesearchdiving", "objpscostdiving", "pscostdiving", "rootsoldiving"),
    "veclendiving",
)
_IDLE_SEPARATORS = "aggregation", "gomory", "mixing", "zerohalf"
TUNING = {
    # These cost much, and on switching models find next to nothing.
    **{f"heuristics/{name}/freq": -1 for name in _IDLE_HEURISTICS},
    **{f"separating/{name}/freq": -1 for name in _IDLE_SEPARATORS},
    "constraints/nonlinear/propfreq": 0,
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "propagating/obbt/freq": -1,
    "separating/maxrounds": 1,
    # The simplex method needs half the steps if it never turns to the row representation.
    "lp/rowrepswitch": -1,
    # Good plans switch little. Diving to the nearer value finds one early, from the lowest bound.
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/childsel": "l",
}
_HEARTBEAT = (
    SCIP_EVENTTYPE.PRESOLVEROUND,
    SCIP_EVENTTYPE.LPEVENT,
    SCIP_EVENTTYPE.DUALBOUNDIMPROVED,
    SCIP_EVENTTYPE.NODESOLVED,
    SCIP_EVENTTYPE.BESTSOLFOUND,
)


def solve(program: Program, request: Request) -> Outcome:
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = _load(scip, program)
    if request.warm_start:
        _suggest(scip, columns, program.start())
    _configure(scip, request)
    try:
        with watching(request) as watch:
            _observe(scip, program, columns, watch)
            _optimize(scip)
        if scip.getNSols():
            program.load(scip.getVal(column) for column in columns)
        return _outcome(scip, request)
    finally:
        scip.free()  # the event handler and the model hold each other


def _load(scip: Any, program: Program) -> list[Any]:
    columns = []
    for x in program.variables:
        lower, upper = (limit if math.isfinite(limit) else None for limit in bounds(x))
        kind = "B" if x.is_binary() else "I" if x.is_integer() else "C"
        columns.append(scip.addVar(lb=lower, ub=upper, vtype=kind))

    def translate(node: Any) -> Any:
        if is_fixed(node):
            return float(value(node))
        if node.is_variable_type():
            return columns[program.column[id(node)]]
        arguments = [translate(argument) for argument in node.args]
        if not isinstance(node, UnaryFunctionExpression):
            return node._apply_operation(arguments)
        if node.getname() not in _FUNCTIONS:
            raise SolverError(f"SCIP has no {node.getname()}(); it has {', '.join(_FUNCTIONS)}.")
        return _FUNCTIONS[node.getname()](*arguments)

    def expression(body: Any) -> Any:
        terms = pyscipopt.quicksum(program.polynomial(body, columns))
        return terms if body.nonlinear_expr is None else terms + translate(body.nonlinear_expr)

    for row in program.rows:
        lower, upper = (float(x) if math.isfinite(x) else None for x in (row.lower, row.upper))
        scip.addCons(pyscipopt.ExprCons(expression(row.body), lhs=lower, rhs=upper))
    cost = expression(program.objective)
    if program.objective.is_nonlinear():
        epigraph = scip.addVar(lb=None)
        scip.addCons(cost <= epigraph)
        cost = epigraph
    scip.setObjective(cost + float(program.objective.constant))
    return columns


def _suggest(scip: Any, columns: list[Any], start: Mapping[int, int]) -> None:
    # By default SCIP ignores a start that leaves most variables open, as one of a hull does.
    scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
    partial = scip.createPartialSol()
    for column, setting in start.items():
        scip.setSolVal(partial, columns[column], setting)
    scip.addSol(partial)


def _configure(scip: Any, request: Request) -> None:
    scip.setParams(TUNING)
    scip.setParam("misc/catchctrlc", False)  # SCIP's own handler prints
    scip.setParam("limits/gap", request.gap)
    scip.setParam("limits/time", min(request.seconds_left, scip.infinity()))
    if request.precise:
        scip.setParam("numerics/feastol", 1e-8)
    if request.seed is not None:
        scip.setParam("randomization/randomseedshift", request.seed)
        # With few heuristics that changes little, so the rows and columns are shuffled too.
        scip.setParam("randomization/permutationseed", request.seed)
        scip.setParam("randomization/permutevars", True)
    if request.threads is not None:
        scip.setParam("lp/threads", min(request.threads, 64))
    known = scip.getParams() if request.options else {}
    for name, setting in request.options.items():
        if name not in known:
            close = ", ".join(difflib.get_close_matches(name, known, cutoff=0.4)) or "limits/nodes"
            raise InputError(f"SCIP has no option {name!r}. Its options have names like {close}.")
        try:
            with capture_output(capture_fd=True):  # SCIP would print its own complaint
                scip.setParam(name, setting)
        except (ValueError, TypeError, OverflowError, LookupError) as error:
            raise InputError(
                f"SCIP's option {name!r} cannot be {setting!r}. "
                f"Give a value in its range, like {known[name]!r}."
            ) from error


def _observe(scip: Any, program: Program, columns: list[Any], watch: Watch) -> None:
    def on_event(_: Any, event: Any) -> None:
        improved = event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND
        if improved:
            best = scip.getBestSol()
            watch.incumbent(program.reader(lambda column: scip.getSolVal(best, columns[column])))
        if scip.getStatus() != "unknown":
            return  # a node that a limit has cut short is out of the tree, and out of the bound
        incumbent, bound = _bracket(scip)
        watch.progress(incumbent, bound, force=improved)
        # SCIP divides its gap by the smaller end, so by our measure it would stop late.
        if watch.stop.is_set() or watch.request.is_proven(incumbent, bound):
            scip.interruptSolve()

    scip.attachEventHandlerCallback(on_event, _HEARTBEAT)


def _optimize(scip: Any) -> None:
    try:
        scip.optimizeNogil()
    except Exception as error:  # pyscipopt raises nothing narrower
        if not scip.getNSols():
            raise SolverError(f"SCIP failed: {error}") from error


def _bracket(scip: Any) -> tuple[float, float]:
    incumbent = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else math.inf
    bound = scip.getDualbound()
    return incumbent, -math.inf if scip.isInfinity(abs(bound)) else min(bound, incumbent)


def _outcome(scip: Any, request: Request) -> Outcome:
    incumbent, bound = _bracket(scip)
    reason, notes = scip.getStatus(), []
    status = "optimal" if request.is_proven(incumbent, bound) else _STATUS.get(reason)
    if reason in ("unbounded", "inforunbd"):
        raise NoOptimumError
    if status is None and not (scip.getNSols() or reason.endswith("limit")):
        raise SolverError(f"SCIP ended without a solution, with the status '{reason}'.")
    early = None if status else f"SCIP stopped early, with the status '{reason}'."
    if (request.threads or 1) > 1:
        notes.append(f"SCIP searches on one thread, though {request.threads} were allowed.")
    objective = incumbent if scip.getNSols() else None
    nodes = scip.getNTotalNodes()
    return Outcome(status or "feasible", objective, bound, nodes, "scip", tuple(notes), early)
