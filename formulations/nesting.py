"""Which disjunctions a plugin is asked for, and Big-M for the nested ones that it cannot take."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyomo.core import Block, Constraint, ConstraintList
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.plugins.bigm import BigM_Transformation


def outermost_disjunctions(targets: Iterable[Any]) -> Iterator[Any]:
    for target in targets:
        for part in target.values() if target.is_indexed() else [target]:
            if part.ctype is Block:
                yield from part.component_data_objects(Disjunction, active=True)
            elif part.ctype is Disjunction and part.active and not _is_nested(part):
                yield part


def relax_nested(
    model: Any, outer: Iterable[Any], chosen: Callable[[Any], bool] = lambda _: True
) -> None:
    """Turn the chosen disjunctions inside these into Big-M rows of the disjunct that holds them."""
    sides = (side for disjunction in outer for side in disjunction.disjuncts if side.active)
    for side in sides:
        if inner := list(filter(chosen, side.component_data_objects(Disjunction, active=True))):
            _relax(model, side, inner)


def _relax(model: Any, parent: Any, disjunctions: list[Any]) -> None:
    BigM_Transformation().apply_to(model, targets=disjunctions)
    # `gdp.mbigm` looks rows up by name, and cannot read the names that `gdp.bigm` gives them.
    rows = list(parent.component_data_objects(Constraint, active=True))
    parent.nested_rows = ConstraintList()
    for row in rows:
        if row.parent_component().local_name == "transformedConstraints":
            parent.nested_rows.add(row.expr)
            row.deactivate()


def _is_nested(part: Any) -> bool:
    parent = part.parent_block()
    return parent is not None and (parent.ctype is Disjunct or _is_nested(parent))
