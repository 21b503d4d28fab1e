import csv

import numpy as np
import pytest
from storm_files import ottawa

import gmd_gdp as gmd
from gmd_gdp.io.storms.earth import load_earth
from gmd_gdp.io.storms.earth_figures import EARTHS
from gmd_gdp.io.storms.load import read_series
from gmd_gdp.io.storms.series import joined
from gmd_gdp.physics.geoelectric import electric_field, transfer

# Boteler, Pirjola and Marti, IEEE Access 7, 147029 (2019).
HERTZ = np.array([0.00009259, 0.00020833, 0.00047619, 0.00111111, 0.00238095, 0.00555555, 0.025])
NANOTESLA, DEGREES = np.array([200, 90, 30, 17, 8, 3.5, 1]), np.arange(10, 80, 10)
BOTELER = {
    1000: (
        [136.08276, 91.85587, 46.291, 40.06938, 27.60262, 18.44662, 11.18034],
        DEGREES + 45,
        0.27,
    ),
    "QUE": (
        [43.76735, 40.32326, 26.04161, 26.16634, 20.74819, 16.31864, 9.60469],
        [87.15, 93.76, 97.17, 102.08, 110.58, 114.97, 114.38],
        0.025,
    ),
}


@pytest.fixture(scope="module")
def magnetic(data):
    return joined([read_series(path) for path in ottawa(data)]).values


@pytest.fixture(scope="module")
def benchmark(data):
    return gmd.load_record(data / "storms/benchmark/nerc_benchmark_efield.csv.gz")


@pytest.mark.parametrize("earth", BOTELER)
def test_botelers_analytic_waves(earth):
    millivolts, degrees, error = BOTELER[earth]
    ratio = transfer(load_earth(earth), HERTZ) / 1000
    assert np.abs(ratio) * NANOTESLA == pytest.approx(millivolts, rel=3e-5)
    assert np.angle(ratio, deg=True) + DEGREES == pytest.approx(degrees, abs=0.0051)

    angles = 2 * np.pi * HERTZ * np.arange(3 * 86400)[:, None]
    eastward = np.sin(angles + np.radians(DEGREES)) @ NANOTESLA
    field = electric_field(np.column_stack([eastward, 0 * eastward]), 1, load_earth(earth))
    exact = np.sin(angles + np.radians(degrees)) @ millivolts
    assert np.abs(1000 * field[:, 1] - exact)[86400:-86400].max() < error
    assert not field[:, 0].any()


def test_the_benchmark_peaks_at_8_v_per_km(benchmark):
    assert (benchmark.samples, benchmark.step_seconds, benchmark.warnings) == (11200, 10, ())
    assert benchmark.peak[:3] == pytest.approx((8, -0.183, 91060))
    assert benchmark.field[np.abs(benchmark.field[:, 1]).argmax(), 1] == pytest.approx(-5.74)


def test_ottawa_gives_the_benchmark_waveform(magnetic, benchmark):
    field = electric_field(magnetic, 10, load_earth("QUE"))[8640 : 8640 + 11201]
    ours, theirs = (field[:-1] + field[1:]) / 2, benchmark.field
    correlations = [np.corrcoef(ours[:, k], theirs[:, k])[0, 1] for k in (0, 1)]
    assert correlations == pytest.approx([0.9996, 0.9991], abs=1e-4)
    scale = (ours * theirs).sum() / (ours**2).sum()
    assert scale == pytest.approx(3.298, abs=1e-3)
    assert np.abs(scale * ours - theirs).max() < 0.36
    assert np.sqrt(((scale * ours - theirs) ** 2).mean()) == pytest.approx(0.024, abs=5e-4)


def test_each_earth_gives_the_standards_beta(magnetic, data):
    with (data / "tpl007/beta.csv").open() as file:
        betas = {row["earth_model"]: float(row["beta_benchmark"]) for row in csv.DictReader(file)}
    peaks = {
        name: np.hypot(*electric_field(magnetic, 10, load_earth(name)).T).max()
        for name in [*betas.keys() & EARTHS.keys(), "QUE"]
    }
    ratios = {name: peak / peaks["QUE"] for name, peak in peaks.items() if name in betas}
    assert len(ratios) >= 21
    assert ratios == pytest.approx({name: betas[name] for name in ratios}, abs=0.035)
    some = [ratios[name] for name in ("PT1", "CP1", "BR1", "PB1")]
    assert some == pytest.approx([1.181, 0.803, 0.225, 0.585], abs=1e-3)


def test_the_ends_of_a_day_do_not_ring(magnetic):
    day, earth = slice(8640, 2 * 8640), load_earth("QUE")
    error = np.abs(
        electric_field(magnetic[day], 10, earth) - electric_field(magnetic, 10, earth)[day]
    )
    assert error.max() < 0.015
    assert error[360:-360].max() < 0.003


@pytest.mark.parametrize(
    ("files", "earth", "peak", "time"),
    [
        ("benchmark/OTT*", "QUE", (2.564, -0.034), "1989-03-14T01:17:40"),
        ("iaga/FRD_19890313_XYZ.txt", "PT1", (-0.307, -1.906), "1989-03-13T21:44:00"),
        ("iaga/STJ_19890313_XYZ.txt", "QUE", (1.073, 0.379), "1989-03-13T21:59:00"),
        ("iaga/nur20031030dmin.min", "QUE", (2.218, 1.900), "2003-10-30T21:18:00"),
        ("iaga/frd20240510min.min", "PT1", (0.699, 0.090), "2024-05-10T22:37:00"),
        ("iaga/stj20240510min.min", "QUE", (0.831, 0.041), "2024-05-10T23:01:00"),
    ],
)
def test_the_peak_of_a_real_storm_which_is_taken_for_no_fault(data, files, earth, peak, time):
    record = gmd.load_record(data / "storms" / files, earth)
    assert record.peak[:2] == pytest.approx(peak, abs=6e-4)
    assert record.peak.time == time
    assert not [warning for warning in record.warnings if "faulty" in warning]


def test_bezpy_finds_the_same_field(magnetic, data):
    from bezpy.mt import read_1d_usgs_profile

    east, north = (magnetic - magnetic.mean(axis=0)).T
    site = read_1d_usgs_profile(str(data / "storms/earth/earth_model_QUE.txt"))
    theirs = np.column_stack(site.convolve_fft(north, east, dt=10)[::-1]) / 1000
    difference = np.abs(electric_field(magnetic, 10, load_earth("QUE")) - theirs)
    assert difference[8640 : 3 * 8640].max() < 4e-4
