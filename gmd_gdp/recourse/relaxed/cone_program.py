"""The model without its dc network as one cone program, whose data are switches and currents."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.bounds import KILO
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.formulation import reformulate
from gmd_gdp.model.limits import remove_connectivity, splits
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.switching import indicators, normal_state
from gmd_gdp.recourse.relaxed.cuts import FORBIDDEN, BendersCut
from gmd_gdp.recourse.relaxed.scenario_program import ScenarioProgram, scenario_values
from gmd_gdp.solvers.clarabel import ConeSolution, ConeSolver
from gmd_gdp.solvers.conic import NotConicError
from gmd_gdp.solvers.presolve import ONE
from gmd_gdp.solvers.request import Reader

NO_DATA: Array = np.zeros(0)
_NEGLIGIBLE_DOLLARS_PER_AMP = 1e-5
_LAZY_ROWS = 3000
"""In a larger program new rows keep turning up, and each spoils a cut."""
_SLOW_ROWS = 20_000
_KEPT_SOLVERS, _KEPT_SLOW_SOLVERS = 24, 2


@dataclass(frozen=True, eq=False)
class Relaxed:
    """One solve, in $/h. `objective` is None unless the point is feasible."""

    objective: float | None
    bound: float
    cut: BendersCut
    read: Reader
    weights: Array
    """How much each field's currents cost."""


class ConeProgram:
    """Takes over a model with an open scenario. Threads may solve at once under their numbers."""

    def __init__(
        self,
        model: Term,
        formulation: str,
        is_late: Callable[[], bool],
        envelopes: Envelopes | None = None,
    ) -> None:
        """The `envelopes` have further data, which are those of their widest box by default."""
        self._data = envelopes.data if envelopes else []
        self._values = envelopes.values(*envelopes.widest()) if envelopes else NO_DATA
        self.model, self.is_late = model, is_late
        self.problem: Problem = model.problem
        remove_connectivity(model)

        reformulate(model, formulation)
        self._program = ScenarioProgram(model, switches=indicators(model), data=self._data)
        self._form, self._switches = self._program.form, self._program.switches
        self._require_no_other_integers()
        self._solvers: dict[int, dict[tuple[int, bool, bool], tuple[ConeSolver, Indices]]] = {}
        self._solves: Counter[int] = Counter()

    @property
    def solves(self) -> int:
        return self._solves.total()

    @property
    def is_slow(self) -> bool:
        return self._form.row_count > _SLOW_ROWS

    @property
    def shape(self) -> tuple[int, int]:
        """Constraints and variables of the program for the initial scenarios."""
        return self._solver(len(self.problem.ambiguity.initial), 0, False, False)[0].shape

    def states(self, topology: Topology) -> Array:
        return np.array([s in topology.actions for s in self.problem.switches], dtype=float)

    def allows(self, topology: Topology) -> bool:
        """Whether it keeps the rules, and the grid connected if that is asked."""
        z = self.states(topology)
        keeps_rules = all(rule.constant + rule.per_switch @ z < 0 for rule in self.rules)
        return keeps_rules and not splits(self.problem, topology)

    @cached_property
    def rules(self) -> list[BendersCut]:
        """The model's constraints on the switches alone."""
        form, count = self._form, len(self._switches)
        place = np.full(len(form.cost), -1)
        place[self._switches], place[ONE] = np.arange(count), count
        kinds = np.repeat([kind for kind, _ in form.cones], [size for _, size in form.cones])
        pure = np.isin(kinds, ("zero", "nonnegative"))
        pure[form.row[place[form.column] < 0]] = False
        rows: dict[int, Array] = {}
        least = np.bincount(
            form.row, np.where(form.column == ONE, form.value, form.value.clip(None, 0)), len(pure)
        )
        pure &= (kinds == "zero") | (least < 0)
        for term in np.flatnonzero(pure[form.row]):
            row = rows.setdefault(form.row[term], np.zeros(count + 1))
            row[place[form.column[term]]] += form.value[term]
        signed = [
            s * row for r, row in rows.items() for s in ((1, -1) if kinds[r] == "zero" else (1,))
        ]
        return [BendersCut.requiring(row[-1], row[:-1]) for row in signed]

    def solve(
        self,
        z: Array | None,
        fields: Array,
        amps: Array,
        *,
        thread: int = 0,
        precise: bool = False,
        values: Array | None = None,
    ) -> Relaxed:
        """With z None it is the root: the switches may take any value from 0 to 1."""
        solver, currents, solution = self._run(z, fields, amps, thread, precise, values)
        cut, weights = self._cut(solver, solution, currents, fields)
        objective = DOLLARS * solution.objective if solution.status == "solved" else None
        return Relaxed(
            objective, DOLLARS * solution.bound, cut, self._form.reader(solution.x), weights
        )

    def _run(
        self,
        z: Array | None,
        fields: Array,
        amps: Array,
        thread: int,
        precise: bool,
        values: Array | None,
    ) -> tuple[ConeSolver, Indices, ConeSolution]:
        solver, currents = self._solver(len(fields), thread, z is None, precise)
        values = self._values if values is None else values
        moments = self.problem.ambiguity.moments(fields)
        # At the root no distribution matters, and moments of zero keep the multipliers out.
        scenarios = scenario_values(moments * (z is not None), fields, amps)
        data = np.concatenate([NO_DATA if z is None else z, values, scenarios])
        self._solves[thread] += 1
        return solver, currents, solver.solve(data, stop=self.is_late if self.is_slow else None)

    def _program_for(self, precise: bool) -> ScenarioProgram:
        return self._program

    def _solver(
        self, fields: int, thread: int, free: bool, precise: bool
    ) -> tuple[ConeSolver, Indices]:
        kept, key = self._solvers.setdefault(thread, {}), (fields, free, precise)
        quick = not (precise or free)
        kept[key] = (
            kept.pop(key)
            if key in kept
            else self._program_for(precise).solver(
                fields,
                free_switches=free,
                careful=self.is_slow or not quick,
                lazy=quick and self._form.row_count < _LAZY_ROWS,
            )
        )
        if len(kept) > (_KEPT_SLOW_SOLVERS if self.is_slow else _KEPT_SOLVERS):
            del kept[next(iter(kept))]
        return kept[key]

    def _cut(
        self, solver: ConeSolver, solution: ConeSolution, currents: Indices, fields: Array
    ) -> tuple[BendersCut, Array]:
        """Keep the proof's terms in the switches and currents, and minimise over all else."""
        form, x = solver.form, solution.x
        place = np.full(len(x), -1)
        place[currents.ravel()] = np.arange(currents.size)
        column, datum = form.column[solver.product_terms], form.datum[solver.product_terms]
        by_current = place[datum] >= 0
        reduced = solution.reduced + np.bincount(
            column, solution.products * x[datum] * ~by_current, len(x)
        )
        # Each current is priced linearly, or multiplies one bus's voltage.
        price, voltage = reduced[currents.ravel()], np.full(currents.size, ONE)
        price[place[datum[by_current]]] += solution.products[by_current]
        voltage[place[datum[by_current]]] = column[by_current]
        voltages, group = np.unique(voltage, return_inverse=True)
        rest = np.minimum(reduced * solver.lower, reduced * solver.upper) * solver.is_variable
        rest[ONE], rest[self._switches] = reduced[ONE], 0
        rest[voltages] = 0
        rest[self._program.data] = (reduced * x)[self._program.data]
        scale, floor = (DOLLARS, 0.0) if solution.status != "infeasible" else (FORBIDDEN, 1e-3)
        price *= scale / KILO
        entries = np.flatnonzero(price > _NEGLIGIBLE_DOLLARS_PER_AMP)
        entries = entries[np.argsort(group[entries], kind="stable")]
        field, core = np.divmod(entries, max(currents.shape[1], 1))
        cut = BendersCut(
            constant=scale * (float(rest.sum()) - floor),
            per_switch=scale * reduced[self._switches],
            groups=np.column_stack(
                [scale * reduced[voltages], solver.lower[voltages], solver.upper[voltages]]
            ),
            entry_group=group[entries],
            entry_core=core,
            entry_vector=price[entries, None] * fields[field],
        )
        return cut, price.reshape(currents.shape).sum(axis=1)

    def _require_no_other_integers(self) -> None:
        normal = [normal_state(self.model, s).binary_indicator_var for s in self.problem.switches]
        known = {id(variable) for variable in indicators(self.model) + normal}
        for variable in self._form.integers:
            if id(variable) not in known:
                raise NotConicError(f"{variable.name} is an integer variable but no switch")
