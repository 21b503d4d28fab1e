"""From the values of a relaxation's variables to a priced operating point."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from pyomo.core import value

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.equations import DOLLARS, Term
from gmd_gdp.model.extension import extension_of, own_values
from gmd_gdp.model.second_stage import mccormick_floors
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import Array, OperatingPoint, by_bus
from gmd_gdp.results.pricing import exact_damage, expected_costs, field_costs, point_costs
from gmd_gdp.solvers.request import Reader
from gmd_gdp.storm.damage import Damage
from gmd_gdp.storm.sampled import CALM, Samples, folded
from gmd_gdp.storm.worst_case import worst_case


def relaxed_damage(model: Term, read: Reader, amps: Array) -> Damage:
    """The recourse cost in $/h at the solution's voltages and allowances."""
    problem, grid = model.problem, model.problem.grid
    v, allowance = _values(read, model.v.values()), _values(read, model.allowance.values())
    damage = exact_damage(
        grid, problem.network, problem.options, amps, v, allowance.clip(0) * grid.base_mva
    )
    if problem.is_tight or not len(amps):
        return damage
    cores = problem.network.cores
    v_range = bounds.Range(*np.array([bounds.voltage(grid, core.bus) for core in cores]).T)
    v = _values(read, (model.v[core.bus] for core in cores))
    k = np.array([core.mvar_per_amp for core in cores])
    slopes = mccormick_floors(v, v_range, 1.0, 0.0)
    at_zero = mccormick_floors(v, v_range, 0.0, bounds.effective_amps(problem))[1]
    return replace(
        damage, slope=k * slopes[0], steep_slope=k * slopes[1], offset=(-k * at_zero).clip(0)
    )


def relaxed_point(model: Term, read: Reader) -> OperatingPoint:
    problem = model.problem
    base = problem.grid.base_mva

    def megas(name: str) -> Array:
        return np.asarray(base * _values(read, model.component(name).values()))

    return OperatingPoint(
        grid=problem.grid,
        bus_ids=tuple(model.w),
        vm=np.sqrt(_values(read, model.w.values()).clip(0)),
        va_deg=None,
        shed_mw=megas("p_short") - megas("p_surplus"),
        shed_mvar=megas("q_short") - megas("q_surplus"),
        allowance_mvar=megas("allowance").clip(0),
        device_mvar=by_bus(problem.grid, model.q_device, megas("q_device")),
        generator_ids=tuple(model.p_gen),
        p_mw=megas("p_gen"),
        q_mvar=megas("q_gen"),
    )


def priced(
    model: Term, read: Reader, objective: float, topology: Topology, damage: Damage
) -> Candidate:
    """`objective` is the solution's, in $/h. Its damage is replaced by the true worst case."""
    problem, point = model.problem, relaxed_point(model, read)
    worst = worst_case(problem.storm, damage)
    if not (extension := extension_of(model)).is_whole:
        unpriced = max(worst.expected - DOLLARS * read(model.expected_damage), 0.0)
        objective += extension.damage_weight * unpriced
    costs = point_costs(problem.grid, problem.options, topology, point, worst.expected)
    return Candidate(
        topology, objective, point, costs, worst.scenarios, variables=own_values(model, read)
    )


def priced_scenarios(model: Term, objective: float, topology: Topology) -> Candidate:
    """The solution that a model with AC recourse holds, over its own scenarios alone."""
    problem, blocks = model.problem, {folded(b.field): b for b in model.scenario.values()}
    samples = Samples(problem.storm, lambda field: DOLLARS * value(blocks[folded(field)].damage))
    samples.add(block.field for block in model.scenario.values())
    worst = samples.worst()
    points = {key: relaxed_point(block, current_value) for key, block in blocks.items()}
    used = [points[folded(field)] for field in worst.fields]
    parts = [point_costs(problem.grid, problem.options, topology, point) for point in used]
    return Candidate(
        topology,
        objective,
        points.get(CALM, used[0]),
        expected_costs(parts, worst.weights),
        worst.scenarios,
        fields=field_costs(samples.costs, worst, 0.0),
        variables=own_values(model, current_value),
    )


def current_value(variable: Term) -> float:
    return float(variable.value or 0.0)


def _values(read: Reader, variables: Iterable[Term]) -> Array:
    return np.array([read(variable) for variable in variables], dtype=float)
