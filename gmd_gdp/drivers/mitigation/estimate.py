"""The cost near a solved topology, from Ipopt's prices. It ranks candidates and bounds nothing."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.dc import DcEdge, DcNetwork
from gmd_gdp.grid.islands import inner_buses
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.ac import AcNetwork, phasors
from gmd_gdp.recourse.exact.sensitivities import PricedPoint, Sensitivities, switch_prices
from gmd_gdp.recourse.relaxed.cuts import BendersCut

_LEAST_PU = 1e-4
_REDISPATCH = 1.0
"""A generator takes up a rerouted flow as would this admittance, per p.u. of its size."""


class Prices(NamedTuple):
    per_amp: Array
    """By direction and core, $/h for an amp of effective current at 1 V/km."""
    reactive: Array
    """By bus, $/h for a p.u. of reactive load."""

    def towards(self, other: Self, share: float) -> Self:
        return type(self)(
            *(old + share * (new - old) for old, new in zip(self, other, strict=True))
        )


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the cost of a change from the centre. Arrays by switch price its operated state."""

    centre: Topology
    per_amp: Array
    """By plane: the prices, then any corrections, of which the highest above zero counts."""
    constants: Array
    standing: Array
    """By switch: the action's price, a line's charging, a generator's profit."""
    transfer: Array
    """By switch, to first order: what a branch earns between its buses' prices, losses apart."""
    network: DcNetwork
    """The branches' reactances as resistors, through which an opened one's flow finds its way."""
    flows: Array
    """By source and edge, weighted so that flow² × reactance is in $/h. Across an open edge, the
    voltage that holds its flow off."""


class Estimator:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._ac = problem, AcNetwork(problem.grid)
        ac, branches = self._ac, problem.grid.live_branches
        self._directions = problem.support.directions
        """A field counts as the nearest of these, so that other fields' prices can be compared."""
        place = {switch: index for index, switch in enumerate(problem.switches)}
        switches = [Switch("branch", branch.switch) for branch in branches]
        self._owner = np.array([place.get(switch, len(place)) for switch in switches], dtype=int)
        self._charging = np.array([branch.b_pu / 2 for branch in branches])
        # One leg may stay for each bus inside a unit, since no flow can end there.
        spare = Counter(
            Switch("branch", problem.branches_at[bus][0].switch)
            for bus in inner_buses(problem.grid)
        )
        edges = []
        for branch, switch in zip(branches, switches, strict=True):
            spare[switch] -= 1
            admittance = 1 / max(abs(branch.x_pu), _LEAST_PU)
            ends = ac.position[branch.from_bus], ac.position[branch.to_bus]
            edges.append(DcEdge(*ends, admittance, None if spare[switch] >= 0 else switch))
        if not problem.options.keep_connected:  # or they would hide a split
            buses, base_mva = len(ac.position), problem.grid.base_mva
            for unit, bus in zip(problem.grid.live_generators, ac.unit_bus.tolist(), strict=True):
                size = min(max(unit.p_max_mw / base_mva, _LEAST_PU), 1 / _LEAST_PU)
                edges.append(DcEdge(bus, buses, _REDISPATCH * size))
        self._network = DcNetwork(len(ac.position) + 1, {}, {}, tuple(edges), (), {}, {})
        self._ends = np.column_stack([ac.from_bus, ac.to_bus])
        pairs = np.unique(np.sort(self._ends), axis=0)
        is_stub = np.bincount(pairs.ravel(), minlength=len(ac.position)) == 1
        is_stub &= [not (bus.load_mw or bus.load_mvar) for bus in problem.grid.live_buses]
        self._is_rerouted = ~is_stub[self._ends].any(axis=1)
        """A step-up's flow is not: it stops with its generator, whose profit is the price."""

    def prices(self, sensitivities: Sensitivities) -> Prices:
        network, fields = self._problem.network, sensitivities.fields
        per_amp = np.zeros((len(self._directions), len(network.cores)))
        nearest = np.abs(fields @ self._directions.T).argmax(axis=1)
        by_field = sensitivities.per_loss_mvar[:, network.core_bus] * network.mvar_per_amp
        np.add.at(per_amp, nearest, by_field * np.linalg.norm(fields, axis=1, keepdims=True))
        reactive = np.sum([at.weight * at.bus_prices.imag for at in sensitivities.points], axis=0)
        return Prices(np.where(per_amp > 1e-5, per_amp, 0.0), reactive)

    def sizes(self, topology: Topology) -> Array:
        """Effective amps at 1 V/km, by direction and core."""
        return np.abs(self._directions @ self._problem.effective_amps(topology).T)

    def near(self, centre: Topology, sensitivities: Sensitivities, prices: Prices) -> Estimate:
        """`prices` may differ from those of the centre's own `sensitivities`."""
        problem, ac, network = self._problem, self._ac, self._network
        count, closed = len(problem.switches), ac.closed(centre)
        lit = ~ac.dark(centre)[self._ends].any(axis=1)
        at_ends = prices.reactive[self._ends]
        weight = at_ends.mean(axis=1).clip(0) * self._is_rerouted * lit
        smooth = [
            at._replace(bus_prices=at.bus_prices.real + 1j * prices.reactive)
            for at in sensitivities.points
        ]
        first_order = self._switch_prices(centre, smooth)
        charging = np.zeros(len(closed))
        flows = []
        for share, point, _ in smooth:
            charging += share * self._charging * lit * (at_ends * point.vm[self._ends] ** 2).sum(1)
            voltage = phasors(point.vm, 0.0 if point.va_deg is None else point.va_deg)
            flow = ac.flow(voltage, np.zeros_like(voltage))  # as if every branch were closed
            through = (flow.from_pu - flow.to_pu) / 2 * np.sqrt(share * weight)
            flows += [through.real, through.imag]
        admittance = network.siemens[: len(closed)]
        losses = np.square(flows).sum(axis=0) / admittance

        def by_switch(by_branch: Array) -> Array:
            return np.bincount(self._owner, by_branch, count + 1)[:count].astype(float)

        is_meshed = by_switch(self._is_rerouted * lit * 1.0) > 0
        rest = first_order - by_switch(charging + losses) - problem.options.action_cost
        transfer = np.where(is_meshed, rest, 0.0)
        return Estimate(
            centre,
            prices.per_amp[None],
            np.zeros(1),
            first_order - by_switch(losses) - transfer,
            transfer,
            network,
            np.where(closed, 1.0, -1 / admittance) * flows,
        )

    def _switch_prices(self, centre: Topology, points: list[PricedPoint]) -> Array:
        prices = [switch_prices(self._problem, self._ac, centre, *at[1:]) for at in points]
        return np.asarray(np.dot([at.weight for at in points], prices))

    def linear(self, centre: Topology, sensitivities: Sensitivities) -> BendersCut:
        """To first order in the switches, and exact in the currents."""
        per_amp = self.prices(sensitivities).per_amp
        direction, core = np.nonzero(per_amp)
        vectors = per_amp[direction, core, None] * self._directions[direction]
        per_switch = self._switch_prices(centre, sensitivities.points)
        return BendersCut(
            0.0, per_switch, np.array([[0.0, 1.0, 1.0]]), np.zeros_like(core), core, vectors
        )
