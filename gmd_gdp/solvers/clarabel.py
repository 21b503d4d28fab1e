"""Cone programs with changing data, each with a proof of its lower bound."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import clarabel
import numpy as np
from scipy import sparse

from gmd_gdp.arrays import Array, Indices, Mask
from gmd_gdp.solvers.conic import ConicForm
from gmd_gdp.solvers.presolve import ONE, Kind

_REACH = 1e3, 1e5
"""Where a dual residual is charged, a missing bound is taken as ten times the largest of the
objective and the variables, kept within this range of p.u. or k$/h, but never below the latter."""
_FEASIBLE = 1e-5
"""The most by which a point may miss a row: in p.u., or as a share of that row's larger terms."""
_NEARLY = 1e-3
LARGEST_PRICE = 100.0
"""In k$/h per p.u. Clarabel's tolerances are relative to the largest number of all, so money at a
higher price is counted in a larger unit."""


Stop = Callable[[], bool] | None
_Answer = tuple[str, Array, Array, float]
"""Clarabel's word for the status, the point, the multipliers and the primal residual."""


@dataclass(frozen=True, eq=False)
class ConeSolution:
    """A point, and multipliers that prove a bound whether or not the solver converged.

    By weak duality the cost is at least `reduced` · x + Σ `products` × x[column] × x[datum] over
    the form's product terms, for any feasible x and any data. `bound` is the least that this can
    be within the variables' bounds at the data given. If infeasible, the same sum is at most 0 for
    any feasible x, and `bound` is infinite. If unbounded, x is a ray and nothing is proven.
    A "solved" point keeps every row, and `objective` includes the price of what it misses them by.
    """

    status: Literal["solved", "inexact", "infeasible", "unbounded"]
    x: Array
    objective: float
    bound: float
    reduced: Array
    products: Array

    @property
    def is_accurate(self) -> bool:
        close = math.isclose(self.bound, self.objective, rel_tol=5e-7, abs_tol=1e-4)
        return close and self.status in ("solved", "infeasible")


class ConeSolver:
    """Solves one form again and again, with new values in its `given` columns."""

    def __init__(
        self, form: ConicForm, given: Indices, *, careful: bool = True, lazy: bool = False
    ) -> None:
        """A solve that is not `careful` takes half the time, and may lose the sixth digit.

        `lazy` leaves out each inequality until a solution violates it, which is quicker still. The
        bounds stay valid; the points may be infeasible.
        """
        self.form, self._given, self._careful = form, given, careful
        self.is_variable = np.zeros(len(form.cost), dtype=bool)
        self.is_variable[form.column] = self.is_variable[form.cost != 0] = True
        self.is_variable[given] = self.is_variable[ONE] = False
        self.lower, self.upper = form.lower.copy(), form.upper.copy()
        """The bounds that the latest proof rests on."""
        self._no_lower, self._no_upper = np.isinf(form.lower), np.isinf(form.upper)
        self.product_terms = np.flatnonzero(form.datum != ONE)
        self._on_variable = self.is_variable[form.column]
        self._sizes = np.array([size for _, size in form.cones])
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._kinds = np.array([kind for kind, _ in form.cones])
        self._lazy, self._is_pruned = lazy, False
        self._solver: Any = None

        self._classify_rows()
        self._find_entries()
        self._use(self._has_variable)

    def _classify_rows(self) -> None:
        form, height = self.form, self.form.row_count
        variables = np.bincount(form.row[self._on_variable], minlength=height)
        # Linear rows with no variable are the caller's to satisfy.
        self._has_variable = (self._sizes > 1) | (variables[self._starts] > 0)
        # The proof minimises over the bounds itself, which is stronger than their multipliers.
        single = (variables == 1) & np.repeat(self._kinds == "nonnegative", self._sizes)
        single[form.row[~self._on_variable & (form.column != ONE) | (form.datum != ONE)]] = False
        terms = self._on_variable & single[form.row]
        constant = np.bincount(form.row, form.value * (form.column == ONE), height)[form.row[terms]]
        limit, column = -constant / form.value[terms], form.column[terms]
        declared = np.where(form.value[terms] > 0, form.lower[column], form.upper[column])
        self._is_bound = np.zeros(height, dtype=bool)
        self._is_bound[form.row[terms][limit == declared]] = True

    def _use(self, cones: Mask) -> None:
        self._used, self._solver = cones, None
        self._rows = np.flatnonzero(np.repeat(cones, self._sizes))

    def _find_entries(self) -> None:
        """The places in the matrix, by columns, and the place of each term on a variable."""
        form, height = self.form, self.form.row_count
        columns = (np.cumsum(self.is_variable) - 1)[form.column[self._on_variable]]
        places = columns * height + form.row[self._on_variable]
        places, self._place = np.unique(places, return_inverse=True)
        self._entry_column, self._entry_row = np.divmod(places, height)

    def _margins(self, terms: Array) -> Array:
        """How far inside each cone a point lies, given the value of each of the form's terms."""
        rows = np.bincount(self.form.row, terms, self.form.row_count)
        heads = rows[self._starts]
        rows[self._starts] = 0
        margin = heads - np.sqrt(np.add.reduceat(rows**2, self._starts))
        margin = np.where(self._kinds == "zero", -np.abs(heads), margin)
        return np.where(self._kinds == "semidefinite", 0.0, margin)

    def _check(self, terms: Array, multipliers: Array) -> tuple[bool, float]:
        """Whether a point keeps each row, and what it gains by missing them.

        Clarabel's own residual is relative to the largest variable of all, which may be money.
        """
        missed = -self._margins(terms).clip(None, 0) * self._used
        sizes = np.bincount(self.form.row, np.abs(terms), self.form.row_count)
        keeps = missed <= _FEASIBLE * np.maximum.reduceat(sizes, self._starts).clip(1)
        return bool(keeps.all()), float(np.abs(multipliers[self._starts]) @ missed)

    def _revise_rows(self, terms: Array) -> None:
        form, margin = self.form, self._margins(terms)
        if not self._is_pruned:
            # What holds the unbounded and the priced variables stays, so the optimum stays finite.
            self._is_pruned = True
            unbounded = ~np.isfinite(form.upper - form.lower) | (form.cost != 0)
            holds = np.bincount(
                form.row, self._on_variable & unbounded[form.column], form.row_count
            )
            needed = (margin < _NEARLY) | (np.add.reduceat(holds, self._starts) > 0)
            self._use(self._has_variable & needed)
        elif (violated := (margin < -_NEARLY) & self._has_variable & ~self._used).any():
            self._use(self._used | violated)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), int(self.is_variable.sum())

    def solve(
        self,
        values: Array,
        *,
        cost: Array | None = None,
        box: tuple[Indices, Array, Array] | None = None,
        stop: Stop = None,
    ) -> ConeSolution:
        """`cost` replaces the form's. `box` gives columns and the bounds that the data put on them,
        for the proof. `stop` is asked at every iteration; an early end still proves its bound."""
        cost = self.form.cost if cost is None else cost
        if box is not None:
            self.lower[box[0]], self.upper[box[0]] = box[1:]
        # Clarabel's scaling saves iterations but stalls early; either way can fail.
        first = self._attempt(values, cost, stop, scaled=not self._careful)
        if not self._careful or first.is_accurate or (stop and stop()):
            return first
        self._solver = None
        second = self._attempt(values, cost, stop, scaled=True)
        self._solver = None
        proof = max(first, second, key=lambda solution: solution.bound)
        if ray := next((s for s in (first, second) if s.status == "unbounded"), None):
            proof = proof if proof.status in ("solved", "infeasible") else ray
        points = [solution for solution in (first, second) if solution.status == "solved"]
        point = min(points, key=lambda solution: solution.objective, default=first)
        point = proof if proof.status in ("infeasible", "unbounded") else point
        return replace(proof, status=point.status, x=point.x, objective=point.objective)

    def _attempt(self, values: Array, cost: Array, stop: Stop, *, scaled: bool) -> ConeSolution:
        form, x = self.form, np.zeros(len(self.form.cost))
        x[ONE], x[self._given] = 1.0, values
        terms = form.value * x[form.datum]
        constants = np.bincount(form.row, terms * x[form.column], form.row_count).astype(float)
        entries = -np.bincount(self._place, terms[self._on_variable]).astype(float)
        priced = cost[self.is_variable]
        unit = max(np.abs(priced).max(initial=0) / LARGEST_PRICE, 1.0) if scaled else 1.0
        status, x[self.is_variable], multipliers, residual = self._run(
            priced / unit, entries, constants, scaled, stop
        )
        multipliers *= unit
        size = np.abs(x[self.is_variable]).max()
        spent = abs(form.cost @ x) / max([1.0, *(unit for _, unit in form.units)])
        reach = max(np.clip(10 * spent, *_REACH), 10 * size) if "Solved" in status else _REACH[1]
        self.lower[self._no_lower], self.upper[self._no_upper] = -reach, reach
        if not np.isfinite(multipliers).all():
            multipliers[:] = 0
        solved, objective = "Solved" in status and residual <= 1e-7, float(cost @ x)
        if solved and self._careful:
            solved, gain = self._check(terms * x[form.column], multipliers)
            objective += gain
        multipliers[self._is_bound] = 0
        if self._lazy and "Solved" in status:
            self._revise_rows(terms * x[form.column])
        if "PrimalInfeasible" in status:
            reduced, products, least = self._proof(multipliers, np.zeros_like(x), x)
            if least > 0:
                return ConeSolution(
                    "infeasible", x, math.inf, math.inf, reduced / least, products / least
                )
        reduced, products, bound = self._proof(multipliers, cost, x)
        if status == "DualInfeasible" and self._careful:
            return ConeSolution("unbounded", x, objective, -math.inf, reduced, products)
        return ConeSolution(
            "solved" if solved else "inexact", x, objective, bound, reduced, products
        )

    def _proof(self, multipliers: Array, cost: Array, x: Array) -> tuple[Array, Array, float]:
        form = self.form
        weights = -multipliers[form.row] * form.value
        reduced = cost + np.bincount(form.column, weights * (form.datum == ONE), len(cost))
        total = cost + np.bincount(form.column, weights * x[form.datum], len(cost))
        least = np.where(
            self.is_variable, np.minimum(total * self.lower, total * self.upper), total * x
        )
        return reduced, weights[self.product_terms], float(least.sum())

    def _run(
        self, cost: Array, entries: Array, constants: Array, scaled: bool, stop: Stop
    ) -> _Answer:
        constants = constants[self._rows]
        if self._solver is None:
            self._entries = np.repeat(self._used, self._sizes)[self._entry_row]
            self._loaded, (height, width) = entries[self._entries], self.shape
            rows = np.searchsorted(self._rows, self._entry_row[self._entries])
            starts = np.searchsorted(self._entry_column[self._entries], np.arange(width + 1))
            matrix = sparse.csc_array((self._loaded, rows, starts), shape=(height, width))
            self._solver = clarabel.DefaultSolver(
                sparse.csc_array((width, width)),
                cost,
                matrix,
                constants,
                _clarabel_cones(list(itertools.compress(self.form.cones, self._used))),
                self._settings(scaled),
            )
        else:
            self._solver.update(q=cost.tolist(), b=constants.tolist())
            if not np.array_equal(entries[self._entries], self._loaded):
                self._loaded = entries[self._entries]
                self._solver.update(A=self._loaded.tolist())
        if stop is not None:
            self._solver.set_termination_callback(lambda _: stop())
        result, multipliers = self._solver.solve(), np.zeros(self.form.row_count)
        multipliers[self._rows] = result.z
        return str(result.status), np.nan_to_num(result.x), multipliers, result.r_prim

    def _settings(self, scaled: bool) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        # Either would forbid updating the data in place.
        settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.direct_solve_method, settings.max_threads = "qdldl", 1
        settings.iterative_refinement_enable = self._careful
        settings.equilibrate_enable = scaled
        return settings


def _clarabel_cones(cones: list[tuple[Kind, int]]) -> list[Any]:
    merged = []
    for kind, group in itertools.groupby(cones, key=lambda cone: cone[0]):
        sizes = [size for _, size in group]
        if kind == "zero":
            merged.append(clarabel.ZeroConeT(len(sizes)))
        elif kind == "nonnegative":
            merged.append(clarabel.NonnegativeConeT(len(sizes)))
        elif kind == "cone":
            merged += map(clarabel.SecondOrderConeT, sizes)
        else:
            merged += (clarabel.PSDTriangleConeT(math.isqrt(2 * size)) for size in sizes)
    return merged
