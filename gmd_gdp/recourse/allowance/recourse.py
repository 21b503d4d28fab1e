"""The paper's two stages: one power flow with an allowance, then a bill for loss beyond it."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Constraint, Expression, NonNegativeReals, Var

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.envelopes import Envelopes
from gmd_gdp.model.equations import Term
from gmd_gdp.model.power_flow import operating_cost
from gmd_gdp.model.second_stage import add_losses
from gmd_gdp.model.tight import add_relaxed_power_flow
from gmd_gdp.recourse.allowance.kkt import worst_field_by_kkt
from gmd_gdp.recourse.allowance.points import priced, relaxed_damage
from gmd_gdp.recourse.allowance.pricing import AllowancePricing
from gmd_gdp.recourse.allowance.relaxation import AllowanceRelaxation
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.exact.pricing import Pricing
from gmd_gdp.recourse.relaxed.points import Solution, current_value, solved_multipliers
from gmd_gdp.recourse.relaxed.relaxation import Evaluation
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.uncertainty.scenario import Distribution


class Allowance(Recourse):
    relaxation_type = AllowanceRelaxation

    def require_applicable(self, obstacle: str | None = None) -> None:
        """It takes every option."""

    def add_first_stage(self, model: Term) -> Term:
        add_relaxed_power_flow(model)
        return operating_cost(model)

    def add_response(self, model: Term, block: Term, *, currents_given: bool) -> None:
        """(3a) and (3h)."""
        losses = add_losses(model, block, currents_given=currents_given, may_help=False)
        block.excess = Var(list(losses), within=NonNegativeReals)
        block.loss_beyond_allowance = Constraint(
            list(losses), rule=lambda b, i: losses[i] - model.allowance[i] <= b.excess[i]
        )
        block.damage = Expression(expr=self.problem.damage_price * sum(block.excess.values()))

    def shared_envelopes(self, model: Term) -> Envelopes:
        """Those of the series capacitors, which can invent the most reactive power."""
        capacitors = [b for b in self.problem.grid.live_branches if b.x_pu < 0 and not b.is_tie]
        return Envelopes(model, capacitors, sorted({branch.from_bus for branch in capacitors}))

    def candidate(
        self, solution: Solution, topology: Topology, amps: Array, own: Distribution | None
    ) -> Candidate:
        return priced(solution, topology, relaxed_damage(solution.model, solution.read, amps), own)

    def violated_field(
        self, master: Term, amps: Array, evaluate: Callable[[], Evaluation]
    ) -> Array:
        """At the master's own first stage, the damage is known in closed form."""
        damage = relaxed_damage(master, current_value, amps)
        multipliers = solved_multipliers(master)
        if self.problem.options.subproblem == "kkt":
            return worst_field_by_kkt(self.problem, damage, multipliers)
        return self.problem.ambiguity.next_scenario(damage, multipliers)

    def pricing(self, client: Any = None) -> Pricing:
        return AllowancePricing(self, client)
