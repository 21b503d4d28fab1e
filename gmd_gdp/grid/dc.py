"""The dc network that the equipment forms: the paper's section II-A, per phase."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Indices, Mask
from gmd_gdp.grid.equipment import Branch, Substation, Winding
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology

EARTH = 0
PHASES = 3
PEAK_PHASE_PER_LINE_RMS = math.sqrt(2 / 3)


class DcEdge(NamedTuple):
    """A conductor. Its current, tail → head, is siemens × (drop + east_km E + north_km N)."""

    tail: int
    head: int
    siemens: float
    switch: Switch | None = None
    east_km: float = 0.0
    north_km: float = 0.0


class Core(NamedTuple):
    """A transformer that GIC can saturate."""

    branch: int
    bus: int
    """The high-voltage bus, which bears the loss."""
    turns: dict[int, float]
    """The paper's Θ: effective amps per amp in each dc edge."""
    mvar_per_amp: float
    """At 1 p.u. voltage."""
    limit_amps: float
    """The paper's Ī; infinite without a rating."""


@dataclass(frozen=True, eq=False)
class DcNetwork:
    """Node 0 is the earth; a substation's grounding is an edge to it, which a blocker opens."""

    node_count: int
    bus_node: dict[int, int]
    neutral_node: dict[int, int]
    edges: tuple[DcEdge, ...]
    cores: tuple[Core, ...]
    line_edge: dict[int, int]
    ground_edge: dict[int, int]
    local_volts: Array | None = None
    """The further columns of `basis`, for fields that are not uniform."""

    @cached_property
    def ends(self) -> Indices:
        return np.array([edge[:2] for edge in self.edges], dtype=np.int64).reshape(-1, 2)

    @cached_property
    def siemens(self) -> Array:
        return np.array([edge.siemens for edge in self.edges], dtype=float)

    @cached_property
    def lengths_km(self) -> Array:
        return np.array([edge[4:] for edge in self.edges], dtype=float).reshape(-1, 2)

    @cached_property
    def basis(self) -> Array:
        """By edge, the volts that a unit of each of a scenario's coefficients induces."""
        if self.local_volts is None:
            return self.lengths_km
        return np.hstack([self.lengths_km, self.local_volts])

    @cached_property
    def mvar_per_amp(self) -> Array:
        return np.array([core.mvar_per_amp for core in self.cores], dtype=float)

    @cached_property
    def core_bus(self) -> Indices:
        """For each core, its bus's place among the grid's `live_buses`."""
        place = {bus: index for index, bus in enumerate(self.bus_node)}
        return np.array([place[core.bus] for core in self.cores], dtype=np.int64)

    def losses_mvar(self, amps: Array) -> Array:
        """At 1 p.u. Effective amps by core become losses by live bus, along the last axis."""
        by_bus = np.zeros((len(self.bus_node), *amps.shape[:-1]))
        np.add.at(by_bus, self.core_bus, (np.abs(amps) * self.mvar_per_amp).T)
        return by_bus.T

    @cached_property
    def edges_of(self) -> dict[Switch, list[int]]:
        """The paper's E⁻¹: the edges that each switch opens."""
        edges: dict[Switch, list[int]] = {}
        for index, edge in enumerate(self.edges):
            if edge.switch is not None:
                edges.setdefault(edge.switch, []).append(index)
        return edges

    def closed(self, topology: Topology) -> Mask:
        closed = np.ones(len(self.edges), dtype=bool)
        for switch in topology.actions:
            closed[self.edges_of.get(switch, [])] = False
        return closed


def dc_network(grid: Grid) -> DcNetwork:
    """Derive the dc network of the equipment in service."""
    neutral = {site.id: node for node, site in enumerate(grid.substations, 1)}
    bus_node = {bus.id: node for node, bus in enumerate(grid.live_buses, len(neutral) + 1)}
    sites = {site.id: site for site in grid.substations}
    edges: list[DcEdge] = []
    cores: list[Core] = []
    line_edge: dict[int, int] = {}
    ground_edge: dict[int, int] = {}

    def add(edge: DcEdge) -> int:
        edges.append(edge)
        return len(edges) - 1

    def neutral_of(bus: int) -> int:
        site = grid.bus(bus).substation
        return EARTH if site is None else neutral[site]

    def site_of(bus: int) -> Substation | None:
        site = grid.bus(bus).substation
        return None if site is None else sites[site]

    def add_windings(branch: Branch, switch: Switch) -> dict[int, float]:
        turns_kv = {}
        for winding in branch.windings:
            if winding.ohms is None or winding.bus not in bus_node:
                continue
            kv, tail = grid.bus(winding.bus).base_kv, bus_node[winding.bus]
            if winding.connection == "series":
                low = next(w.bus for w in branch.windings if w.connection == "common")
                if low in bus_node:
                    edge = DcEdge(tail, bus_node[low], 1 / winding.ohms, switch)
                    turns_kv[add(edge)] = kv - grid.bus(low).base_kv
            elif _is_grounded(winding):
                ohms = winding.ohms + PHASES * winding.neutral_ohms
                turns_kv[add(DcEdge(tail, neutral_of(winding.bus), 1 / ohms, switch))] = kv
        return turns_kv

    for branch in grid.live_branches:
        switch = Switch("branch", branch.switch)
        if branch.dc_ohms is not None:
            east, north = lengths_km(site_of(branch.from_bus), site_of(branch.to_bus))
            east = east if branch.east_km is None else branch.east_km
            north = north if branch.north_km is None else branch.north_km
            ends = bus_node[branch.from_bus], bus_node[branch.to_bus]
            line_edge[branch.id] = add(DcEdge(*ends, 1 / branch.dc_ohms, switch, east, north))
        if turns_kv := add_windings(branch, switch):
            cores.append(_core(grid, branch, turns_kv))
    for path in grid.ground_paths:
        if path.bus in bus_node:
            add(DcEdge(bus_node[path.bus], neutral_of(path.bus), 1 / path.ohms))
    for site in grid.substations:
        if site.grounding_ohms is not None and not site.blocked:
            siemens = 1 / (PHASES * site.grounding_ohms)
            ground_edge[site.id] = add(
                DcEdge(neutral[site.id], EARTH, siemens, Switch("blocker", site.id))
            )
    nodes = 1 + len(neutral) + len(bus_node)
    return DcNetwork(nodes, bus_node, neutral, tuple(edges), tuple(cores), line_edge, ground_edge)


def no_conductors(grid: Grid, coefficients: int) -> DcNetwork:
    """For calm weather, which needs no GIC data."""
    buses = dict.fromkeys((bus.id for bus in grid.live_buses), EARTH)
    return DcNetwork(1, buses, {}, (), (), {}, {}, np.zeros((0, coefficients - 2)))


def _is_grounded(winding: Winding) -> bool:
    return winding.connection in ("gwye", "common") and not winding.blocked


def _core(grid: Grid, branch: Branch, turns_kv: dict[int, float]) -> Core:
    buses = [grid.bus(winding.bus) for winding in branch.windings]
    high = max((bus for bus in buses if bus.in_service), key=lambda bus: bus.base_kv)
    kv = high.base_kv or math.nan
    amps_per_mva = 1000 * PEAK_PHASE_PER_LINE_RMS / kv
    v_min = min(grid.bus(branch.from_bus).v_min_pu, grid.bus(branch.to_bus).v_min_pu)
    return Core(
        branch=branch.id,
        bus=high.id,
        turns={edge: winding_kv / kv for edge, winding_kv in turns_kv.items()},
        mvar_per_amp=branch.loss_factor_pu / amps_per_mva,
        limit_amps=2 * branch.rating_mva / v_min * amps_per_mva if v_min else math.inf,
    )


def lengths_km(start: Substation | None, end: Substation | None) -> tuple[float, float]:
    """East and north distance on the WGS84 ellipsoid (Horton et al., 2012); NaN if unknown."""
    if start is not None and start is end:
        return 0.0, 0.0
    if start is None or start.latitude is None or start.longitude is None:
        return math.nan, math.nan
    if end is None or end.latitude is None or end.longitude is None:
        return math.nan, math.nan
    middle = math.radians((start.latitude + end.latitude) / 2)
    eastward = (end.longitude - start.longitude + 180) % 360 - 180
    east = (111.5065 - 0.1872 * math.cos(2 * middle)) * math.cos(middle) * eastward
    return east, (111.133 - 0.56 * math.cos(2 * middle)) * (end.latitude - start.latitude)
