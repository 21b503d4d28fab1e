"""The hull where it costs no variable, Big-M where that is as strong, and what physics adds."""

from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, ConstraintList, Transformation, TransformationFactory, Var, VarList
from pyomo.gdp import Disjunction

from gmd_gdp.model.extension import ancestors, second_stage_change
from gmd_gdp.model.limits import twins
from gmd_gdp.model.switching import indicators

from .dc_ranges import dc_ranges
from .hull import Hull
from .on_off import linear_equations, mark_transformed, transform_if_on_off

_SAME_FIELD = 1e-12


@TransformationFactory.register("gmd.hybrid", doc="Hull and Big-M mixed, with tight dc bounds")
class Hybrid(Transformation):
    CONFIG = ConfigDict("gmd.hybrid")
    CONFIG.declare("targets", ConfigValue(None))
    CONFIG.declare("mirror", ConfigValue(True, bool, "Let opposite fields share disjunctions."))
    CONFIG.declare("tighten", ConfigValue(True, bool, "Bound the dc side by its physics."))
    CONFIG.declare("order", ConfigValue(True, bool, "Operate identical units in a fixed order."))

    def _apply_to(self, model: Any, **options: Any) -> None:
        config = self.CONFIG(options)
        scenarios = _scenarios_as_built(model)
        for target in config.targets or [model]:
            if target.ctype is not Block or target.is_indexed():
                continue
            into, known = _new_block(target), ComponentMap()
            # A user may tell twins apart, and a model with no scenario must price any topology.
            if config.order and target is model and scenarios and not hasattr(model, "sealed"):
                operated = indicators(model)
                for first, second in twins(model.problem):
                    into.rows.add(operated[second] <= operated[first])
            for place, scenario in enumerate(scenarios):
                if not any(block is target for block in (scenario, *ancestors(scenario))):
                    continue
                if config.mirror and (opposite := _opposite(scenario, scenarios[:place])):
                    _mirror(scenario, opposite[0], into)
                elif config.tighten:
                    known.update(dc_ranges(model.problem.network, scenario))
            equations = linear_equations(target)
            for disjunction in list(target.component_data_objects(Disjunction, active=True)):
                transform_if_on_off(disjunction, known, equations, into)
        Hull().apply_to(model, targets=config.targets)


def _scenarios_as_built(model: Any) -> list[Any]:
    """None if the user has reached into one: what we know of them may no longer hold."""
    if not hasattr(model, "problem") or model.component("scenario") is None:
        return []
    if hasattr(model, "sealed") and second_stage_change(model):
        return []
    return list(model.scenario.values())


def _new_block(target: Any) -> Any:
    target.add_component(unique_component_name(target, "_gmd_hybrid"), block := Block())
    block.rows, block.spare = ConstraintList(), VarList()
    return block


def _opposite(scenario: Any, others: list[Any]) -> list[Any]:
    own = scenario.coefficients
    near = _SAME_FIELD * np.linalg.norm(own)
    return [other for other in others if np.linalg.norm(np.add(other.coefficients, own)) <= near]


def _mirror(scenario: Any, opposite: Any, into: Any) -> None:
    """The opposite field reverses the dc side and does the same harm: no disjunction is needed."""
    for own, other, sign in (scenario, opposite, 1), (scenario.dc, opposite.dc, -1):
        for family in own.component_objects(Var, descend_into=False):
            twins = other.component(family.local_name)
            for index, x in family.items():
                into.rows.add(x == sign * twins[index])
    for disjunction in list(scenario.component_data_objects(Disjunction, active=True)):
        mark_transformed(disjunction, into)
