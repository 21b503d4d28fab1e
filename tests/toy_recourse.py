"""A toy recourse: nothing reacts to the field, and each kA of GIC above a threshold is billed."""

import numpy as np
from pyomo.core import Constraint, Expression, NonNegativeReals, Var

from gmd_gdp.model.equations import DOLLARS
from gmd_gdp.model.power_flow import operating_cost
from gmd_gdp.model.tight import add_relaxed_power_flow
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.relaxed.points import Solution, relaxed_point
from gmd_gdp.recourse.relaxed.relaxation import Evaluation, Relaxation
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.pricing import point_costs

FREE_KA, DOLLARS_PER_KA = 0.1, 40_000


def wear(amps, fields):
    return DOLLARS_PER_KA * (np.abs(fields @ amps.T) / 1000 - FREE_KA).clip(0).sum(axis=1)


class WearRelaxation(Relaxation):
    def evaluate(self, topology, amps, accuracy, cutoff, thread):
        fields = self.problem.support.corners
        found = self.solve(self.states(topology), fields, amps, thread=thread, precise=True)
        if found.objective is None:
            return Evaluation(found.bound)
        solution = Solution(self.model, found.read, found.objective)
        plan = Wear(self.problem).candidate(solution, topology, amps, None)
        return Evaluation(found.bound, plan, plan.distribution.fields)


class Wear(Recourse):
    relaxation_type = WearRelaxation

    def add_first_stage(self, model):
        add_relaxed_power_flow(model)
        return operating_cost(model)

    def add_response(self, model, block, *, currents_given):
        units = list(block.effective)
        block.over = Var(units, within=NonNegativeReals)
        block.wears = Constraint(units, rule=lambda b, e: b.over[e] >= b.effective[e] - FREE_KA)
        block.damage = Expression(expr=DOLLARS_PER_KA / DOLLARS * sum(block.over.values()))

    def candidate(self, solution, topology, amps, own):
        problem, point = self.problem, relaxed_point(solution.model, solution.read)
        fields = problem.support.corners
        worst = problem.ambiguity.worst_on(fields, wear(amps, fields))
        costs = point_costs(problem.grid, problem.options, topology, point, worst.expected)
        sampled = dict(zip(map(tuple, fields), wear(amps, fields), strict=True))
        return Candidate(topology, solution.objective, point, costs, worst, sampled=sampled)

    def pricing(self, client=None):
        raise NotImplementedError("the toy is only ever solved in its relaxation")
