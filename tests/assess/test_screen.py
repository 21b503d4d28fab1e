import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gmd_gdp.assess import tpl007
from gmd_gdp.assess.screen import screen
from gmd_gdp.errors import InputError
from gmd_gdp.io.load import load
from gmd_gdp.physics.gic import gic


def test_the_worst_direction_is_that_of_a_scan():
    grid, bearings = load("horton21"), np.radians(np.arange(0, 180, 2))
    scan = [
        gic(grid, (math.sin(b), math.cos(b)), [8]).transformers.effective_amps for b in bearings
    ]
    table = screen(grid, open_branches=[8]).sort_values("id")
    assert table.amps_per_v_per_km.tolist() == pytest.approx(np.max(scan, axis=0), 2e-4, 1e-9)
    apart = (table.worst_direction_deg - 2 * np.argmax(scan, axis=0) + 90) % 180 - 90
    assert apart[table.amps_per_v_per_km > 0].abs().max() <= 1


def test_each_event_has_its_own_beta_and_threshold():
    row = screen(load("b4gic"), alpha=0.25, earth_model="cp-1").iloc[0]
    assert row.worst_direction_deg == pytest.approx(90)
    assert row.benchmark_amps == pytest.approx(35.565 * 8 * 0.25 * 0.81, abs=0.01)
    assert row.supplemental_amps == pytest.approx(35.565 * 12 * 0.25 * 0.77, abs=0.01)
    assert not row.supplemental_assessment  # 82 A, under its 85 A
    row = screen(load("b4gic"), alpha=0.25, beta=(1.1, 0.5)).iloc[0]
    assert (row.benchmark_assessment, row.supplemental_assessment) == (True, False)  # 78 A, 53 A


def test_only_grounded_wye_high_sides_above_200_kv_are_covered():
    assert screen(load("epri21")).query("not covered").id.tolist() == [17]
    grid = load("b4gic")
    buses = [replace(bus, base_kv=200) if bus.id == 1 else bus for bus in grid.buses]
    table = screen(replace(grid, buses=buses), alpha=1).sort_values("id")
    assert table.benchmark_assessment.tolist() == [False, True]


def test_the_scaling_factors_are_the_standards(data):
    betas = pd.read_csv(data / "tpl007/beta.csv", index_col=0)
    assert {name: tuple(row) for name, row in betas.iterrows()} == tpl007.BETA
    for latitude, alpha in pd.read_csv(data / "tpl007/alpha.csv").to_numpy():
        assert round(tpl007.alpha_at(latitude), 1) == alpha
    assert (tpl007.alpha_at(10), tpl007.alpha_at(-75)) == (0.1, 1)


def test_defaults_come_from_the_case_and_are_stated():
    grid = load("b4gic")
    west, east = grid.substations
    # On the pole's meridian, geomagnetic latitude is 9.4° above geographic.
    sites = replace(west, earth_model="PRU"), replace(east, longitude=-72.7, earth_model="BR1")
    attrs = screen(replace(grid, substations=sites)).attrs
    assert attrs["alpha"] == pytest.approx(0.001 * math.exp(0.115 * 49.4))
    assert attrs["beta"] == {"benchmark": 0.22, "supplemental": 0.22}
    assert all("assumed" in note for note in attrs["notes"])
    assert screen(grid).attrs["beta"] == {"benchmark": 1, "supplemental": 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": math.nan}, "alpha is nan"),
        ({"beta": -1}, "beta is -1"),
        ({"beta": (1, 1, 1)}, "one for each"),
        ({"alpha": 1, "geomagnetic_latitude": 50}, "not both"),
        ({"geomagnetic_latitude": 91}, "-90 to 90"),
        ({"earth_model": "moon"}, "AK1A, AK1B"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        screen(load("b4gic"), **options)
