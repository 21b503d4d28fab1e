"""Connected parts without SciPy, whose import takes as long as a short search."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def part_labels(ends: ArrayLike, node_count: int) -> NDArray[np.int64]:
    """For rows of two linked nodes, each node's part. Parts count up with their first nodes."""
    links, least = np.asarray(ends, dtype=np.int64).reshape(-1, 2).T, np.arange(node_count)
    while (links[0] != links[1]).any():
        np.minimum.at(least, links.max(axis=0), links.min(axis=0))
        while (least[least] != least).any():
            least = least[least]
        links = least[links]
    return np.asarray(np.cumsum(least == np.arange(node_count))[least] - 1)
