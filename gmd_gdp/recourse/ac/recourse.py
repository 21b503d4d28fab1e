"""AC recourse as a GDP: each scenario is a whole power flow, which bears its actual losses."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Objective, Reals, value
from pyomo.core.expr import replace_expressions

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import built_scenarios, own_values
from gmd_gdp.model.power_flow import operating_cost
from gmd_gdp.model.second_stage import add_losses
from gmd_gdp.model.switching import add_switches, indicators, require
from gmd_gdp.model.tight import add_relaxed_power_flow, add_series_continuity
from gmd_gdp.recourse.ac.pricing import AcPricing
from gmd_gdp.recourse.ac.relaxation import AcRelaxation, sampled_candidate
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.exact.pricing import Pricing
from gmd_gdp.recourse.relaxed.points import Solution, relaxed_point
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.pricing import action_cost
from gmd_gdp.uncertainty.scenario import Distribution, as_key


class AcRecourse(Recourse):
    """The first stage is the switches alone, and a scenario's `damage` is all of its cost."""

    relaxation_type = AcRelaxation
    has_field_costs = True
    recovery_seconds_per_bus = 0.2

    @property
    def is_convex(self) -> bool:
        """A loss that is exact, and so may help, ends that."""
        return not self.problem.is_tight

    def require_applicable(self, obstacle: str | None = None) -> None:
        super().require_applicable(obstacle)
        if obstacle and self.problem.ambiguity.is_endless:
            raise InputError(
                f"Under AC recourse the disc's fields are priced by cone programs, but {obstacle}. "
                "Choose a support such as outer:8."
            )

    def add_first_stage(self, model: Term) -> Term:
        model.expected_damage.domain = Reals
        return 0

    def add_response(self, model: Term, block: Term, *, currents_given: bool) -> None:
        block.problem = model.problem
        add_switches(block)
        for own, decided in zip(indicators(block), indicators(model), strict=True):
            require(block, "follows_plan", own == decided)
        _add_lossy_power_flow(block, block, currents_given)
        block.damage = Expression(expr=operating_cost(block))

    def respond_to_data(self, model: Term, block: Term) -> None:
        """The model itself becomes the power flow of one field, so one program serves them all."""
        _add_lossy_power_flow(model, block, currents_given=True)
        alone = {id(model.expected_damage): operating_cost(model)}
        for objective in model.component_data_objects(Objective, active=True):
            objective.expr = replace_expressions(objective.expr, alone)

    def candidate(
        self, solution: Solution, topology: Topology, amps: Array, own: Distribution | None
    ) -> Candidate:
        """Over the model's own scenarios alone."""
        problem, (model, read, objective) = self.problem, solution
        blocks = {block.coefficients: block for block in built_scenarios(model)}
        actions = action_cost(problem.options, topology)
        damages = DOLLARS * np.array(
            [value(b.damage, exception=False) or 0 for b in blocks.values()]
        )
        worst = own or problem.ambiguity.worst_on(np.array(list(blocks)), damages)
        calm = problem.support.calm
        found = sampled_candidate(
            problem,
            topology,
            dict(zip(blocks, (damages + actions).tolist(), strict=True)),
            worst,
            lambda field: relaxed_point(blocks[field], read),
            calm if calm in blocks else as_key(worst.fields[0]),
        )
        return replace(found, objective=objective, variables=own_values(model, read))

    def pricing(self, client: Any = None) -> Pricing:
        return AcPricing(self, client)


def _add_lossy_power_flow(flow: Term, block: Term, currents_given: bool) -> None:
    """Its `allowance` is the loss itself."""
    add_relaxed_power_flow(flow)
    add_series_continuity(flow)
    losses = add_losses(flow, block, currents_given=currents_given, may_help=True)
    for bus in set(flow.allowance) - set(losses):
        flow.allowance[bus].fix(0)
    buses, borne = list(losses), flow.allowance
    block.loss_is_borne = Constraint(buses, rule=lambda _, i: borne[i] >= losses[i])
    block.no_spare_loss = Constraint(buses, rule=lambda _, i: borne[i] <= losses[i])
