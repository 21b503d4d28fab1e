"""Currents of one topology, by one linear solve. They are linear in the field."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from gmd_gdp.arrays import Array, Indices
from gmd_gdp.grid.dc import DcNetwork
from gmd_gdp.grid.graph import part_labels
from gmd_gdp.grid.topology import Topology


def _matrix(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Any:
    places = np.asarray(rows, int), np.asarray(columns, int)
    return sparse.csc_array((np.asarray(values, float), places), shape=shape)


@lru_cache(maxsize=4)
def _matrices(network: DcNetwork) -> tuple[Any, Any]:
    """Node voltages → edge drops, and edge currents → signed effective currents."""
    count = len(network.edges)
    signs, edges = np.tile([1.0, -1.0], count), np.repeat(np.arange(count), 2)
    incidence = _matrix(signs, edges, network.ends.ravel(), (count, network.node_count))
    rows = [row for row, core in enumerate(network.cores) for _ in core.turns]
    columns = [edge for core in network.cores for edge in core.turns]
    weights = np.array([w for core in network.cores for w in core.turns.values()], dtype=float)
    turns = _matrix(weights, rows, columns, (len(network.cores), count))
    return incidence, turns


class DcFlow:
    """A factorised topology. Its arrays have a column for each of the network's `basis`.

    An island with no path to earth has no defined voltage; its first node is put at zero.
    """

    def __init__(self, network: DcNetwork, topology: Topology) -> None:
        self.network = network
        self.closed = network.closed(topology)
        self.incidence, self.turns = _matrices(network)
        self._siemens = network.siemens * self.closed
        tail, head = network.ends[self.closed].T
        siemens, nodes = network.siemens[self.closed], network.node_count
        self.island = part_labels(network.ends[self.closed], nodes)
        # Earthing one node of a floating island draws no current, and makes the matrix regular.
        anchors = np.unique(self.island, return_index=True)[1]
        values = np.concatenate([siemens, siemens, -siemens, -siemens, np.ones(len(anchors))])
        rows = np.concatenate([tail, head, tail, head, anchors])
        columns = np.concatenate([tail, head, head, tail, anchors])
        conductances = _matrix(values, rows, columns, (nodes, nodes))
        self._solve = splu(conductances, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        self._anchor = anchors[self.island]

    def _respond(self, induced_volts: Array) -> tuple[Array, Array]:
        """Node volts and edge amps for each column of voltages induced in the edges."""
        siemens = self._siemens[:, None]
        volts = self._solve(-(self.incidence.T @ (siemens * induced_volts)))
        volts -= volts[self._anchor]
        return volts, siemens * (self.incidence @ volts + induced_volts)

    def response(self, edges: Indices) -> Array:
        """Amps in every edge for one volt induced in each of these."""
        sources = np.zeros((len(self.closed), len(edges)))
        sources[edges, np.arange(len(edges))] = 1
        return self._respond(sources)[1]

    def tableau(self, edges: Indices) -> Array:
        """Rows: a volt in each of these edges, then each column of the basis. Columns: amps in each
        of them, then each core's effective amps."""
        amps = np.hstack([self.response(edges), self.edge_amps])
        return np.ascontiguousarray(np.vstack([amps[edges], self.turns @ amps]).T)

    def effective_under(self, induced_volts: Array) -> Array:
        """Signed effective amps in every core, for each column of volts induced in the edges."""
        return np.asarray(self.turns @ self._respond(induced_volts)[1])

    @cached_property
    def _per_field(self) -> tuple[Array, Array]:
        return self._respond(self.network.basis)

    @property
    def node_volts(self) -> Array:
        return self._per_field[0]

    @property
    def edge_amps(self) -> Array:
        return self._per_field[1]

    @cached_property
    def effective_amps(self) -> Array:
        """Signed, one row for each core: a field's effective current is |row · field|."""
        return np.asarray(self.turns @ self.edge_amps)
