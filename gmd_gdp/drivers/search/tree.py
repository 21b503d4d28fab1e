"""The topologies that differ from a base one only in some listed switches."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.drivers.search import kernel
from gmd_gdp.grid.graph import part_labels
from gmd_gdp.grid.islands import inner_buses
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.model import bounds
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.recourse.relaxed.cuts import BendersCut

LIMIT_FIELDS = 32
"""At so many fields of an arc a kernel tests the limits on GIC."""
_LENIENCE = 1 + 1e-5


class Leaves(NamedTuple):
    """Topologies, by row: the listed switches' states, the currents and the best cut's value."""

    paths: kernel.Path
    amps: Array
    bounds: Array

    @staticmethod
    def joined(parts: Sequence["Leaves"]) -> "Leaves":
        return Leaves(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, rows: Indices) -> "Leaves":
        return Leaves(*(column[rows] for column in self))  # type: ignore[arg-type]


@dataclass(eq=False)
class Subtree:
    """The leaves from `path` onwards that share its first `floor` states."""

    path: kernel.Path
    floor: int = 0
    order: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def split(self) -> "Subtree | None":
        """Hand over the largest part that has not been entered."""
        waiting = np.flatnonzero(self.path[self.floor :] == 0)
        if not len(waiting):
            return None
        self.floor += int(waiting[0]) + 1
        path = self.path.copy()
        path[self.floor - 1], path[self.floor :] = 1, 0
        return Subtree(path, self.floor, self.order.copy())


class Tree:
    """Depth d of the tree decides `listed[d]`."""

    def __init__(self, problem: Problem, listed: Sequence[Switch], base: Topology) -> None:
        self.listed, self.base = list(listed), Topology(base.actions - set(listed))
        place = {switch: index for index, switch in enumerate(problem.switches)}
        self._places = np.array([place[switch] for switch in listed], dtype=np.int64)
        self._operated = [place[switch] for switch in sorted(self.base.actions)]
        self._ports = _ports(problem, self.listed, self.base)
        first, rise = np.zeros(1, dtype=np.int64), np.zeros((len(listed), 2, 0))
        self._cuts = kernel.Cuts(
            np.zeros(0), rise, first, np.zeros((0, 4)), first, first[:0], self._ports.fields[:0]
        )

    def whole(self) -> Subtree:
        return Subtree(np.zeros(len(self.listed), dtype=np.int8))

    def topology(self, path: kernel.Path) -> Topology:
        return self.base.flipped(*(self.listed[depth] for depth in np.flatnonzero(path)))

    def sifted(self, leaves: Leaves, cuts: Sequence[BendersCut], cutoff: float) -> Leaves:
        """Those that stay below the cutoff under these cuts too."""
        leaves = leaves.where(np.flatnonzero(leaves.bounds < cutoff))
        for cut in cuts:
            if not len(leaves.bounds):
                break
            base = cut.constant + cut.per_switch[self._operated].sum()
            values = base + leaves.paths @ cut.per_switch[self._places] + cut.gic_part(leaves.amps)
            np.maximum(leaves.bounds, values, out=leaves.bounds)
            if values.max() >= cutoff:
                leaves = leaves.where(np.flatnonzero(values < cutoff))
        return leaves

    def add(self, cuts: Sequence[BendersCut]) -> None:
        if not cuts:
            return
        old = self._cuts
        per_switch = np.array([cut.per_switch[self._places] for cut in cuts]).T
        least = per_switch.clip(None, 0)
        root = [cut.calm_constant + cut.per_switch[self._operated].sum() for cut in cuts]
        groups = np.vstack([cut.groups for cut in cuts])
        calm = (groups[:, :1] * groups[:, 1:]).min(axis=1)
        entries = [np.bincount(cut.entry_group, minlength=len(cut.groups)) for cut in cuts]
        self._cuts = kernel.Cuts(
            root=np.append(old.root, root + least.sum(axis=0)),
            rise=np.ascontiguousarray(
                np.append(old.rise, np.stack([-least, per_switch - least], axis=1), axis=2)
            ),
            first_group=np.append(
                old.first_group, old.first_group[-1] + np.cumsum([len(cut.groups) for cut in cuts])
            ),
            groups=np.vstack([old.groups, np.column_stack([groups, calm])]),
            first_entry=np.append(
                old.first_entry, old.first_entry[-1] + np.cumsum(np.concatenate(entries))
            ),
            entry_core=np.concatenate([old.entry_core, *(cut.entry_core for cut in cuts)]),
            entry_vector=np.vstack(
                [old.entry_vector, *(cut.entry_vector for cut in cuts if len(cut.entry_core))]
            ),
        )

    def explore(
        self, part: Subtree, cutoff: float, nodes: int, room: int
    ) -> tuple[Leaves, int, bool]:
        """Go on through a subtree. Returns leaves below the cutoff, nodes, and if it is done."""
        newest = np.arange(len(self._cuts.root) - 1, len(part.order) - 1, -1)
        part.order = np.append(newest, part.order)
        shape = len(self._ports.amp_limits), self._ports.fields.shape[1]
        found = Leaves(
            np.empty((room, len(self.listed)), np.int8), np.empty((room, *shape)), np.empty(room)
        )
        tally = np.zeros(2, dtype=np.int64)
        done = kernel.explore(
            self._ports,
            self._cuts,
            kernel.Scratch.sized_for(self._ports, self._cuts),
            part.order,
            float(cutoff),
            part.path,
            part.floor,
            nodes,
            *found,
            tally,
        )
        return found.where(np.arange(tally[0])), int(tally[1]), bool(done)

    def lowest(self, cutoff: float, count: int) -> tuple[Leaves, int]:
        """The leaves that the cuts value least, in order, and the nodes visited."""
        part = self.whole()
        best, nodes, done = self.explore(part, cutoff, sys.maxsize, 4 * count)
        while True:
            best = best.where(np.argsort(best.bounds, kind="stable")[:count])
            if done:
                return best, nodes
            more, visited, done = self.explore(part, best.bounds[-1], sys.maxsize, 4 * count)
            best, nodes = Leaves.joined([best, more]), nodes + visited

    def bound(self, part: Subtree) -> float:
        """For all that remains of a subtree."""
        root, rise = self._cuts.root, self._cuts.rise
        depths = np.arange(len(part.path))
        along = np.cumsum(np.vstack([root, rise[depths, part.path]]), axis=0)
        waiting = depths[(depths >= part.floor) & (part.path == 0)]
        nodes = np.vstack([along[-1], along[waiting] + rise[waiting, 1]])
        return float(nodes.max(axis=1, initial=-math.inf).min())


def _ports(problem: Problem, listed: list[Switch], base: Topology) -> kernel.Ports:
    network, support = problem.network, problem.support
    by_switch = [network.edges_of.get(switch, []) for switch in listed]
    edges = np.array([edge for group in by_switch for edge in group], dtype=np.int64)
    flow = DcFlow(network, base)
    holding = flow.closed.copy()
    holding[edges] = False
    limit = problem.options.dc_voltage_limit
    can_bind = bounds.dc_drop_volts(support.reach(network.basis)) > limit
    drop_limits = np.where(problem.limited_edges[edges], _LENIENCE * limit, 1e300)
    return kernel.Ports(
        response=flow.tableau(edges),
        first_edge=np.cumsum([0, *map(len, by_switch)]),
        siemens=network.siemens[edges],
        basis=network.basis[edges],
        dc_ends=_contracted(network.ends[edges], network.ends[holding], network.node_count),
        drop_limits=drop_limits if can_bind and problem.limited_edges.any() else np.zeros(0),
        amp_limits=_LENIENCE * problem.amp_limits + 1e-3,
        fields=np.ascontiguousarray(support.extremes(LIMIT_FIELDS)),
        ac_links=_ac_links(problem, listed, base),
    )


def _ac_links(problem: Problem, listed: list[Switch], base: Topology) -> Indices:
    if not problem.options.keep_connected:
        return np.zeros((0, 3), dtype=np.int64)
    node = {bus.id: index for index, bus in enumerate(problem.grid.live_buses)}
    node |= {bus: node[end] for bus, end in inner_buses(problem.grid).items()}
    depth = {switch: index for index, switch in enumerate(listed)}
    links = np.array(
        [
            (depth.get(switch, -1), node[branch.from_bus], node[branch.to_bus])
            for branch in problem.grid.live_branches
            if (switch := Switch("branch", branch.switch)) not in base.actions
        ],
        dtype=np.int64,
    ).reshape(-1, 3)
    switched, holding = links[links[:, 0] >= 0], links[links[:, 0] < 0]
    return np.column_stack(
        [switched[:, 0], _contracted(switched[:, 1:], holding[:, 1:], len(node))]
    )


def _contracted(ends: Indices, holding: Indices, node_count: int) -> Indices:
    """Renumber the ends by the part of the graph of `holding` that each lies in."""
    parts = part_labels(holding, node_count)[ends]
    return np.unique(parts, return_inverse=True)[1].reshape(-1, 2).astype(np.int64)
