"""The parts into which a topology splits the AC network."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology


def islands(grid: Grid, topology: Topology) -> list[list[int]]:
    """The bus ids of each AC island, the largest island first."""
    parts: dict[int, list[int]] = {}
    for bus, label in zip(grid.live_buses, island_labels(grid, topology), strict=True):
        parts.setdefault(label, []).append(bus.id)
    return sorted(map(sorted, parts.values()), key=lambda buses: (-len(buses), buses[0]))


def island_labels(grid: Grid, topology: Topology) -> list[int]:
    """For each of `live_buses`, the number of its island."""
    opened, row = set(topology.open_branches), {b.id: i for i, b in enumerate(grid.live_buses)}
    closed = [branch for branch in grid.live_branches if branch.switch not in opened]
    ends = np.array([(row[b.from_bus], row[b.to_bus]) for b in closed], int).reshape(-1, 2)
    links = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(row),) * 2)
    return [int(label) for label in connected_components(links, directed=False)[1]]


def sole_feeders(grid: Grid, topology: Topology) -> dict[int, float]:
    """The branches whose opening would part a load from every generator, with its MW plus Mvar."""
    import networkx as nx

    opened, stopped = set(topology.open_branches), set(topology.off_generators)
    supply = min(bus.id for bus in grid.buses) - 1
    graph: nx.MultiGraph[int] = nx.MultiGraph()
    graph.add_nodes_from([supply, *(bus.id for bus in grid.live_buses)])
    graph.add_edges_from((supply, g.bus) for g in grid.live_generators if g.id not in stopped)
    closed = [branch for branch in grid.live_branches if branch.switch not in opened]
    graph.add_edges_from((branch.from_bus, branch.to_bus) for branch in closed)
    bridges = {frozenset(ends) for ends in nx.bridges(graph, root=supply)}  # type: ignore[call-overload]
    beyond = {supply: 0.0} | {b.id: abs(b.load_mw) + abs(b.load_mvar) for b in grid.live_buses}
    cut_off = {}
    for near, far in reversed(list(nx.dfs_edges(graph, supply))):
        beyond[near] += beyond[far]
        cut_off[frozenset((near, far))] = beyond[far]
    ends = {branch.switch: frozenset((branch.from_bus, branch.to_bus)) for branch in closed}
    return {switch: cut_off[pair] for switch, pair in ends.items() if pair in bridges}
