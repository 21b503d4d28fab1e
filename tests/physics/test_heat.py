import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gmd_gdp as gmd
from gmd_gdp.physics.heat import MODELS, Heating, Lag, thermal_models
from gmd_gdp.physics.hot_moments import HotMoments


def hot_spots(name, seconds, amps, oil=0):
    return Heating(*thermal_models(name), seconds, oil)(np.abs(np.atleast_2d(amps)))


@pytest.fixture(scope="module")
def benchmark(data):
    return gmd.load_record(data / "storms/benchmark/nerc_benchmark_efield.csv.gz")


@pytest.mark.parametrize("step", [10, 150])
def test_a_step_of_current_heats_as_the_exponential_does(step):
    seconds = np.arange(0.0, 151, step)
    assert hot_spots("E", seconds, 100 + 0 * seconds)[0, -1] == pytest.approx(39.824, abs=5e-4)


def test_the_lag_solves_its_equation_over_uneven_and_very_long_steps():
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.choice([0.5, 10, 400, 9000], 70))
    steady = rng.uniform(0, 100, 70)
    found, rise = Lag(seconds, 150)(steady[None])[0], 0

    def slope(time, rise):
        return (np.interp(time, seconds, steady) - rise) / 150

    for k in range(1, 70):
        rise = solve_ivp(slope, seconds[k - 1 : k + 1], [rise], rtol=1e-7).y[0, -1]
        assert found[k] == pytest.approx(rise, abs=1e-3)


def test_a_steady_rise_goes_on_beyond_its_table():
    (model,) = thermal_models("a")
    assert model.steady_rise(np.array([15, 5000, 6000])) == pytest.approx([76, 5571, 6671])


def test_nercs_worked_example(benchmark):
    amps = benchmark.field @ (26, -20)
    assert (amps.max(), amps.min()) == pytest.approx((211.7, -158.0), abs=0.05)
    (curve,) = hot_spots("C", benchmark.seconds, amps, oil=85.3)
    assert curve.max() == pytest.approx(176.4, abs=0.1)
    assert benchmark.seconds[curve.argmax()] == 86400 + 3600 + 31 * 60 + 40


def test_nercs_table_of_hot_spots_by_peak_current(benchmark):
    table = {10: 107, 20: 128, 50: 157, 75: 172, 100: 182, 150: 213, 200: 247}
    angles = np.radians(np.arange(0, 180, 10))
    shapes = np.column_stack([np.cos(angles), np.sin(angles)]) @ benchmark.field.T
    shapes /= np.abs(shapes).max(axis=1, keepdims=True)
    ours = {
        amps: max(hot_spots(name, benchmark.seconds, amps * shapes, 80).max() for name in "AB")
        for amps in table
    }
    assert (ours[75], ours[200]) == pytest.approx((165.2, 253.4), abs=0.1)
    assert all(-13.5 < ours[amps] - theirs < 7 for amps, theirs in table.items())


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_hot_moments_bound_the_peak_closely_from_below(model):
    record, rng = gmd.load_record("synthetic"), np.random.default_rng(2)
    heating = Heating(model, record.seconds, 0)
    moments = HotMoments(heating, record.field)
    for responses in rng.normal(size=(20, 4, 2)) * rng.uniform(1, 60, (20, 1, 1)):
        peaks = heating(np.abs(responses @ record.field.T)).max(axis=1)
        row, moment, at_least = moments.hottest(responses)
        assert (np.abs(responses @ moments.kelvin_per_response(moment)) <= peaks).all()
        assert (peaks <= moments.at_most(responses)).all()
        assert moments.peak(responses[row]) == pytest.approx(peaks[row])
        assert (0.999 if len(model.amps) == 2 else 0.95) * peaks.max() <= at_least <= peaks[row]
