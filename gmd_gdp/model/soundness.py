"""Edits that formulations or drivers would each read in their own way. They are refused by name."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from pyomo.core import Block, Constraint, LogicalConstraint, Objective, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction

from gmd_gdp.errors import InputError
from gmd_gdp.model.equations import Term
from gmd_gdp.model.extension import (
    EVERYWHERE,
    ancestors,
    built_scenarios,
    damage_change,
    weighting_change,
)

_UNDERSTOOD = Block, Constraint, Disjunct, Disjunction, LogicalConstraint, Objective, Suffix


def require_built(model: Term) -> None:
    if not hasattr(model, "sealed"):
        raise InputError("The model must come from gmd_gdp.build_model.")


def require_own_fields(model: Term) -> None:
    for fault in _fields(model):
        raise InputError(fault)


def require_sound(model: Term) -> None:
    for check in _missing_parts, _foreign_parts, _objectives, _disjuncts, _fields, _disc_damage:
        for fault in check(model):
            raise InputError(fault)


def _missing_parts(model: Term) -> Iterator[str]:
    for variable in model.built_variables:
        if variable.model() is not model:
            yield f"{variable.name} was deleted from the model. Fix or deactivate parts instead."


def _foreign_parts(model: Term) -> Iterator[str]:
    for name in sorted(model.reserved_names.intersection(model.component_map())):
        yield f"{name} is also the name of a part of each scenario. Give yours another name."
    for part in model.component_objects(active=True, descend_into=EVERYWHERE):
        if isinstance(part, ActiveComponent) and part.ctype not in _UNDERSTOOD:
            yield (
                f"{part.name} is of the kind {part.ctype.__name__}, which no driver reads. Write "
                "it as constraints or as a disjunction."
            )


def _objectives(model: Term) -> Iterator[str]:
    found = list(model.component_data_objects(Objective, active=True, descend_into=EVERYWHERE))
    if len(found) != 1:
        names = ", ".join(objective.name for objective in found) or "none"
        yield f"The model needs exactly one active objective; it has {names}."
    elif not found[0].is_minimizing():
        yield f"The objective {found[0].name} is maximised. Minimise its negative instead."
    elif any(block.ctype is Disjunct for block in ancestors(found[0])):
        yield f"The objective {found[0].name} is inside a disjunct. Move it to the model."


def _disjuncts(model: Term) -> Iterator[str]:
    disjunctions = model.component_data_objects(Disjunction, active=True, descend_into=EVERYWHERE)
    sides = [side for disjunction in disjunctions for side in disjunction.disjuncts]
    uses = Counter(map(id, sides))
    for side in model.component_data_objects(Disjunct, active=True, descend_into=EVERYWHERE):
        if uses[id(side)] != 1:
            yield (
                f"The disjunct {side.name} is in {uses[id(side)]} active disjunctions, and must be "
                "in one. To settle a disjunction, fix an indicator_var or deactivate one disjunct."
            )
    for side in sides:
        indicator = side.binary_indicator_var
        if not indicator.is_integer() or (indicator.fixed and indicator.value not in (0, 1)):
            yield f"{indicator.name} must stay binary. compare gives each formulation's root bound."
        if not side.active and not (indicator.fixed and indicator.value == 0):
            yield (
                f"The disjunct {side.name} is deactivated, but its indicator_var is not fixed to "
                "False. Activate it, and deactivate those of its constraints that should not hold."
            )


def _fields(model: Term) -> Iterator[str]:
    for block in built_scenarios(model):
        if not np.array_equal(getattr(block, "field", ()), block.coefficients[:2]):
            yield (
                f"{block.name}.field was changed, but its constraints and its probability were "
                "built from the old field. Build the model for a storm with the fields that you "
                "want, as in Storm(support=[(5, 0), (0, 5), (-5, 0)])."
            )


def _disc_damage(model: Term) -> Iterator[str]:
    if model.problem.ambiguity.is_endless and (
        change := damage_change(model) or weighting_change(model)
    ):
        yield (
            f"On the disc the model holds only some of the fields, but {change}. Choose a polygon "
            "as the support, such as outer:8."
        )
