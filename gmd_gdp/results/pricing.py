"""The cost of a given operating point, computed without any optimisation model."""

from collections.abc import Mapping, Sequence

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import Costs, FieldCost, OperatingPoint
from gmd_gdp.uncertainty.scenario import Distribution, Field, as_key


def point_costs(
    grid: Grid, options: Options, topology: Topology, point: OperatingPoint, damage: float = 0.0
) -> Costs:
    off = set(topology.off_generators)
    dispatch = zip(map(grid.generator, point.generator_ids), point.p_mw, point.q_mvar, strict=True)
    bills = (u.cost.at(p) + u.reactive_cost.at(q) for u, p, q in dispatch if u.id not in off)
    imbalance = np.abs(point.shed_mw).sum() + np.abs(point.shed_mvar).sum()
    return Costs(
        fuel=float(sum(bills)),
        shedding=float(options.shed_cost * imbalance / grid.base_mva),
        damage=damage,
        actions=action_cost(options, topology),
    )


def expected_costs(parts: Sequence[Costs], weights: Array) -> Costs:
    """Of one topology in several fields."""
    fuel, shedding = weights @ [(part.fuel, part.shedding) for part in parts]
    return Costs(fuel=float(fuel), shedding=float(shedding), actions=parts[0].actions)


def field_costs(
    costs: Mapping[Field, float], worst: Distribution, actions: float
) -> dict[Field, FieldCost]:
    """The worst distribution's fields come first. `costs` include the actions'; the rows do not."""
    weights = dict(zip(map(as_key, worst.fields), worst.weights.tolist(), strict=True))
    return {
        field: FieldCost(field[0], field[1], weights.get(field, 0.0), costs[field] - actions)
        for field in [*weights, *costs]
    }


def action_cost(options: Options, topology: Topology) -> float:
    blockers = len(topology.blocked_substations)
    others = len(topology.actions) - blockers
    return options.action_cost * others + options.blocker_cost * blockers
