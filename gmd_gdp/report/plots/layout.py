"""Where a map puts each substation, bus and branch."""

import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.grid import Grid

DETAILED_UP_TO_BUSES = 60
_YARD_SHARE = 0.034
"""The radius of the ring on which a substation's buses stand, as a share of the map."""
_BEND = np.linspace(0, 1, 13)[:, None]


@dataclass(frozen=True, eq=False)
class Layout:
    """Points are (longitude, latitude), or have no unit where the grid has no coordinates."""

    is_geographic: bool
    is_detailed: bool
    """A small grid's substations are opened out, so that its transformers can be seen."""
    aspect: float
    """The length of a unit of y over that of a unit of x."""
    sites: dict[int, Array]
    buses: dict[int, Array]
    paths: dict[int, Array]
    """Each live branch, from → to, through an odd number of points."""

    def middle(self, branch_id: int) -> Array:
        path = self.paths[branch_id]
        return np.asarray(path[len(path) // 2])


def lay_out(grid: Grid) -> Layout:
    sites = _coordinates(grid)
    buses = {b.id: sites[b.substation] for b in grid.live_buses if b.substation in sites}
    geographic, detailed = bool(buses), len(grid.live_buses) <= DETAILED_UP_TO_BUSES
    if geographic:
        latitude = np.mean([point[1] for point in buses.values()])
        aspect = 1 / max(math.cos(math.radians(latitude)), 0.1)
        buses = _with_the_unplaced(grid, buses)
    else:
        aspect, buses = 1.0, _schematic(grid)
    sites = {b.substation: buses[b.id] for b in grid.live_buses if b.substation is not None} | sites
    size = float((np.ptp(list(buses.values()), axis=0) * (1, aspect)).max()) or 1.0
    stretch = np.array([1, 1 / aspect])
    if detailed:
        buses = _opened_out(grid, buses, _YARD_SHARE * size * stretch)
    paths = _paths(grid.live_branches, buses, stretch, 0.014 * size * detailed)
    return Layout(geographic, detailed, aspect, sites, buses, paths)


def _coordinates(grid: Grid) -> dict[int, Array]:
    sites = {
        site.id: np.array([site.longitude, site.latitude])
        for site in grid.substations
        if site.longitude is not None and site.latitude is not None
    }
    if sites and np.ptp([point[0] for point in sites.values()]) > 180:  # across the date line
        for point in sites.values():
            point[0] %= 360
    return sites


def _graph(grid: Grid) -> Any:
    import networkx as nx

    graph: Any = nx.Graph((branch.from_bus, branch.to_bus) for branch in grid.live_branches)
    graph.add_nodes_from(bus.id for bus in grid.live_buses)
    return graph


def _with_the_unplaced(grid: Grid, placed: dict[int, Array]) -> dict[int, Array]:
    """A bus with no coordinates stands with the nearest that has some; an island, in a corner."""
    if len(placed) == len(grid.live_buses):
        return placed
    import networkx as nx

    routes = nx.multi_source_dijkstra_path(_graph(grid), set(placed))
    corner = np.min(list(placed.values()), axis=0)
    return {b.id: placed[routes[b.id][0]] if b.id in routes else corner for b in grid.live_buses}


def _schematic(grid: Grid) -> dict[int, Array]:
    import networkx as nx

    graph = _graph(grid)
    if 2 < len(graph) <= 300 and nx.is_connected(graph):
        return dict(nx.kamada_kawai_layout(graph))
    return dict(nx.spring_layout(graph, seed=0))


def _opened_out(grid: Grid, buses: dict[int, Array], radius: Array) -> dict[int, Array]:
    """Buses that share a place move to a ring around it."""
    exits = defaultdict(list)
    for branch in grid.live_branches:
        if run := complex(*(buses[branch.to_bus] - buses[branch.from_bus]) / radius):
            exits[branch.from_bus].append(run / abs(run))
            exits[branch.to_bus].append(-run / abs(run))
    yards = defaultdict(list)
    for bus, place in buses.items():
        yards[tuple(place)].append(bus)
    spread = dict(buses)
    for yard in (yard for yard in yards.values() if len(yard) > 1):
        for bus, slot in zip(yard, _clearest_ring([exits[bus] for bus in yard]), strict=True):
            spread[bus] = buses[bus] + radius * (slot.real, slot.imag)
    return spread


def _clearest_ring(exits: list[list[complex]]) -> list[complex]:
    """For each bus, a place on the unit circle from which its lines miss the other buses."""

    def clutter(ring: list[complex]) -> float:
        return sum(
            max((way / (other - slot) * abs(other - slot)).real, 0) ** 8 - 0.02 * (way / slot).real
            for slot, ways in zip(ring, exits, strict=True)
            for way, other in itertools.product(ways, ring)
            if other != slot
        )

    count = len(exits)
    rings = (
        [cmath.rect(1, math.tau * (turn / 24 + sense * rank / count)) for rank in range(count)]
        for turn, sense in itertools.product(range(24), (1, -1))
    )
    return min(rings, key=clutter)


def _paths(
    branches: Iterable[Branch], buses: dict[int, Array], stretch: Array, spacing: float
) -> dict[int, Array]:
    """Parallel branches bow apart."""
    corridors = defaultdict(list)
    for branch in branches:
        corridors[tuple(sorted((branch.from_bus, branch.to_bus)))].append(branch)
    paths = {}
    for (low, high), parallel in corridors.items():
        start, run = buses[low], buses[high] - buses[low]
        east, north = run / stretch
        sideways = np.array([-north, east]) / (math.hypot(east, north) or 1) * stretch
        for rank, branch in enumerate(parallel):
            bow = (rank - (len(parallel) - 1) / 2) * spacing
            along = _BEND if bow else _BEND[::6]
            path = start + along * run + 4 * along * (1 - along) * bow * sideways
            paths[branch.id] = path if branch.from_bus == low else path[::-1]
    return paths
