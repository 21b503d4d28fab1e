"""What a recourse is. Drivers know a recourse by these questions alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import (
    Block,
    Constraint,
    Expression,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
)

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.disjunct import TimedModel
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.model.equations import Term
from gmd_gdp.model.limits import add_budgets, add_connectivity
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.second_stage import (
    add_ceiling,
    add_dc_network,
    add_effective_currents,
    add_effective_gic,
    add_multipliers,
)
from gmd_gdp.model.switching import add_switches, cost_of_actions
from gmd_gdp.recourse.exact.pricing import Pricing
from gmd_gdp.recourse.relaxed.points import Solution, solved_multipliers
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.uncertainty.scenario import Distribution, as_key, distinct


class Recourse(ABC):
    """What happens once the field is known, in one problem.

    It adds its blocks to the GDP, bounds a topology's cost from below (`relaxation`), and gives
    its true cost with what the report shows beside that (`pricing`).
    """

    relaxation_type: type[Relaxation]
    has_field_costs = False
    """Its plans list a cost for each field that was solved."""
    recovery_seconds_per_bus = 0.02

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def is_convex(self) -> bool:
        """Whether the relaxed cost is convex in the field, and so worst at the support's edge."""
        return True

    def require_applicable(self, obstacle: str | None = None) -> None:
        """Refuse options that it cannot take. An `obstacle` is why the model is no cone program."""
        if self.problem.options.subproblem == "kkt":
            raise InputError(
                "subproblem is 'kkt', but Proposition 2's program is for the allowance. Under "
                "this recourse use the direct one."
            )

    @abstractmethod
    def add_first_stage(self, model: Term) -> Term:
        """Add what is fixed before the storm beside the switches, and return its cost."""

    @abstractmethod
    def add_response(self, model: Term, block: Term, *, currents_given: bool) -> None:
        """Add what a scenario does about its `effective` currents, and the cost as `damage`."""

    @abstractmethod
    def candidate(
        self, solution: Solution, topology: Topology, amps: Array, own: Distribution | None
    ) -> Candidate:
        """A model's solution as a plan. `own` is the distribution of a user's edited scenarios."""

    @abstractmethod
    def pricing(self, client: Any = None) -> Pricing:
        """Exact costs, with the workers of a Dask `client` if one is given."""

    def first_stage_model(self) -> Term:
        """The paper's problem (2), with no scenario yet to hold `expected_damage` up."""
        model = TimedModel(name="gmd-gdp")
        model.problem = self.problem
        add_switches(model)
        model.expected_damage = Var(within=NonNegativeReals)
        add_multipliers(model, self.problem.ambiguity)
        cost = self.add_first_stage(model) + cost_of_actions(model)
        model.first_stage_cost = Expression(expr=cost)
        add_budgets(model)
        if self.problem.options.keep_connected:
            add_connectivity(model)
        model.scenario = Block(NonNegativeIntegers)
        model.cost = Objective(expr=model.first_stage_cost + model.expected_damage)
        return model

    def full_model(self) -> Term:
        """With a scenario at each corner; at the landmarks too, if the cost is not convex."""
        model, ambiguity = self.first_stage_model(), self.problem.ambiguity
        fields, weights = ambiguity.support.corners, ambiguity.only_distribution
        if not self.is_convex and len(fields) > 1:
            fields, weights = distinct(np.vstack([fields, *ambiguity.landmarks])), None
        blocks = [self.add_scenario(model, field, ceiling=weights is None) for field in fields]
        if weights is not None:  # Proposition 4
            mixed = sum(p * b.damage for p, b in zip(weights.tolist(), blocks, strict=True))
            model.only_distribution = Constraint(expr=model.expected_damage == mixed)
        return model

    def add_scenario(self, model: Term, field: Array, *, ceiling: bool = True) -> Term:
        """Returns its block. With the `ceiling`, the worst distribution may use it or not."""
        problem, block = self.problem, model.scenario[len(model.scenario)]
        block.coefficients = as_key(field)
        block.field = block.coefficients[:2]
        add_effective_gic(problem, block)
        self.add_response(model, block, currents_given=False)
        block.dc = Block()
        add_dc_network(model, block.dc, problem.network.basis @ field)
        add_effective_currents(problem, block, exact=not self.is_convex)
        if ceiling:
            add_ceiling(model, block, problem.ambiguity.moments(field[None])[0].tolist())
        return block

    def add_open_scenario(self, model: Term) -> None:
        """One with no dc network, whose moments and currents a cone program takes as data."""
        model.open_scenario = block = Block()
        block.moment = Var(self.problem.ambiguity.moment_names)
        add_effective_gic(self.problem, block)
        self.respond_to_data(model, block)

    def respond_to_data(self, model: Term, block: Term) -> None:
        self.add_response(model, block, currents_given=True)
        add_ceiling(model, block, block.moment.values())

    def relaxation(
        self,
        formulation: str,
        is_late: Callable[[], bool],
        model: Term = None,
        envelopes: Envelopes | None = None,
    ) -> Relaxation:
        """It takes over the first-stage `model`, by default a new one."""
        model = self.first_stage_model() if model is None else model
        self.add_open_scenario(model)
        return self.relaxation_type(model, formulation, is_late, envelopes)

    def shared_envelopes(self, model: Term) -> Envelopes:
        """Of the branches whose flows are the same in every field, and worth branching on."""
        return Envelopes(model, [], [])

    def violated_field(
        self, master: Term, amps: Array, evaluate: Callable[[], Evaluation]
    ) -> Array:
        """The subproblem of CCG: the field that a solved master underprices most."""
        evaluation = evaluate()
        if evaluation.candidate is None:
            return np.asarray([*evaluation.fields, *self.problem.support.corners][0])
        costs = evaluation.candidate.sampled
        return self.problem.ambiguity.most_violated(
            np.array(list(costs)), np.array(list(costs.values())), solved_multipliers(master)
        )
