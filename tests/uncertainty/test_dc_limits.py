import numpy as np
import pytest
from brute_force import allowed_topologies, dc_state
from random_grids import TRIANGLE, random_grid

from gmd_gdp import Storm
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.uncertainty.dc_limits import overcurrent, overvoltage


@pytest.mark.parametrize("storm", [TRIANGLE, Storm(12, (3, 4))], ids=str)
@pytest.mark.parametrize(("seed", "limit"), [(0, 500), (1, 450), (2, 900)])
def test_overvoltage_agrees_with_a_linear_program(seed, limit, storm):
    grid = random_grid(seed)
    network, verdicts = dc_network(grid), set()
    edges = np.array([edge.switch.kind == "branch" for edge in network.edges])
    around = (
        Storm(12, None, "inner:9").vertices if storm.ambiguity.support.has_arc else storm.vertices
    )
    for topology in allowed_topologies(grid, switchable_generators=[]):
        field = overvoltage(storm.ambiguity.support, DcFlow(network, topology), edges, limit)
        fields = around if field is None else field[None]
        assert (dc_state(network, topology, fields, limit) is None) == (field is not None)
        verdicts.add(field is None)
    assert verdicts == {True, False}


def test_overcurrent_by_hand():
    amps = np.array([[3.0, -4.0], [1.0, 0.0]])
    assert overcurrent(Storm(10).ambiguity.support, amps, np.array([50, 10])) is None
    assert overcurrent(Storm(10).ambiguity.support, amps, np.array([49, 10])) == pytest.approx(
        [-6, 8]
    )
    assert (
        overcurrent(Storm(10, None, "inner:3").ambiguity.support, amps, np.array([41, 10])) is None
    )
    assert overcurrent(
        Storm(10, None, "inner:3").ambiguity.support, amps, np.array([39, 10])
    ) == pytest.approx([0, 10])
