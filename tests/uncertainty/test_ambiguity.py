import math

import numpy as np
import pytest

from gmd_gdp import InputError, Storm
from gmd_gdp.uncertainty.polygons import barycentric


@pytest.mark.parametrize(
    ("support", "vertices"),
    [
        ("inner:3", [(2, 0), (0, 2), (-2, 0)]),
        ("outer:3", [(8**0.5, 0), (0, 8**0.5), (-(8**0.5), 0)]),
        ("outer:4", [(2, 0), (2, 2), (-2, 2), (-2, 0)]),
        ("0,2; 2,0; 0,1; -2,0", [(-2, 0), (2, 0), (0, 2)]),
    ],
)
def test_vertices_by_hand(support, vertices):
    assert Storm(2, None, support).vertices == pytest.approx(np.array(vertices))


def test_the_weights_of_a_triangle_by_hand():
    assert Storm(15, (3, 6), "inner:3").ambiguity.only_distribution == pytest.approx(
        [0.4, 0.4, 0.2]
    )


@pytest.mark.parametrize("support", ["inner:4", "inner:7", "outer:8", "disc"])
def test_the_starting_triangle_holds_the_mean(support):
    random, corners = np.random.default_rng(0), Storm(10, None, support).ambiguity.support.corners
    for weights in random.dirichlet(np.full(len(corners), 0.3), 60):
        storm = Storm(10, weights @ corners, support)
        shares = barycentric(storm.ambiguity.initial, storm.mean)
        assert shares.min() > -1e-7
        assert shares @ storm.ambiguity.initial == pytest.approx(storm.mean, abs=1e-6)


def test_a_mean_on_the_edge_is_warned_of():
    assert "leave the mean out" in Storm(10, (0, 0)).ambiguity.warning
    assert (
        Storm(10, (0, 1)).ambiguity.warning
        is Storm(0, (5, 4)).ambiguity.warning
        is Storm(10).ambiguity.warning
        is None
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((-1,), "radius -1"),
        ((math.nan,), "radius nan"),
        ((math.inf,), "radius inf"),
        (("5",), "radius '5'"),
        ((), "radius None"),
        ((5, (1,)), "two finite numbers"),
        ((5, 3), "two finite numbers"),
        ((5, "12"), "two finite numbers"),
        ((5, (1, math.nan)), "two finite numbers"),
        ((5, (4, 4)), "outside the support"),
        ((5, (3, 3), "inner:3"), "outside the support"),
        ((5, (1, -2)), r"give the mean as \(-1, 2\)"),
        ((5, None, "square"), "Choose from disc"),
        ((0, None, "square"), "Choose from disc"),
        ((5, None, 3), "Choose from disc"),
        ((5, None, None), "Choose from disc"),
        ((5, None, "inner:2"), "2 vertices"),
        ((5, None, "outer:99999"), "99999 vertices"),
        ((5, None, [(0, 0), (1, 1)]), "2 vertices"),
        ((5, None, [(0, 0), (1, 1), (2, 2)]), "one line"),
        ((5, None, "0,0;1,x;2,0"), "two finite numbers"),
    ],
)
def test_bad_storms(arguments, words):
    with pytest.raises(InputError, match=words):
        Storm(*arguments)
