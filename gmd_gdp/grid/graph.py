"""The connected parts of a graph: AC islands, dc islands, and buses that ties merge."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmd_gdp.arrays import Indices


def part_labels(ends: ArrayLike, node_count: int) -> Indices:
    """For rows of two linked nodes, each node's part. Parts count up with their first nodes."""
    tail, head = np.asarray(ends, dtype=np.int64).reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(node_count, node_count))
    return connected_components(links, directed=False)[1].astype(np.int64)
