"""The paper's (2) and (3) under exact AC physics, with the true product v × I.

With the switches given, effective currents are constants. So each scenario's losses at 1 p.u. and
its moments are mutable parameters, and one model serves every topology and set of fields.
"""

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Var, quicksum

from gmd_gdp.arrays import Array
from gmd_gdp.model.equations import Term, damage_ceiling
from gmd_gdp.model.polar import TIE_BREAK, Polar, enforce, hold_at_zero
from gmd_gdp.model.problem import Problem
from gmd_gdp.model.second_stage import add_multipliers, multipliers_of


def two_stage_model(problem: Problem, slots: int) -> Polar:
    """With room for this many scenarios; see `set_scenarios`."""
    form, ambiguity = Polar(problem, bears_loss=False), problem.ambiguity
    m, scenarios, buses = form.block, range(slots), list(problem.cores_at)
    m.loss = Param(scenarios, buses, mutable=True, initialize=0.0)
    m.moment = Param(scenarios, range(len(ambiguity.moment_names)), mutable=True, initialize=0.0)
    m.excess = Var(scenarios, buses, within=NonNegativeReals)
    m.loss_cover = Constraint(
        scenarios,
        buses,
        rule=lambda m, s, i: m.loss[s, i] * m.v[i] - m.allowance[i] - m.excess[s, i] <= 0,
    )
    m.ceiling, m.expected_excess = Constraint(scenarios), Var()
    add_multipliers(m, ambiguity)
    excess = [quicksum(m.excess[s, i] for i in buses) for s in scenarios]
    if (weights := ambiguity.only_distribution) is not None:
        expected = quicksum(p * x for p, x in zip(weights.tolist(), excess, strict=True))
    else:
        expected, multipliers = m.expected_excess, multipliers_of(m)
        for s in scenarios:
            moments = [m.moment[s, n] for n in range(len(multipliers))]
            m.ceiling[s] = excess[s] - damage_ceiling(expected, multipliers, moments) <= 0
    price = problem.damage_price + 2 * TIE_BREAK
    m.cost.expr = m.cost.expr + price * expected + TIE_BREAK * quicksum(m.allowance.values())
    return form


def set_scenarios(m: Term, moments: Array, losses: list[dict[int, float]]) -> None:
    """Fill the first scenarios, each with its moments and its p.u. loss by bus; idle the rest."""
    for (s, i), row in m.loss_cover.items():
        loss = losses[s][i] if s < len(losses) else 0.0
        m.loss[s, i].value = loss
        enforce(row, loss > 0)
        hold_at_zero(m.excess[s, i], loss == 0)
    for s, row in m.ceiling.items():
        enforce(row, s < len(losses))
    for index, moment in np.ndenumerate(moments):
        m.moment[index].value = float(moment)
