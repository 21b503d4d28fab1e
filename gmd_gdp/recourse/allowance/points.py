"""A relaxed solution under the allowance, priced over the whole support."""

from dataclasses import replace

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import extension_of, own_values
from gmd_gdp.model.second_stage import mccormick_floors
from gmd_gdp.recourse.allowance.damage import Damage, exact_damage
from gmd_gdp.recourse.relaxed.points import Solution, relaxed_point, values_of
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.pricing import point_costs
from gmd_gdp.solvers.request import Reader
from gmd_gdp.uncertainty.scenario import Distribution


def relaxed_damage(model: Term, read: Reader, amps: Array) -> Damage:
    """The recourse cost in $/h at the solution's voltages and allowances."""
    problem, grid = model.problem, model.problem.grid
    v, allowance = values_of(read, model.v.values()), values_of(read, model.allowance.values())
    damage = exact_damage(problem, amps, v, allowance.clip(0) * grid.base_mva)
    if problem.is_tight or not len(amps):
        return damage
    cores = problem.network.cores
    v_range = bounds.Range(*np.array([bounds.voltage(grid, core.bus) for core in cores]).T)
    v = values_of(read, (model.v[core.bus] for core in cores))
    k = problem.network.mvar_per_amp
    slopes = mccormick_floors(v, v_range, 1.0, 0.0)
    at_zero = mccormick_floors(v, v_range, 0.0, bounds.effective_amps(problem))[1]
    return replace(
        damage, slope=k * slopes[0], steep_slope=k * slopes[1], offset=(-k * at_zero).clip(0)
    )


def priced(
    solution: Solution, topology: Topology, damage: Damage, own: Distribution | None = None
) -> Candidate:
    """The solution's damage gives way to the true worst case, unless its scenarios are a user's."""
    model, read, objective = solution
    problem, point = model.problem, relaxed_point(model, read)
    worst = own or problem.ambiguity.worst_case(damage)
    if not (extension := extension_of(model)).is_whole:
        unpriced = max(worst.expected - DOLLARS * read(model.expected_damage), 0.0)
        objective += extension.damage_weight * unpriced
    costs = point_costs(problem.grid, problem.options, topology, point, worst.expected)
    return Candidate(topology, objective, point, costs, worst, variables=own_values(model, read))
