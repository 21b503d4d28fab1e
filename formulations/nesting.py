"""Which disjunctions a plugin is asked for, and Big-M for the nested ones that it cannot take."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyomo.core import Block
from pyomo.gdp import Disjunct, Disjunction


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
    inner = (d for side in sides for d in side.component_data_objects(Disjunction, active=True))
    if targets := list(filter(chosen, inner)):
        from pyomo.gdp.plugins.bigm import BigM_Transformation

        BigM_Transformation().apply_to(model, targets=targets)


def _is_nested(part: Any) -> bool:
    parent = part.parent_block()
    return parent is not None and (parent.ctype is Disjunct or _is_nested(parent))
