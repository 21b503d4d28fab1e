import numpy as np
import pytest

from gmd_gdp.recourse.allowance.arc_cover import ArcCover
from gmd_gdp.uncertainty.polygons import cross, named_polygon, on_arc


def test_the_coarse_cover_is_an_outer_polygon():
    assert ArcCover.coarse(7).fields == pytest.approx(named_polygon("outer:10", 7))


@pytest.mark.parametrize("seed", range(5))
def test_a_refined_cover_still_holds_the_arc_and_wastes_less(seed):
    coarse = ArcCover.coarse(7)
    exposure = np.random.default_rng(seed).exponential(size=10) ** 3
    fine = coarse.refined(exposure, 0.0, 20)
    corners, arc = fine.fields, on_arc(7, np.linspace(0, np.pi, 500))
    assert 10 < len(corners) <= 20
    assert cross(np.diff(corners, axis=0), arc[:, None] - corners[:-1]).min() > -1e-9
    assert fine.overshoot.sum() < coarse.overshoot.sum()
