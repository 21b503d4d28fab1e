"""The conic form of a transformed Pyomo model, which Pyomo itself does not provide."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective
from pyomo.repn.standard_repn import generate_standard_repn

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.clock import checkpoint
from gmd_gdp.solvers.presolve import ONE, Kind, Membership, Row, presolve


class NotConicError(Exception):
    """The model is no cone program. The message names the part that is not."""


@dataclass(frozen=True, eq=False)
class ConicForm:
    """Minimise cost · x, with each group of rows in its cone. Column 0 is the constant 1.

    A term adds value × x[column] × x[datum] to its row; for a linear term the datum is column 0.
    """

    cost: Array
    lower: Array
    upper: Array
    row: Indices
    column: Indices
    datum: Indices
    value: Array
    cones: tuple[tuple[Kind, int], ...]
    index: dict[int, int]
    """id() of a Pyomo variable → its column."""
    definitions: tuple[tuple[int, Row], ...]
    integers: tuple[Any, ...]
    units: tuple[tuple[int, float], ...] = ()
    """The columns that count in another unit than their variables, with that unit."""

    @cached_property
    def row_count(self) -> int:
        return sum(size for _, size in self.cones)

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self.index[id(variable)] for variable in variables], dtype=np.int64)

    def reader(self, x: Array) -> Callable[[Any], float]:
        """Each Pyomo variable's value in a solution, also if presolve eliminated it."""

        @cache
        def completed() -> list[float]:
            values: list[float] = x.tolist()
            for column, unit in self.units:
                values[column] *= unit
            for column, definition in reversed(self.definitions):
                values[column] = sum(weight * values[other] for other, weight in definition.items())
            return values

        def read(variable: Any) -> float:
            column = self.index.get(id(variable))
            return float(variable.value or 0.0) if column is None else completed()[column]

        return read

    def in_units(self, columns: Indices, unit: float) -> "ConicForm":
        """Count these variables, and the linear rows that hold them, in a larger unit."""
        units = np.ones(len(self.cost))
        units[columns] = unit
        sizes = [size for _, size in self.cones]
        row_units = np.ones(self.row_count)
        row_units[self.row[np.isin(self.column, columns)]] = unit
        row_units[np.repeat(sizes, sizes) > 1] = 1.0
        return replace(
            self,
            cost=self.cost * units,
            lower=self.lower / units,
            upper=self.upper / units,
            value=self.value * units[self.column] / row_units[self.row],
            units=tuple((column, unit) for column in columns.tolist()),
        )

    def repeated(self, columns: Indices, copies: int) -> tuple["ConicForm", Indices]:
        """Copy these columns and the inequalities that use them; return the columns by copy."""
        width, height = len(self.cost), self.row_count
        own = np.isin(self.column, columns) | np.isin(self.datum, columns)
        rows = np.unique(self.row[own])
        terms = np.isin(self.row, rows)
        placed = np.tile(np.arange(width), (copies, 1))
        placed[1:, columns] = width + np.arange((copies - 1) * len(columns)).reshape(
            copies - 1, len(columns)
        )
        new_rows = (
            height
            + np.searchsorted(rows, self.row[terms])
            + len(rows) * np.arange(copies - 1)[:, None]
        )

        def per_column(values: Array) -> Array:
            return np.append(values, np.tile(values[columns], copies - 1))

        form = replace(
            self,
            cost=per_column(self.cost),
            lower=per_column(self.lower),
            upper=per_column(self.upper),
            row=np.append(self.row, new_rows),
            column=np.append(self.column, placed[1:, self.column[terms]]),
            datum=np.append(self.datum, placed[1:, self.datum[terms]]),
            value=np.append(self.value, np.tile(self.value[terms], copies - 1)),
            cones=self.cones + (("nonnegative", 1),) * (len(rows) * (copies - 1)),
        )
        return form, placed


def conic_form(
    model: Any,
    *,
    switches: Sequence[Any] = (),
    data: Sequence[Any] = (),
    kept: Sequence[Any] = (),
    semidefinite: Iterable[Sequence[Sequence[Any]]] = (),
) -> ConicForm:
    """Read the continuous relaxation of a model, and presolve it.

    `data` are variables whose values will be given at each solve, so they may multiply others.
    They, `switches` and `kept` survive presolve. Each of `semidefinite` is a symmetric matrix of
    linear expressions that must be positive semidefinite.
    """
    reader = _Reader(data)
    switch_columns = set(map(reader.column, switches))
    protected = switch_columns | set(map(reader.column, (*data, *kept)))
    objective = reader.objective(model)
    members = [
        member
        for constraint in model.component_data_objects(Constraint, active=True)
        for member in reader.memberships(constraint)
    ]
    members += map(reader.semidefinite, semidefinite)
    protected |= {variable for member in members for variable, _, _ in member.products}
    lower, upper = np.array([(1.0, 1.0), *map(_bounds, reader.variables)]).T
    bounds = [
        Membership("nonnegative", [{column: sign} | ({ONE: -sign * limit} if limit else {})])
        for sign, limits in ((1.0, lower), (-1.0, upper))
        for column, limit in enumerate(limits.tolist())
        if column != ONE and column not in reader.data and math.isfinite(limit)
    ]
    members, definitions = presolve(members + bounds, objective, protected, switch_columns)
    members += [
        Membership("nonnegative", [row])
        for column in sorted(switch_columns)
        for row in ({column: 1.0, ONE: -lower[column]}, {column: -1.0, ONE: upper[column]})
    ]
    members.sort(key=lambda member: (member.kind != "zero", member.kind != "nonnegative"))
    rows = [(member, row) for member in members for row in member.rows]
    terms = np.array(
        [(r, c, ONE, v) for r, (_, row) in enumerate(rows) for c, v in row.items()]
        + [(r, *product) for r, (member, _) in enumerate(rows) for product in member.products]
    )
    cost = np.zeros(len(lower))
    cost[list(objective)] = list(objective.values())
    row, column, datum = terms[:, :3].T.astype(np.int64)
    return ConicForm(
        cost=cost,
        lower=lower,
        upper=upper,
        row=row,
        column=column,
        datum=datum,
        value=terms[:, 3],
        cones=tuple((member.kind, len(member.rows)) for member in members),
        index=reader.index,
        definitions=tuple(definitions),
        integers=tuple(variable for variable in reader.variables if variable.is_integer()),
    )


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


class _Reader:
    """Turns Pyomo's constraints into rows, numbering the variables as it meets them."""

    def __init__(self, data: Sequence[Any]) -> None:
        self.index: dict[int, int] = {}
        self.variables: list[Any] = []
        self.data = set(map(self.column, data))

    def column(self, variable: Any) -> int:
        column = self.index.get(id(variable))
        if column is None:
            self.variables.append(variable)
            column = self.index[id(variable)] = len(self.variables)
        return column

    def _affine(self, repn: Any, sign: float = 1.0, offset: float = 0.0) -> Row:
        pairs = zip(repn.linear_vars, repn.linear_coefs, strict=True)
        row = {self.column(variable): sign * value for variable, value in pairs if value}
        if constant := sign * (repn.constant - offset):
            row[ONE] = constant
        return row

    def objective(self, model: Any) -> Row:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1 or not objectives[0].is_minimizing():
            raise NotConicError("it does not have exactly one objective to minimise")
        repn = generate_standard_repn(objectives[0].expr)
        if not repn.is_linear():
            raise NotConicError(f"the objective {objectives[0].name} is not linear")
        return self._affine(repn)

    def semidefinite(self, matrix: Sequence[Sequence[Any]]) -> Membership:
        """Clarabel takes the upper triangle by columns, scaled to keep the inner product."""
        entries = [(i, j) for j in range(len(matrix)) for i in range(j + 1)]
        rows = [
            self._affine(generate_standard_repn(matrix[i][j]), 1 if i == j else math.sqrt(2))
            for i, j in entries
        ]
        return Membership("semidefinite", rows)

    def memberships(self, constraint: Any) -> list[Membership]:
        checkpoint()
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        repn = generate_standard_repn(body)
        if repn.nonlinear_expr is not None:
            raise NotConicError(f"the constraint {constraint.name} is not quadratic")
        pairs = zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True)
        products = [(self.column(a), self.column(b), value) for (a, b), value in pairs if value]
        if low is not None and low == high and not products:
            return [Membership("zero", [self._affine(repn, 1.0, low)])]
        members = []
        for sign, limit in ((1.0, low), (-1.0, high)):
            if limit is not None:
                signed = [(a, b, sign * value) for a, b, value in products]
                member = self._inequality(self._affine(repn, sign, limit), signed)
                if member is None:
                    raise NotConicError(f"the constraint {constraint.name} is not convex")
                members.append(member)
        return members

    def _inequality(self, row: Row, products: list[tuple[int, int, float]]) -> Membership | None:
        """row + products ≥ 0 as a cone, if it is one."""
        if all((a in self.data) != (b in self.data) for a, b, _ in products):
            ordered = [
                (b, a, value) if a in self.data else (a, b, value) for a, b, value in products
            ]
            return Membership("nonnegative", [row], ordered)
        squares = [{a: math.sqrt(-value)} for a, b, value in products if a == b and value < 0]
        others = [(a, b, value) for a, b, value in products if a != b or value > 0]
        if not others:
            return Membership("rotated", [row, {ONE: 1.0}, *squares])
        a, b, value = others[0]
        signs_known = all(_bounds(self.variables[column - 1])[0] >= 0 for column in (a, b))
        if len(others) == 1 and not row and value > 0 and signs_known:
            return Membership("rotated", [{a: value}, {b: 1.0}, *squares])
        factored = _concave_squares(products)
        return None if factored is None else Membership("rotated", [row, {ONE: 1.0}, *factored])


def _concave_squares(products: list[tuple[int, int, float]]) -> list[Row] | None:
    """Rows whose squares sum to minus the quadratic form, if it is concave."""
    columns = sorted({column for product in products for column in product[:2]})
    matrix = np.zeros((len(columns), len(columns)))
    for a, b, value in products:
        matrix[columns.index(a), columns.index(b)] -= value
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -1e-12 * abs(values[-1]):
        return None
    scaled = (vectors * np.sqrt(values.clip(0))).T
    return [dict(zip(columns, row.tolist(), strict=True)) for row in scaled[values > 0]]
