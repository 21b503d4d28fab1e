"""The parts into which a topology splits the AC network."""

from gmd_gdp.grid.graph import part_labels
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
    ends = [(row[branch.from_bus], row[branch.to_bus]) for branch in closed]
    return [int(label) for label in part_labels(ends, len(row))]


def unfed_buses(grid: Grid, topology: Topology) -> set[int]:
    """Those of the islands in which no generator runs."""
    sources = grid.source_buses(topology.off_generators)
    return {bus for part in islands(grid, topology) if sources.isdisjoint(part) for bus in part}


def inner_buses(grid: Grid) -> dict[int, int]:
    """The empty buses within one switch, such as a star point, each with a bus at one of its ends.

    Opening the switch strands them, which splits no grid.
    """
    parted = {branch.part_of for branch in grid.live_branches}
    if not parted - {None}:
        return {}
    switches: dict[int, list[int]] = {bus.id: [] for bus in grid.live_buses}
    for branch in grid.live_branches:
        switches[branch.from_bus].append(branch.switch)
        switches[branch.to_bus].append(branch.switch)
    inner = {bus for bus, met in switches.items() if len(met) > 1 and len(set(met)) == 1}
    inner -= {unit.bus for unit in grid.live_generators} | set(grid.devices_at)
    inner -= {bus.id for bus in grid.live_buses if bus.load_mw or bus.load_mvar}
    inner -= {bus.id for bus in grid.live_buses if bus.current_load_mw or bus.current_load_mvar}
    legs = [(b.from_bus, b.to_bus) for b in grid.live_branches if b.switch in parted]
    steps = legs + [(far, near) for near, far in legs]
    end = {bus: bus for bus in switches if bus not in inner}
    while found := {far: end[near] for near, far in steps if near in end and far not in end}:
        end |= found
    return {bus: end[bus] for bus in inner if bus in end}
