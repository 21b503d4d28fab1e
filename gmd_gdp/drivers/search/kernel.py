"""The compiled inner loop: walk the tree of topologies, and keep the leaves that no cut excludes.

Opening a dc edge is one step of Gaussian elimination on the network's response matrix, so a leaf's
currents cost a few dozen multiplications. `tree.py` prepares the arrays and explains them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.solvers.jit import compiled, helper

Path = NDArray[np.int8]


class Ports(NamedTuple):
    """The network as the tree's switches see it, with all of them in their normal state."""

    response: Array
    """The `DcFlow.tableau` of the switched edges."""
    first_edge: Indices
    """Switch d opens the edges from first_edge[d] up to first_edge[d + 1]."""
    siemens: Array
    basis: Array
    dc_ends: Indices
    """Of each switched edge, numbered by the parts that the other edges hold together."""
    drop_limits: Array
    """Empty if none can bind."""
    amp_limits: Array
    fields: Array
    """Where the limits are tested."""
    ac_links: Indices
    """Rows of (depth, end, end) for the branches that must not split the grid."""


class Cuts(NamedTuple):
    """The cuts, restricted to the tree's switches; see `cuts.BendersCut`."""

    root: Array
    """Each cut's least value over the tree, with no current."""
    rise: Array
    """[depth, state, cut]: how much deciding a switch adds to that."""
    first_group: Indices
    groups: Array
    """Rows of (offset, low, high, value with no current)."""
    first_entry: Indices
    entry_core: Indices
    entry_vector: Array


class Scratch(NamedTuple):
    """One thread's working memory."""

    stack: Array
    """The response matrix after each elimination on the way down."""
    level: Indices
    """By depth, which of those holds."""
    calm: Array
    """[depth, cut]: the least value below the node, with no current."""
    parent: Indices
    shift: Array
    edge_state: Path
    work: Array
    drops: Array

    @classmethod
    def sized_for(cls, ports: Ports, cuts: Cuts) -> "Scratch":
        edges, depths = len(ports.siemens), len(ports.first_edge)
        nodes = 2 * max(edges, len(ports.ac_links))
        stack = np.empty((edges + 1, *ports.response.shape))
        stack[0] = ports.response
        return cls(
            stack,
            np.zeros(depths, dtype=np.int64),
            np.tile(cuts.root, (depths, 1)),
            np.empty(nodes, dtype=np.int64),
            np.empty(nodes),
            np.empty(edges, dtype=np.int8),
            np.empty((len(ports.response), edges)),
            np.empty(ports.basis.shape),
        )


_CLOSED, _OPEN, _CANCELLED = 0, 1, 2
_CUTS_BEFORE_LIMITS = 24
"""Testing the limits costs about as much as these, and ends most leaves that outlive them."""


@compiled
def explore(
    ports: Ports,
    cuts: Cuts,
    scratch: Scratch,
    order: Indices,
    cutoff: float,
    path: Path,
    floor: int,
    budget: int,
    found_paths: Path,
    found_amps: Array,
    found_bounds: Array,
    tally: Indices,
) -> int:
    """Go on from `path`, leaving its first `floor` switches alone, for at most `budget` nodes.

    Returns 1 if the subtree is finished; if not, `path` is the next leaf. `tally` gets the leaves
    found and the nodes visited. `order` lists the cuts to try at a leaf, and learns which work.
    """
    depth_count, edge_count = len(path), len(ports.siemens)
    stack, level, calm = scratch.stack, scratch.level, scratch.calm
    depth = found = nodes = 0
    while True:
        nodes += 1
        if depth == depth_count:
            amps = stack[level[depth]]
            first = min(_CUTS_BEFORE_LIMITS, len(order))
            bound = _leaf_bound(cuts, order, 0, first, calm[depth], amps, edge_count, cutoff)
            if bound < cutoff and _keeps_limits(ports, scratch, path, amps):
                rest = _leaf_bound(
                    cuts, order, first, len(order), calm[depth], amps, edge_count, cutoff
                )
                bound = max(bound, rest)
            else:
                bound = cutoff
            if bound < cutoff:
                for core in range(found_amps.shape[1]):
                    for column in range(found_amps.shape[2]):
                        found_amps[found, core, column] = amps[
                            edge_count + column, edge_count + core
                        ]
                for d in range(depth_count):
                    found_paths[found, d] = path[d]
                found_bounds[found] = bound
                found += 1
            depth -= 1
        elif _decide(cuts, calm, depth, path[depth], cutoff) and not _splits(
            ports, scratch, path, depth
        ):
            top = level[depth]
            if path[depth]:
                for edge in range(ports.first_edge[depth], ports.first_edge[depth + 1]):
                    top += _open_edge(stack, top, edge, ports.siemens[edge])
            depth += 1
            level[depth] = top
            continue
        while depth >= floor and path[depth]:
            depth -= 1
        tally[0], tally[1] = found, nodes
        if depth < floor:
            return 1
        path[depth] = 1
        for d in range(depth + 1, depth_count):
            path[d] = 0
        if nodes >= budget or found == len(found_bounds):
            return 0


@helper
def _decide(cuts: Cuts, calm: Array, depth: int, state: int, cutoff: float) -> bool:
    parent, child, rise = calm[depth], calm[depth + 1], cuts.rise[depth, state]
    excluding = 0
    for cut in range(len(child)):
        child[cut] = parent[cut] + rise[cut]
        excluding += child[cut] >= cutoff
    return excluding == 0


@helper
def _is_bridge(admittance: float, siemens: float) -> bool:
    """An edge on no loop carries nothing, so opening it changes no current."""
    return admittance <= 1e-10 * max(siemens, 10.0)


@helper
def _open_edge(stack: Array, top: int, edge: int, siemens: float) -> int:
    """Add the voltage that cancels the edge's current. Returns how far the stack grew."""
    before, after = stack[top], stack[top + 1]
    pivot = before[edge, edge]
    if _is_bridge(pivot, siemens):
        return 0
    effect = before[edge, edge + 1 :]
    for row in range(edge + 1, len(before)):
        volts = before[row, edge] / pivot
        source, target = before[row, edge + 1 :], after[row, edge + 1 :]
        for column in range(len(target)):
            target[column] = source[column] - volts * effect[column]
    return 1


@helper
def _leaf_bound(
    cuts: Cuts,
    order: Indices,
    begin: int,
    end: int,
    calm: Array,
    amps: Array,
    first: int,
    cutoff: float,
) -> float:
    east, north = amps[first, first:], amps[first + 1, first:]
    highest = -np.inf
    for place in range(begin, end):
        cut = order[place]
        value = calm[cut]
        for group in range(cuts.first_group[cut], cuts.first_group[cut + 1]):
            x = cuts.groups[group, 0]
            for index in range(cuts.first_entry[group], cuts.first_entry[group + 1]):
                entry = np.uint64(index)  # which spares the test for a negative index
                core = np.uint64(cuts.entry_core[entry])
                signed = (
                    cuts.entry_vector[entry, 0] * east[core]
                    + cuts.entry_vector[entry, 1] * north[core]
                )
                for column in range(2, cuts.entry_vector.shape[1]):
                    signed += cuts.entry_vector[entry, column] * amps[first + column, first:][core]
                x += abs(signed)
            value += (
                min(cuts.groups[group, 1] * x, cuts.groups[group, 2] * x) - cuts.groups[group, 3]
            )
        if value >= cutoff:
            for earlier in range(place, 0, -1):
                order[earlier] = order[earlier - 1]
            order[0] = cut
            return float(value)
        highest = max(highest, value)
    return highest


@helper
def _separate(parent: Indices) -> Indices:
    """Start a union-find forest."""
    for node in range(len(parent)):
        parent[node] = node
    return parent


@helper
def _root(parent: Indices, node: int) -> int:
    while parent[node] != node:
        node = parent[node]
    return node


@helper
def _splits(ports: Ports, scratch: Scratch, path: Path, depth: int) -> bool:
    """Whether opening this switch parts its buses, even with all later ones closed."""
    links = ports.ac_links
    if len(links) == 0 or not path[depth]:
        return False
    parent = _separate(scratch.parent)
    for link in range(len(links)):
        if links[link, 0] > depth or not path[links[link, 0]]:
            parent[_root(parent, links[link, 1])] = _root(parent, links[link, 2])
    for link in range(len(links)):
        if links[link, 0] == depth and _root(parent, links[link, 1]) != _root(
            parent, links[link, 2]
        ):
            return True
    return False


@helper
def _keeps_limits(ports: Ports, scratch: Scratch, path: Path, amps: Array) -> bool:
    """A quick, lenient test. Only `breaching_field` lets a topology become a plan."""
    first = len(ports.siemens)
    for f in range(len(ports.fields)):
        for core in range(len(ports.amp_limits)):
            current = 0.0
            for column in range(ports.fields.shape[1]):
                current += ports.fields[f, column] * amps[first + column, first + core]
            if abs(current) > ports.amp_limits[core]:
                return False
    if len(ports.drop_limits) == 0:
        return True
    parent = _separate(scratch.parent)
    for depth in range(len(path)):
        for edge in range(ports.first_edge[depth], ports.first_edge[depth + 1]):
            scratch.edge_state[edge] = _OPEN if path[depth] else _CLOSED
            if not path[depth]:
                parent[_root(parent, ports.dc_ends[edge, 0])] = _root(
                    parent, ports.dc_ends[edge, 1]
                )
    _find_drops(ports, scratch)
    for f in range(len(ports.fields)):  # noqa: SIM110  (Numba has no generator expressions)
        if not _can_float(ports, scratch, ports.fields[f]):
            return False
    return True


@helper
def _find_drops(ports: Ports, scratch: Scratch) -> None:
    """Volts across each switched edge, on the basis, by eliminating the open ones."""
    state, work, count = scratch.edge_state, scratch.work, len(ports.siemens)
    for row in range(len(work)):
        if row >= count or state[row] == _OPEN:
            for column in range(count):
                work[row, column] = ports.response[row, column]
    for edge in range(count):
        if state[edge] == _CLOSED or _is_bridge(work[edge, edge], ports.siemens[edge]):
            continue
        # From here on this column holds the voltage added to the edge, not its current.
        state[edge] = _CANCELLED
        for row in range(edge + 1, len(work)):
            if row >= count or state[row] == _OPEN:
                volts = work[row, edge] / work[edge, edge]
                source, target = work[edge], work[row]
                for column in range(count):
                    target[column] -= volts * source[column]
                work[row, edge] = -volts
    for edge in range(count):
        for axis in range(len(work) - count):
            value = work[count + axis, edge]
            driving = -value if state[edge] == _CANCELLED else value / ports.siemens[edge]
            scratch.drops[edge, axis] = driving - ports.basis[edge, axis]


@helper
def _can_float(ports: Ports, scratch: Scratch, field: Array) -> bool:
    """As `dc_limits._can_float`; an edge within one island is a loop on it."""
    parent, shift, drops = scratch.parent, scratch.shift, scratch.drops
    for node in range(len(shift)):
        shift[node] = 0
    for _ in range(len(drops) + 2):
        settled = True
        for edge in range(len(drops)):
            drop, limit = 0.0, ports.drop_limits[edge]
            for column in range(len(field)):
                drop += drops[edge, column] * field[column]
            tail = _root(parent, ports.dc_ends[edge, 0])
            head = _root(parent, ports.dc_ends[edge, 1])
            across = drop + shift[tail] - shift[head]
            if abs(across) > limit + 1e-6:
                if tail == head:
                    return False
                shift[tail if across > 0 else head] -= abs(across) - limit
                settled = False
        if settled:
            return True
    return False
