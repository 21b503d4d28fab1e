"""Shrinks a cone program before it is solved hundreds of times.

A hull has a copy, an equality and several bounds for each variable of each disjunction. Clarabel
would factorise them all at every step.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

from gmd_gdp.clock import checkpoint

Row = dict[int, float]
"""An affine expression: column → coefficient."""
ONE = 0
"""The column of the constant term."""

Kind = Literal["zero", "nonnegative", "cone", "rotated", "semidefinite"]

_LONGEST_DEFINITION = 4
_TINY = 1e-12


@dataclass(eq=False)
class Membership:
    """Rows that lie in one cone. "rotated" is rows[0] × rows[1] ≥ the squares of the rest."""

    kind: Kind
    rows: list[Row]
    products: list[tuple[int, int, float]] = field(default_factory=list)
    """Further terms of a single row: (variable, datum, coefficient)."""


def presolve(
    members: list[Membership], objective: Row, kept: set[int], switches: set[int]
) -> tuple[list[Membership], list[tuple[int, Row]]]:
    """Return the memberships that remain, and how to get back each column that was eliminated.

    `kept` columns stay. `switches` are kept columns that lie between 0 and 1.
    """
    uses: dict[int, dict[int, tuple[Membership | None, Row]]] = defaultdict(dict)
    for member, row in [(None, objective), *((m, row) for m in members for row in m.rows)]:
        for column in row:
            uses[column][id(row)] = member, row
    for column in set(uses) - kept - {ONE}:
        _tighten_sole_ceiling(column, list(uses[column].values()))
    definitions = []
    equalities = [m for m in members if m.kind == "zero" and not m.products]
    for member in sorted(equalities, key=lambda m: len(m.rows[0])):
        checkpoint()
        row = member.rows[0]
        free = [column for column in row if column != ONE and column not in kept]
        if not free or len(free) > _LONGEST_DEFINITION:
            continue
        # A coefficient of ±1 marks the variable that the row defines.
        pivot = min(free, key=lambda c: (abs(row[c]) != 1, len(uses[c]), -c))
        definition = {c: -value / row[pivot] for c, value in row.items() if c != pivot}
        definitions.append((pivot, definition))
        for owner, target in uses.pop(pivot).values():
            _substitute(target, pivot, definition)
            for column in definition:
                if column in target:
                    uses[column][id(target)] = owner, target
                else:
                    uses[column].pop(id(target), None)
    return _without_dominated([_unrotated(m) for m in members], switches), definitions


def _substitute(row: Row, column: int, definition: Row) -> None:
    weight = row.pop(column)
    for other, value in definition.items():
        total = row.get(other, 0.0) + weight * value
        if abs(total) > _TINY * abs(weight * value):
            row[other] = total
        else:
            row.pop(other, None)


def _tighten_sole_ceiling(column: int, uses: list[tuple[Membership | None, Row]]) -> None:
    """A cost-free side of a cone that only one inequality holds down may as well meet it."""
    ceilings, is_side = [], False
    for member, row in uses:
        if member is None:
            return
        if member.kind == "rotated" and row[column] > 0 and any(row is r for r in member.rows[:2]):
            is_side = True
        elif member.kind != "nonnegative":
            return
        elif row[column] < 0:
            ceilings.append(member)
    if is_side and len(ceilings) == 1 and not ceilings[0].products:
        ceilings[0].kind = "zero"


def _unrotated(member: Membership) -> Membership:
    if member.kind != "rotated":
        return member
    u, v, *rest = member.rows
    if u == v:
        return Membership("cone", [u, *rest])
    return Membership("cone", [_mix(u, v, 0.5, 0.5), _mix(u, v, 0.5, -0.5), *rest])


def _mix(a: Row, b: Row, weight_a: float, weight_b: float) -> Row:
    mixed = {c: weight_a * a.get(c, 0.0) + weight_b * b.get(c, 0.0) for c in a | b}
    return {column: value for column, value in mixed.items() if value}


def _without_dominated(members: list[Membership], switches: set[int]) -> list[Membership]:
    """Drop each inequality that another one, or a disc, implies for all values of the switches."""
    known: dict[tuple[tuple[int, float], ...], list[tuple[Row, Membership | None]]]
    known = defaultdict(list)
    dropped = set()

    def offer(row: Row, member: Membership | None) -> None:
        checkpoint()
        body = sorted((c, v) for c, v in row.items() if c != ONE and c not in switches)
        scale = abs(body[0][1]) if body else 1.0
        rest = {c: v / scale for c, v in row.items() if c == ONE or c in switches}
        if not body:
            if _least(rest) >= -_TINY:
                dropped.add(member)
            return
        rivals = known[tuple((c, round(v / scale, 10)) for c, v in body)]
        for rival, owner in rivals:
            if _least(_mix(rest, rival, 1, -1)) >= -_TINY:
                dropped.add(member)
                return
            if _least(_mix(rival, rest, 1, -1)) >= -_TINY:
                dropped.add(owner)
        rivals.append((rest, member))

    for member in members:
        if member.kind == "cone" and switches.issuperset(member.rows[0].keys() - {ONE}):
            for row in member.rows[1:]:
                offer(_mix(member.rows[0], row, 1, 1), None)
                offer(_mix(member.rows[0], row, 1, -1), None)
    for member in members:
        if member.kind == "nonnegative" and not member.products:
            offer(member.rows[0], member)
    return [m for m in members if m not in dropped and (m.products or any(m.rows))]


def _least(row: Row) -> float:
    return math.fsum(value for column, value in row.items() if column == ONE or value < 0)
