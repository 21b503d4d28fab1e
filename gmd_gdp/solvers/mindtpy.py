"""MindtPy's outer approximation, with HiGHS for the masters and Ipopt for fixed switches.

MindtPy linearises a cone as it is written, x² ≤ u v, which cuts off feasible points unless it is
taken exactly on the surface. Here it gets the cones' supporting planes instead, which hold wherever
they are taken, so that each master proves a bound. A model that is no cone program keeps MindtPy's
own cuts, and its answer is never called proven.
"""

import difflib
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.mindtpy.outer_approximation import MindtPy_OA_Solver
from pyomo.contrib.preprocessing.plugins.deactivate_trivial_constraints import (
    TrivialConstraintDeactivator,
)
from pyomo.core import Binary, ConcreteModel, ConstraintList, Integers, Objective, Var, quicksum
from pyomo.core.expr import replace_expressions
from pyomo.opt import TerminationCondition
from scipy import sparse

from gmd_gdp.errors import InputError, SolverError
from gmd_gdp.results.plan import Status
from gmd_gdp.solvers.conic import NotConicError, conic_form
from gmd_gdp.solvers.ipopt_plugin import IpoptPlugin
from gmd_gdp.solvers.program import Program, resting_value
from gmd_gdp.solvers.request import ROUNDING, Outcome, Request, Watch, watching

log = logging.getLogger(__name__)
# MindtPy logs its whole configuration, and routine events as errors.
log.addFilter(lambda _: log.isEnabledFor(logging.DEBUG))

_NOT_OPTIONS = (
    "strategy",
    "mip_solver",
    "nlp_solver",
    "logger",
    "tee",
    "single_tree",
    "solution_pool",
    "use_tabu_list",
)
_NO_LIMIT = 10**9
_NEAR_SURFACE = 1e-4
_TINY_WEIGHT = 1e-8


def solve(program: Program, request: Request) -> Outcome:
    import pyomo.environ  # noqa: F401  (MindtPy looks up solvers and transformations by name)

    model = _flat_model(program)
    (settings, notes), failure = _settings(program, request), None
    try:
        cones = _Cones(model)
    except NotConicError:
        cones = None
        notes.append("MindtPy proves no bound here, since the model is not a cone program.")
    if request.threads is not None:
        highspy.Highs.resetGlobalScheduler(True)  # HiGHS refuses a new count otherwise
    # Pyomo prints its warnings, and MindtPy sets off one about its own use of Pyomo.
    with watching(request) as watch, LoggingIntercept(module="pyomo"), _leaving_no_rows():
        search = _OuterApproximation(program, cones, watch)
        try:
            search.solve(model, **settings)
        except _StopError:
            pass
        except (ValueError, RuntimeError) as error:
            failure = f"MindtPy failed: {error}."
    if search.best is not None:
        program.load(search.best)
    status = search.status()
    if status is None and failure:
        raise SolverError(f"{failure} It found no solution. Choose the solver scip.")

    early = failure or (
        "MindtPy stopped before it proved the gap; a better plan may exist. It gives up "
        "once several masters in a row find no better one: see its option stalling_limit."
    )
    objective = None if search.best is None else search.cost
    return Outcome(
        status or "feasible",
        objective,
        search.bound,
        search.mip_iter,
        "mindtpy",
        tuple(notes),
        early if status in (None, "feasible") else None,
    )


@contextmanager
def _leaving_no_rows() -> Iterator[None]:
    """A step of MindtPy's adds our rows to a list that is a default of its class, for good."""
    rows = TrivialConstraintDeactivator.CONFIG.return_trivial
    before = len(rows)
    try:
        yield
    finally:
        del rows[before:]


def _flat_model(program: Program) -> Any:
    """MindtPy clones its model three times. In this copy, column j is `x[j]` in every clone."""
    model = ConcreteModel()
    model.x = Var(range(len(program.variables)))
    columns = list(model.x.values())
    for copy, x in zip(columns, program.variables, strict=True):
        if x.is_integer():
            copy.domain = Binary if x.is_binary() else Integers
        copy.bounds = x.bounds
        copy.set_value(resting_value(x), skip_validation=True)
    copies = {key: columns[column] for key, column in program.column.items()}

    def expression(body: Any) -> Any:
        rest = (
            0 if body.nonlinear_expr is None else replace_expressions(body.nonlinear_expr, copies)
        )
        return quicksum(program.polynomial(body, columns)) + rest

    model.rows = ConstraintList()
    for lower, body, upper in program.rows:
        terms = expression(body)
        model.rows.add(terms == upper if lower == upper else (lower, terms, upper))
    # With no binary at all, MindtPy would call Ipopt alone and prove nothing.
    model.spare = Var(domain=Binary, initialize=0)
    model.rows.add(model.spare <= 0)
    model.cost = Objective(expr=expression(program.objective) + program.objective.constant)
    return model


def _settings(program: Program, request: Request) -> tuple[dict[str, Any], list[str]]:
    known = [name for name in MindtPy_OA_Solver.CONFIG if name not in _NOT_OPTIONS]
    for name, setting in request.options.items():
        if name not in known:
            close = (
                ", ".join(difflib.get_close_matches(name, known, cutoff=0.4)) or "stalling_limit"
            )
            raise InputError(f"MindtPy has no option {name!r} here. Try names like {close}.")
        try:
            MindtPy_OA_Solver.CONFIG({name: setting})
        except ValueError as error:
            cause = str(error).splitlines()[-1].strip()
            raise InputError(f"MindtPy's option {name!r} cannot be {setting!r}: {cause}") from error
    complete = len(program.start()) == sum(x.is_integer() for x in program.variables)
    notes = [] if request.seed is None else ["MindtPy takes no seed, so each gives the same run."]
    if request.warm_start and not complete:
        notes.append("MindtPy ignored the warm start, since it needs a value for every binary.")
    return {
        "mip_solver": "appsi_highs",
        "init_strategy": "initial_binary" if request.warm_start and complete else "rNLP",
        "relative_bound_tolerance": request.gap,
        "absolute_bound_tolerance": ROUNDING,
        "mip_solver_mipgap": request.gap / 2,
        # MindtPy's own limits are 600 s and 50 masters. The clock here is the request's.
        "time_limit": _NO_LIMIT,
        "iteration_limit": _NO_LIMIT,
        "threads": request.threads or 0,
        "use_dual_bound": False,
        "logger": log,
        **request.options,
    }, notes


class _Cones:
    """The model's second-order cones, each t ≥ ‖y‖ with t and y affine in (1, x)."""

    def __init__(self, model: Any) -> None:
        variables = list(model.x.values())
        form = conic_form(model, kept=variables)
        shape = form.row_count, len(form.cost)
        matrix = sparse.csr_array((form.value, (form.row, form.column)), shape=shape)
        matrix = matrix[:, np.append(0, form.columns(variables))]
        ends = np.cumsum([size for _, size in form.cones])
        self._blocks = []
        for (kind, size), end in zip(form.cones, ends, strict=True):
            if kind == "cone":
                rows = matrix[end - size : end]
                used = np.union1d([0], rows.indices)
                self._blocks.append((used, rows[:, used].toarray()))

    def planes(self, model: Any) -> Iterator[Any]:
        """Supporting planes of the cones that the model's point touches or lies outside."""
        terms = [1.0, *model.x.values()]
        point = np.array([1.0, *map(resting_value, model.x.values())])
        for used, rows in self._blocks:
            t, *y = rows @ point[used]
            norm = math.hypot(*y)
            if norm > max(t * (1 - _NEAR_SURFACE), _TINY_WEIGHT):
                weights = np.array([-1.0, *(np.array(y) / norm)]) @ rows
                pairs = zip(weights.tolist(), used, strict=True)
                yield quicksum(weight * terms[column] for weight, column in pairs) <= 0


class _StopError(Exception):
    """Leaves MindtPy's loop at the time limit or on Ctrl-C."""


class _OuterApproximation(MindtPy_OA_Solver):  # type: ignore[misc]
    """MindtPy's algorithm, keeping the best solution and only those bounds that are proven."""

    def __init__(self, program: Program, cones: _Cones | None, watch: Watch) -> None:
        super().__init__()
        self._program, self._cones, self._watch = program, cones, watch
        self._request = watch.request
        self.best: list[float] | None = None
        self.cost, self.bound, self._infeasible = math.inf, -math.inf, False

    def status(self) -> Status | None:
        if self._request.is_proven(self.cost, self.bound):
            return "optimal"
        if self._watch.stop.is_set():
            return "interrupted"
        if not self._request.seconds_left:
            return "time_limit"
        if self.best is not None:
            return "feasible"
        return "infeasible" if self._infeasible else None

    def set_up_logger(self) -> None:
        """MindtPy would attach a handler of its own."""

    def check_subsolver_validity(self) -> None:
        self.nlp_opt = self.feasibility_nlp_opt = IpoptPlugin(
            self._request.deadline, self._request.nlp
        )
        super().check_subsolver_validity()

    def initialize_mip_problem(self) -> None:
        super().initialize_mip_problem()
        self.setup_main()
        self.mip_opt.set_instance(self.mip)
        # Pyomo does not capture what HiGHS says of the cuts that are added later.
        self.mip_opt._solver_model.setOptionValue("output_flag", False)
        self.mip_opt._solver_model.cbMipInterrupt.subscribe(self._interrupt_highs)

    def _interrupt_highs(self, event: Any) -> None:
        if self._watch.stop.is_set():
            event.interrupt()

    def add_cuts(self, *arguments: Any, **keywords: Any) -> None:
        if self._cones is None:
            super().add_cuts(*arguments, **keywords)
            return
        for plane in self._cones.planes(self.mip):
            self.mip.MindtPy_utils.cuts.oa_cuts.add(plane)

    def solve_main(self) -> tuple[Any, Any]:
        self._stop_if_asked()
        self.mip_opt.options["time_limit"] = self._request.seconds_left
        self.mip_opt.options["mip_rel_gap"] = self.config.mip_solver_mipgap
        master, results = super().solve_main()
        if results is not None and self._cones is not None:
            condition = results.solver.termination_condition
            self._infeasible = condition == TerminationCondition.infeasible
            if not self._infeasible and results.problem.lower_bound is not None:
                self.bound = max(self.bound, results.problem.lower_bound)
                self._watch.progress(self.cost, min(self.bound, self.cost), force=True)
                self.add_cuts()  # the master's own point lies outside some cones
        self._stop_if_asked()
        return master, results

    def update_dual_bound(self, bound_value: float) -> None:
        """MindtPy takes a master's incumbent for its bound."""
        super().update_dual_bound(bound_value if self._cones is None else self.bound)

    def handle_subproblem_optimal(self, fixed_nlp: Any, *arguments: Any, **keywords: Any) -> None:
        if (cost := fixed_nlp.cost()) < self.cost:
            self.cost, self.best = cost, [x.value for x in fixed_nlp.x.values()]
            self._watch.incumbent(self._program.reader(self.best.__getitem__))
            self._watch.progress(cost, min(self.bound, cost), force=True)
        super().handle_subproblem_optimal(fixed_nlp, *arguments, **keywords)

    def _stop_if_asked(self) -> None:
        if self._watch.stop.is_set() or not self._request.seconds_left:
            raise _StopError
