"""The least MW that a topology must shed, if power could take any path within the ratings.

A part of the grid sheds at least its demand, less what its generators and the branches into it can
give. A maximum flow finds the part for which that is most.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model import bounds

_STEPS = 1e6
"""The maximum flow counts in whole steps of the total demand. The bound is summed exactly."""


class Shortfall(NamedTuple):
    """In any topology, MW not served ≥ `need_mw` − the `supply_mw` of each switch not operated."""

    need_mw: float
    supply_mw: dict[Switch, float]

    def at(self, topology: Topology) -> float:
        left = (mw for switch, mw in self.supply_mw.items() if switch not in topology.actions)
        return self.need_mw - sum(left)


class Transport:
    def __init__(self, grid: Grid) -> None:
        buses, branches, units = grid.live_buses, grid.live_branches, grid.live_generators
        place = {bus.id: index for index, bus in enumerate(buses)}
        self._source, self._sink = len(buses), len(buses) + 1
        need = np.array([bounds.least_demand_mw(grid, bus) for bus in buses])
        for branch in branches:
            need[[place[branch.from_bus], place[branch.to_bus]]] -= _most_gain_mw(grid, branch)
        self._need, most = need, max(np.maximum(need, 0).sum(), 1.0)
        arcs = [
            (Switch("branch", b.switch), place[tail], place[head], b.rating_mva)
            for b in branches
            for tail, head in ((b.from_bus, b.to_bus), (b.to_bus, b.from_bus))
        ]
        arcs += [(Switch("generator", u.id), self._source, place[u.bus], u.p_max_mw) for u in units]
        self._switches = [arc[0] for arc in arcs]
        self._tail, self._head = np.array([arc[1:3] for arc in arcs], dtype=int).reshape(-1, 2).T
        self._capacity = np.clip([arc[3] for arc in arcs], 0, most)  # more could never be used
        own, is_load = np.arange(len(buses)), need > 0
        self._ends = (
            np.r_[self._tail, np.where(is_load, own, self._source)],
            np.r_[self._head, np.where(is_load, self._sink, own)],
        )
        sizes = np.r_[self._capacity, np.minimum(np.abs(need), most)]
        self._steps = np.round(sizes * _STEPS / most).astype(np.int32)

    def shortfall(self, topology: Topology) -> Shortfall:
        steps = self._steps.copy()
        steps[: len(self._switches)] *= [s not in topology.actions for s in self._switches]
        graph = sparse.csr_array((steps, self._ends), shape=(self._sink + 1,) * 2)
        spare = (graph - maximum_flow(graph, self._source, self._sink).flow) > 0
        is_short = np.zeros(self._sink + 1, dtype=bool)
        is_short[breadth_first_order(spare.T, self._sink, return_predecessors=False)] = True
        supply: dict[Switch, float] = {}
        for arc in np.flatnonzero(is_short[self._head] & ~is_short[self._tail]):
            switch = self._switches[arc]
            supply[switch] = supply.get(switch, 0.0) + float(self._capacity[arc])
        return Shortfall(float(self._need[is_short[: self._source]].sum()), supply)


def _most_gain_mw(grid: Grid, branch: Branch) -> float:
    """What a negative resistance or conductance can make, as in a three-winding unit's leg."""
    start, end = grid.bus(branch.from_bus), grid.bus(branch.to_bus)
    gain = max(-branch.g_from_pu, 0) * start.v_max_pu**2 + max(-branch.g_to_pu, 0) * end.v_max_pu**2
    if branch.r_pu < 0 and not branch.is_tie:
        amps = (start.v_max_pu / branch.tap + end.v_max_pu) / math.hypot(branch.r_pu, branch.x_pu)
        if end.v_min_pu > 0:
            shunt = abs(complex(branch.g_to_pu, branch.b_to_pu + branch.b_pu / 2)) * end.v_max_pu
            amps = min(amps, branch.rating_mva / grid.base_mva / end.v_min_pu + shunt)
        gain -= branch.r_pu * amps**2
    return gain * grid.base_mva
