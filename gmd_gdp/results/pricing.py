"""The cost of a given operating point, computed without any optimisation model."""

from collections.abc import Mapping, Sequence

import numpy as np

from gmd_gdp.grid.dc import DcNetwork
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import Array, Costs, FieldCost, OperatingPoint
from gmd_gdp.storm.damage import Damage
from gmd_gdp.storm.support import Field
from gmd_gdp.storm.worst_case import Mixture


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
    costs: Mapping[Field, float], worst: Mixture, actions: float
) -> tuple[FieldCost, ...]:
    """The worst distribution's fields come first. `costs` include the actions'; the rows do not."""
    weights = {(east, north): p for east, north, p in worst.scenarios}
    return tuple(
        FieldCost(*field, weights.get(field, 0.0), costs[field] - actions)
        for field in dict.fromkeys([*weights, *costs])
    )


def action_cost(options: Options, topology: Topology) -> float:
    blockers = len(topology.blocked_substations)
    others = len(topology.actions) - blockers
    return options.action_cost * others + options.blocker_cost * blockers


def exact_damage(
    grid: Grid, network: DcNetwork, options: Options, amps: Array, vm: Array, allowance_mvar: Array
) -> Damage:
    """Damage in $/h with the true product of voltage and current; see `storm.worst_case`.

    `amps` is a topology's `DcFlow.effective_amps`; the other arrays follow `live_buses`.
    """
    row = {bus.id: index for index, bus in enumerate(grid.live_buses)}
    rows = np.array([row[core.bus] for core in network.cores], dtype=np.int64)
    lossy, bus = np.unique(rows, return_inverse=True)
    slope = np.array([core.mvar_per_amp for core in network.cores]) * vm[rows]
    return Damage(
        amps=amps,
        bus=bus,
        slope=slope,
        steep_slope=slope,
        offset=np.zeros(len(rows)),
        allowance=allowance_mvar[lossy],
        price=options.damage_cost / grid.base_mva,
    )
