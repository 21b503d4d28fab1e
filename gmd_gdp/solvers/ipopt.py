"""Ipopt on a Pyomo model that is compiled once and solved many times."""

import math
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, value
from pyomo.core.expr import is_constant

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.solvers.expression_graph import ExpressionGraph
from gmd_gdp.solvers.interrupt import deferred_interrupt
from gmd_gdp.solvers.ipopt_builds import (
    Ipopt,
    IpoptOptions,
    Limits,
    Multipliers,
    NlpResult,
    Status,
    ipopt_build,
)
from gmd_gdp.solvers.program import resting_value, sole_objective
from gmd_gdp.solvers.restoration import restored

_ALWAYS: IpoptOptions = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt must not change results
    "check_derivatives_for_naninf": "yes",  # a NaN would otherwise crash the process
}

_SPARE_ROWS = 32
"""So many rows with no limits, and a twentieth more, cost less than a new solver without them."""
_FIXED_ROW_TOLERANCE = 1e-7


class CompiledNlp:
    """A model's objective and active constraints.

    Each solve reads the mutable parameters anew, holds the variables that are fixed, and leaves
    out the constraints that have been deactivated since. The variables' bounds are read once.
    """

    def __init__(self, model: Any, nlp: str = "auto") -> None:
        from gmd_gdp.solvers.derivatives import Derivatives

        self.build = ipopt_build(nlp)
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        sides = [constraint.to_bounded_expression() for constraint in self.constraints]
        with PauseGC():
            graph = ExpressionGraph([*(body for _, body, _ in sides), sole_objective(model).expr])
        self.variables = list(graph.variables.values())
        self._parameters = list(graph.parameters.values())
        self._bounds = _ranges([variable.bounds for variable in self.variables])
        self._stop = _Stop()
        self._nlp = Derivatives(graph)
        self._solvers: dict[object, tuple[Indices, Ipopt]] = {}
        limits = [limit for lower, _, upper in sides for limit in (lower, upper)]
        self._limits = np.array([value(limit, exception=False) for limit in limits], dtype=float)
        self._mutable_limits = [(i, x) for i, x in enumerate(limits) if not is_constant(x)]
        self._place = {
            id(component): place
            for components in (self.variables, self.constraints)
            for place, component in enumerate(components)
        }

    def places(self, components: Iterable[Any]) -> Indices:
        """Where these variables are in `x`, or these constraints among the row multipliers.

        A variable that appears in no row and not in the objective is at -1.
        """
        return np.array([self._place.get(id(part), -1) for part in components], dtype=np.int64)

    def current_values(self) -> Array:
        return np.array([resting_value(x) for x in self.variables])

    def load(self, result: NlpResult) -> None:
        for variable, x in zip(self.variables, result.x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(x, skip_validation=True)

    def solve(
        self,
        x: Array | None = None,
        multipliers: Multipliers | None = None,
        *,
        without: Indices | None = None,
        options: Mapping[str, Any] = {},
        deadline: float = math.inf,
    ) -> NlpResult:
        """Start from `x`, or else the variables' values. `deadline` is on `time.monotonic`.

        The rows at the places `without` need not be enforced, but their headroom is reported.
        """
        (lower, upper, floor, ceiling), p, active = self._read()
        x = np.clip(self.current_values() if x is None else x, lower, upper)
        movable = self._movable_rows(lower < upper)
        headroom = self._headroom(x, p, floor, ceiling)
        broken = (headroom[active & ~movable] < -_FIXED_ROW_TOLERANCE).any()
        broken |= (lower > upper).any()
        if broken or (lower == upper).all():
            none = Multipliers(np.zeros(len(active)), np.zeros(len(x)), np.zeros(len(x)))
            cost = float(self._nlp.evaluate(x=x, p=p)["f"][0])
            status: Status = "infeasible" if broken else "converged"
            return NlpResult(status, "The bounds leave no choice.", cost, x, none, 0, headroom)
        holds = active & movable
        needed = holds.copy()
        needed[[] if without is None else without] = False
        warm = {"warm_start_init_point": "yes" if multipliers else "no"}
        rows, ipopt = self._solver(needed, {**_ALWAYS, **warm, **options})
        floors, ceilings = np.where(holds, floor, -np.inf), np.where(holds, ceiling, np.inf)
        if multipliers:
            multipliers = multipliers._replace(rows=(holds * multipliers.rows)[rows])
        with deferred_interrupt() as self._stop.pressed:
            self._stop.deadline = deadline
            answer = ipopt(x, p, Limits(lower, upper, floors[rows], ceilings[rows]), multipliers)
        on_rows = np.zeros(len(active))
        on_rows[rows] = holds[rows] * answer.multipliers.rows
        return answer._replace(
            status="interrupted" if self._stop.pressed.is_set() else answer.status,
            multipliers=answer.multipliers._replace(rows=on_rows),
            headroom=np.where(active, self._headroom(answer.x, p, floor, ceiling), np.inf),
        )

    def restore(self, x: Array, held: Indices) -> Array | None:
        """A feasible point near `x`, if one is quickly found, with the variables `held` unmoved."""
        (lower, upper, floor, ceiling), p, active = self._read()
        lower[held] = upper[held] = np.clip(x, lower, upper)[held]
        floor, ceiling = np.where(active, floor, -np.inf), np.where(active, ceiling, np.inf)
        return restored(
            x,
            Limits(lower, upper, floor, ceiling),
            lambda x: self._nlp.evaluate(x=x, p=p)["g"],
            lambda x: self._nlp.jacobian_at(x, p),
        )

    def _read(self) -> tuple[Limits, Array, Any]:
        """The model as it stands: its limits, its parameters, and which rows are active."""
        fixed = np.array([v.value if v.fixed else math.nan for v in self.variables], dtype=float)
        lower, upper = np.where(np.isnan(fixed), self._bounds, fixed)
        p = np.array([parameter() for parameter in self._parameters], dtype=float)
        active = np.array([constraint.active for constraint in self.constraints], dtype=bool)
        return Limits(lower, upper, *self._row_limits()), p, active

    def _solver(self, needed: Any, options: IpoptOptions) -> tuple[Indices, Ipopt]:
        """Ipopt with these options, on at least the rows that are needed."""
        key, rows = frozenset(options.items()), np.flatnonzero(needed)
        kept, ipopt = self._solvers.get(key, (rows, None))
        both = np.union1d(rows, kept)
        if len(both) > 1.05 * len(rows) + _SPARE_ROWS:
            both = rows
        if ipopt is None or not np.array_equal(both, kept):
            self._solvers[key] = both, self._ipopt(both, options)
        return self._solvers[key]

    def _ipopt(self, rows: Indices, options: IpoptOptions) -> Ipopt:
        if self.build == "cyipopt":
            from gmd_gdp.solvers.ipopt_cyipopt import CyIpopt

            return CyIpopt(self._nlp, rows, options, self._stop)
        from gmd_gdp.solvers.ipopt_casadi import CasadiIpopt

        return CasadiIpopt(self._nlp, rows, options, self._stop)

    def _headroom(self, x: Array, p: Array, floor: Array, ceiling: Array) -> Array:
        bodies = self._nlp.evaluate(x=x, p=p)["g"]
        size = np.nan_to_num(np.abs([floor, ceiling]), posinf=0.0).max(axis=0)
        return np.asarray(np.minimum(bodies - floor, ceiling - bodies) / np.where(size, size, 1.0))

    def _row_limits(self) -> tuple[Array, Array]:
        for place, limit in self._mutable_limits:
            self._limits[place] = value(limit)
        return _ranges(self._limits)

    def _movable_rows(self, free: Any) -> Any:
        """A row of fixed variables alone would make the Jacobian singular."""
        movable = np.zeros(len(self.constraints), dtype=bool)
        movable[self._nlp.jacobian_rows[free[self._nlp.jacobian_columns]]] = True
        return movable


def _ranges(pairs: Any) -> tuple[Array, Array]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T  # None becomes NaN
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


class _Stop:
    """Why the running solve should end."""

    def __init__(self) -> None:
        self.pressed, self.deadline = threading.Event(), math.inf

    def __call__(self) -> bool:
        return self.pressed.is_set() or time.monotonic() >= self.deadline
