import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmd_gdp.grid.graph import part_labels


@pytest.mark.parametrize("links", [0, 1, 40, 150, 300, 900])
def test_parts_are_numbered_as_scipy_numbers_them(links):
    ends = np.random.default_rng(links).integers(300, size=(links, 2))
    graph = sparse.csr_array((np.ones(links), tuple(ends.T)), shape=(300, 300))
    assert part_labels(ends, 300).tolist() == connected_components(graph, False)[1].tolist()
