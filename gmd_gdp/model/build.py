"""The whole GDP model, as a list of its parts."""

import numpy as np
from pyomo.core import (
    Block,
    Constraint,
    Expression,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Reals,
    Var,
)
from pyomo.core.expr import replace_expressions

from gmd_gdp.model import first_stage, limits
from gmd_gdp.model.disjunct import TimedModel
from gmd_gdp.model.equations import Term
from gmd_gdp.model.power_flow import add_power_flow
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.second_stage import (
    add_actual_loss,
    add_damage,
    add_scenario,
    add_worst_case_ceiling,
)
from gmd_gdp.model.switching import add_switches
from gmd_gdp.results.point import Array
from gmd_gdp.storm.sampled import Support


def first_stage_model(problem: Problem) -> Term:
    """The paper's problem (2), with no scenario yet to hold `expected_damage` up.

    Under AC recourse the first stage is the switches alone, and a field's damage is its whole cost.
    """
    model = TimedModel(name="gmd-gdp")
    model.problem = problem
    add_switches(model)
    cost = first_stage.action_cost(model)
    if not problem.has_ac_recourse:
        add_power_flow(model)
        cost = first_stage.operating_cost(model) + cost
    model.first_stage_cost = Expression(expr=cost)
    limits.add_budgets(model)
    if problem.options.keep_connected:
        limits.add_connectivity(model)
    model.expected_damage = Var(within=Reals if problem.has_ac_recourse else NonNegativeReals)
    model.tilt = Var(["east", "north"])
    model.scenario = Block(NonNegativeIntegers)
    model.cost = Objective(expr=model.first_stage_cost + model.expected_damage)
    return model


def full_model(problem: Problem) -> Term:
    """Both stages with a scenario at each of the storm's `fields`.

    A cost that is not convex in the field gets one in calm weather and at the mean too.
    """
    model, storm = first_stage_model(problem), problem.storm
    if not problem.is_convex_in_field and len(storm.fields) > 1:
        for field in dict.fromkeys(map(tuple, [*storm.fields, *Support(storm).middle()])):
            add_possible_field(model, np.array(field))
    elif storm.weights is None:
        for field in storm.fields:
            add_possible_field(model, field)
    else:
        # Proposition 4: a triangle has only one distribution with the given mean.
        damages = [add_scenario(model, field).damage for field in storm.fields]
        mixed = sum(float(p) * damage for p, damage in zip(storm.weights, damages, strict=True))
        model.only_distribution = Constraint(expr=model.expected_damage == mixed)
    return model


def add_possible_field(model: Term, field: Array) -> Term:
    """Add a scenario that the worst distribution may use or not, and return its block."""
    block = add_scenario(model, field)
    add_worst_case_ceiling(model, block, block.field)
    return block


def remove_scenarios(model: Term) -> None:
    model.del_component("only_distribution")
    model.del_component("scenario")
    model.scenario = Block(NonNegativeIntegers)


def add_open_scenario(model: Term) -> Term:
    """A scenario with no dc network, for a driver that supplies its field and currents as data.

    Under AC recourse the model becomes the power flow of that one field.
    """
    model.open_scenario = block = Block()
    block.field = Var(["east", "north"])
    if not model.problem.has_ac_recourse:
        add_damage(model, block, currents_given=True)
        add_worst_case_ceiling(model, block, (block.field["east"], block.field["north"]))
        return block
    add_power_flow(model)
    add_actual_loss(model, block, currents_given=True)
    alone = {id(model.expected_damage): first_stage.operating_cost(model)}
    for objective in model.component_data_objects(Objective, active=True):
        objective.expr = replace_expressions(objective.expr, alone)
    return block
