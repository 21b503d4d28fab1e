import json
from dataclasses import replace

import numpy as np
import pytest
from storm_files import b3d_bytes, ottawa, saved, table_text

import gmd_gdp as gmd
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.physics.line_voltage import coupling

B4GIC, EPRI21 = gmd.load("b4gic"), gmd.load("epri21")
AREA = [(-90, 2.5, 6), (30, 2.5, 4)]
NODES = np.array([(lon, lat) for lat in np.arange(30, 38, 2.5) for lon in np.arange(-90, -77, 2.5)])
SCATTERED = NODES + np.random.default_rng(0).uniform(-0.7, 0.7, NODES.shape)


@pytest.fixture(scope="module")
def march_1989(data):
    return gmd.load_record(ottawa(data), "QUE", 3)


def line_volts(record, *ends):
    sites = [
        replace(site, longitude=longitude, latitude=latitude)
        for site, (longitude, latitude) in zip(B4GIC.substations, ends, strict=True)
    ]
    grid = replace(B4GIC, substations=sites)
    network = dc_network(grid)
    found, (edge,) = coupling(grid, network, record.points), network.line_edge.values()
    frames = record.field[:, found.points].reshape(record.samples, -1)
    return (found.volts @ frames.T)[edge], found.outside


@pytest.mark.parametrize(
    ("opened", "hottest"),
    [
        ([], 385),
        ([8, 28, 29], 235),
        ([8, 22, 23, 28, 29], 195),
        ([2, 3, 8, 11, 13, 22, 23, 28, 29], 190),
    ],
)
def test_the_hottest_unit_of_epri21_in_march_1989(march_1989, opened, hottest):
    table = gmd.replay(EPRI21, march_1989, thermal_model="B", open_branches=opened).transformers
    assert table["peak_hot_spot_c"].iloc[0] == pytest.approx(hottest, abs=1)
    assert table["over_limit"].any() == (hottest > 200)
    before = table.set_index("id").loc[24, ["intact_peak_hot_spot_c", "intact_peak_amps"]]
    assert before.tolist() == pytest.approx([385, 455], abs=0.5)


def test_b4gic_under_the_benchmark(data):
    record = gmd.load_record(data / "storms/benchmark/nerc_benchmark_efield.csv.gz")
    heat = gmd.replay(B4GIC, record, oil=0)
    unit = heat.transformers.iloc[0]
    assert (unit.peak_amps, unit.peak_time) == pytest.approx((284.5, 91060), abs=0.05)
    rises = [unit[f"model_{name}_c"] for name in "abcde"]
    assert rises == pytest.approx([155.30, 206.66, 108.83, 51.36, 107.86], abs=0.03)
    assert (unit.thermal_model, unit.peak_hot_spot_c) == ("B", rises[1])
    curve = heat.hot_spots([unit.id])[unit.id]
    assert (curve.max(), curve.idxmax()) == (unit.peak_hot_spot_c, unit.hot_spot_time)
    assert unit.minutes_over_limit == pytest.approx((curve > 200).sum() / 6)
    assert unit.minutes_over_limit > 0

    theirs = json.loads((data / "storms/benchmark/b4gic-gmd-waveform.json").read_text())
    volts, east = (
        theirs["waveforms"]["2"]["values"],
        record.table.set_index("time")["east_v_per_km"],
    )
    km = gmd.gic(B4GIC, (1, 0)).lines["induced_volts"].item()
    assert km * east[theirs["time"]].to_numpy() == pytest.approx(volts, rel=0.0024)


def test_a_step_of_powermodelsgmds_waveform(tmp_path):
    """It counts the three phases together."""
    field = [(653.975 / 170.788, 0)] * 2
    record = gmd.load_record(saved(tmp_path, "e.csv", table_text(field, step=10**6)))
    unit = gmd.replay(B4GIC, record, thermal_model="E", oil=0).transformers.iloc[0]
    assert 3 * unit.peak_amps == pytest.approx(408.5467, abs=2e-3)
    assert 3 * unit.peak_hot_spot_c == pytest.approx(257.3844, abs=2e-3)


@pytest.mark.parametrize("layout", [{"grid": AREA}, {"points": SCATTERED}, None])
def test_a_uniform_field_gives_the_currents_of_gic(tmp_path, layout):
    fields = [(1, 0), (0, 1), (-3, 4.5)]
    frames = np.repeat(np.array(fields)[:, None], len(NODES), axis=1)
    content = b3d_bytes(frames, **layout) if layout else table_text(fields)
    switching = {"open_branches": [8, 22], "blocked_substations": [6]}
    heat = gmd.replay(EPRI21, gmd.load_record(saved(tmp_path, "storm", content)), **switching)
    for intact, named in ((False, switching), (True, {})):
        for (_, amps), field in zip(heat.amps(intact=intact).iterrows(), fields, strict=True):
            exact = gmd.gic(EPRI21, field, **named).transformers.set_index("id")["effective_amps"]
            assert amps.to_dict() == pytest.approx(exact.to_dict(), abs=1e-9)
    assert not heat.notes
    if layout != {"grid": AREA}:
        assert heat.stress().cost == pytest.approx(gmd.stress(EPRI21, fields[2], **switching).cost)


@pytest.mark.parametrize(
    ("name", "ends", "volts", "error"),
    [
        ("b3d/efield_geographic.b3d", [(-104, 27), (-95, 35)], [1089.549], 1e-3),
        ("b3d/made_grid.b3d", [(-89, 40), (-87, 41.5)], [192.056, 215.208, 238.359], 1e-3),
        ("b3d/made_points.b3d", [(-89, 40), (-87, 41.5)], [192.056, 215.208, 238.359], 1e-3),
        ("swpc/swpc_3d_20250223.json.gz", [(-77.8, 37.6), (-75.9, 40.3)], [0.2244], 5e-4),
    ],
)
def test_the_voltage_along_a_line(data, name, ends, volts, error):
    found, outside = line_volts(gmd.load_record(data / "storms" / name), *ends)
    assert found == pytest.approx(volts, abs=error)
    assert not outside


@pytest.mark.parametrize("points", [NODES, SCATTERED], ids=["grid", "scattered"])
@pytest.mark.parametrize(("map_shift", "line_shift"), [(0, 0), (360, 0), (265, -95)])
def test_a_linear_field_acts_as_at_the_middle_of_the_line(tmp_path, points, map_shift, line_shift):
    """The last map lies across the date line."""
    field = np.column_stack([points[:, 0] + 90, 2 * points[:, 1] - 60])
    moved = points + np.array([map_shift, 0])
    moved[:, 0] = (moved[:, 0] + 180) % 360 - 180 if line_shift else moved[:, 0]
    record = gmd.load_record(saved(tmp_path, "map.b3d", b3d_bytes([field], moved)))
    ends = [((lon + line_shift + 180) % 360 - 180, lat) for lon, lat in [(-88, 32), (-81, 36)]]
    east_km = (111.5065 - 0.1872 * np.cos(np.radians(68))) * np.cos(np.radians(34)) * 7
    north_km = (111.133 - 0.56 * np.cos(np.radians(68))) * 4
    assert line_volts(record, *ends) == (pytest.approx([5.5 * east_km + 8 * north_km]), [])


@pytest.mark.parametrize("jitter", [0, 0.05], ids=["grid", "scattered"])
def test_a_line_across_a_bay_is_outside(tmp_path, jitter):
    nodes = np.array([(x, y) for x in range(20) for y in range(20) if not (4 < x < 15 and y > 5)])
    points = nodes + np.random.default_rng(1).uniform(-jitter, jitter, nodes.shape)
    record = gmd.load_record(saved(tmp_path, "map.b3d", b3d_bytes([0 * points + 1], points)))
    assert line_volts(record, (2, 15), (17, 15))[1]
    assert not line_volts(record, (2, 3), (17, 3))[1]


def test_lines_outside_a_map_are_named(tmp_path, caplog):
    def replayed(west):
        content = b3d_bytes(np.ones((2, 4, 2)), grid=[(west, 20, 2), (30, 10, 2)])
        return gmd.replay(EPRI21, gmd.load_record(saved(tmp_path, "map.b3d", content)))

    sites = {site.id: site.longitude for site in EPRI21.substations}
    lines = [line for line in EPRI21.branches if line.id in dc_network(EPRI21).line_edge]
    ends = {b.id: [sites[EPRI21.bus(n).substation] for n in (b.from_bus, b.to_bus)] for b in lines}
    heat = replayed(-86)
    (note,) = heat.notes
    assert heat.lines_outside == [n for n in ends if f"line {n} (" in note]
    assert heat.lines_outside == [n for n in ends if min(ends[n]) < -86]
    assert note in caplog.text
    with pytest.raises(gmd.InputError, match=r"Every line lies outside the map.*lines 1, 2"):
        replayed(10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"thermal_model": "F"}, "thermal_model is 'F'"),
        ({"oil": float("nan")}, "oil is nan"),
        ({"record": "synthetic"}, "load_record"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gmd.InputError, match=message):
        gmd.replay(B4GIC, **{"record": gmd.load_record("synthetic")} | arguments)
