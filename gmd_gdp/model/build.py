"""The whole GDP model, as a list of its parts."""

from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
)

from gmd_gdp.model import first_stage, limits
from gmd_gdp.model.branches import add_branches
from gmd_gdp.model.equations import Term
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.second_stage import add_damage, add_scenario, add_worst_case_ceiling
from gmd_gdp.model.switching import add_switches
from gmd_gdp.model.tight import add_tight_cuts
from gmd_gdp.results.point import Array


def first_stage_model(problem: Problem) -> Term:
    """The paper's problem (2), with no scenario yet to raise `expected_damage` above zero."""
    model = ConcreteModel(name="gmd-gdp")
    model.problem = problem
    add_switches(model)
    first_stage.add_voltages(model)
    first_stage.add_generators(model)
    add_branches(model)
    first_stage.add_power_balance(model)
    first_stage.add_first_stage_cost(model)
    limits.add_budgets(model)
    if problem.options.keep_connected:
        limits.add_connectivity(model)
    if problem.is_tight:
        add_tight_cuts(model)
    model.expected_damage = Var(within=NonNegativeReals)
    model.tilt = Var(["east", "north"])
    model.scenario = Block(NonNegativeIntegers)
    model.cost = Objective(expr=model.first_stage_cost + model.expected_damage)
    return model


def full_model(problem: Problem) -> Term:
    """Both stages with a scenario at each of the storm's `fields`."""
    model, storm = first_stage_model(problem), problem.storm
    if storm.weights is None:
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
    """A scenario with no dc network, for a driver that supplies its field and currents as data."""
    model.open_scenario = block = Block()
    block.field = Var(["east", "north"])
    add_damage(model, block, currents_given=True)
    add_worst_case_ceiling(model, block, (block.field["east"], block.field["north"]))
    return block
