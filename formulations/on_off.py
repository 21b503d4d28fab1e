"""An on/off disjunction, written with no copy of any variable.

The off side only sets some variables to zero: call them the disjunction's own. A constraint on
those alone gets its perspective, as in the hull. One that links them to others gets Big-M, with the
least M that the off state allows. Where no two links share a variable, that is the hull too.
"""

import math
from typing import Any, NamedTuple

from pyomo.common.collections import ComponentMap, ComponentSet, DefaultComponentMap
from pyomo.core import Block, Constraint, LogicalConstraint, Objective
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from gmd_gdp.model.bounds import Range
from gmd_gdp.solvers.program import bounds

_BEYOND_ROWS = Block, Disjunct, Disjunction, LogicalConstraint, Objective
Terms = list[tuple[float, Any]]


class _Row(NamedTuple):
    """limits.low ≤ squares + own + others ≤ limits.high"""

    limits: Range
    squares: Terms
    own: Terms
    others: Terms


def transform_if_on_off(disjunction: Any, known: Any, equations: Any, into: Any) -> None:
    """`known` maps variables to ranges that they keep besides their bounds.

    `equations` are from `linear_equations`. `into` gets the result, in its `rows` and `spare`.
    """
    sides = disjunction.disjuncts
    if not (disjunction.xor and len(sides) == 2 and all(map(_holds_only_rows, sides))):
        return
    on, off = ([*side.component_data_objects(Constraint, active=True)] for side in sides)
    if not all(row.equality and row.body.is_variable_type() and row.ub == 0 for row in off):
        return
    ranges = ComponentMap(
        (x, _narrowest(Range(*bounds(x)), known.get(x)))
        for row in on + off
        for x in identify_variables(row.expr)
    )
    if any(x.fixed or not math.isfinite(high - low) for x, (low, high) in ranges.items()):
        return
    when_on = ComponentMap((row.body, ranges[row.body]) for row in off)
    rows = [row for constraint in on if (row := _read(constraint, when_on))]
    if len(rows) < len(on):
        return
    z = sides[0].binary_indicator_var
    for row in rows:
        if row.squares:
            _add_cone(row, z, ranges, into)
        else:
            _add_linear(row, z, ranges, when_on, into)
    implied = _held_by_discs(rows, when_on, equations)
    for x, limits in when_on.items():
        if x not in implied:
            _add_perspective(x, limits, z, into)
    mark_transformed(disjunction, into)


def linear_equations(block: Any) -> Any:
    """For each variable, the variables of each linear equation that it is in."""
    equations = DefaultComponentMap(list)
    for row in block.component_data_objects(Constraint, active=True):
        if row.equality and row.body.polynomial_degree() == 1:
            variables = list(identify_variables(row.body))
            for x in variables:
                equations[x].append(variables)
    return equations


def _held_by_discs(rows: list[_Row], when_on: Any, equations: Any) -> Any:
    """Those whose bounds need no rows, as the perspective of a disc implies them.

    A solver's tolerance lets a variable leak from a disc that has shrunk to a point, so an equation
    must also tie it to others that do keep their rows.
    """
    in_discs = ComponentSet(
        x
        for row in rows
        for a, x in row.squares
        if not row.own
        and math.sqrt(max(row.limits.high, 0) / a) * (1 - 1e-12)
        <= min(-when_on[x].low, when_on[x].high)
    )
    kept = ComponentSet(x for x in when_on if x not in in_discs)
    return ComponentSet(
        x for x in in_discs if any(all(y is x or y in kept for y in ys) for ys in equations[x])
    )


def mark_transformed(disjunction: Any, into: Any) -> None:
    into.rows.add(sum(side.binary_indicator_var for side in disjunction.disjuncts) == 1)
    disjunction.deactivate()
    for side in disjunction.disjuncts:
        side._deactivate_without_fixing_indicator()


def _holds_only_rows(side: Any) -> bool:
    return bool(side.active and not any(True for _ in side.component_objects(_BEYOND_ROWS)))


def _read(constraint: Any, own: Any) -> _Row | None:
    """None unless it is linear, or a sum of squares of own variables with a ceiling."""
    body = generate_standard_repn(constraint.body)
    linear = list(zip(body.linear_coefs, body.linear_vars, strict=True))
    products = list(zip(body.quadratic_coefs, body.quadratic_vars, strict=True))
    row = _Row(
        Range(*(limit - body.constant for limit in bounds(constraint))),
        [(a, x) for a, (x, y) in products if x is y and a > 0 and x in own],
        [(a, x) for a, x in linear if a and x in own],
        [(a, x) for a, x in linear if a and x not in own],
    )
    if body.nonlinear_expr is not None or len(row.squares) < len(products):
        return None
    if not (row.squares or row.own or row.others):
        return None
    is_cone = not row.others and constraint.lb is None and constraint.ub is not None
    return row if is_cone or not products else None


def _add_cone(row: _Row, z: Any, ranges: Any, into: Any) -> None:
    """z f(x / z) ≤ 0, multiplied by z."""
    squares, ceiling = sum(a * x**2 for a, x in row.squares), row.limits.high
    if not row.own and ceiling > 0:
        into.rows.add(squares <= ceiling * z**2)
        return
    room = into.spare.add()
    room.bounds = 0, max(ceiling - _range_of(row.own, ranges).low, 0)
    into.rows.add(room == ceiling * z - _sum(row.own))
    into.rows.add(squares <= room * z)


def _add_linear(row: _Row, z: Any, ranges: Any, when_on: Any, into: Any) -> None:
    (low, high), rest = row.limits, _range_of(row.others, ranges)
    if row.others:
        whole = _sum(row.own + row.others)
        if low > -math.inf:
            into.rows.add(whole >= rest.low + (low - rest.low) * z)
        if high < math.inf:
            into.rows.add(whole <= rest.high + (high - rest.high) * z)
    left = Range(low - rest.high, high - rest.low)
    if len(row.own) == 1:
        ((a, x),) = row.own
        when_on[x] = _narrowest(when_on[x], left.times(Range(1 / a, 1 / a)))
    elif row.own:
        _add_perspective(_sum(row.own), left, z, into)


def _add_perspective(term: Any, limits: Range, z: Any, into: Any) -> None:
    if limits.low > -math.inf:
        into.rows.add(term - limits.low * z >= 0)
    if limits.high < math.inf:
        into.rows.add(term - limits.high * z <= 0)


def _sum(terms: Terms) -> Any:
    return sum(a * x for a, x in terms)


def _range_of(terms: Terms, ranges: Any) -> Range:
    parts = [ranges[x].times(Range(a, a)) for a, x in terms]
    return Range(sum(part.low for part in parts), sum(part.high for part in parts))


def _narrowest(one: Range, other: Range | None) -> Range:
    if other is None:
        return one
    return Range(max(one.low, other.low), min(one.high, other.high))
