from datetime import datetime

import numpy as np
import pytest
from storm_files import b3d_bytes, iaga_text, ottawa, saved, table_text

import gmd_gdp as gmd
from gmd_gdp.io.storms.load import read_series
from gmd_gdp.uncertainty.polygons import cross


def faulty(values, fault, at):
    values = values.copy()
    if fault == "a spike":
        values[at, 0] += 900
    elif fault == "a step":
        values[at:, 0] -= 1200
    else:
        values[at : at + 40, 0] *= -1
    return values


@pytest.mark.parametrize("fault", ["a spike", "a step", "a flip of sign"])
@pytest.mark.parametrize(("at", "time"), [(100, "00:16:40"), (4300, "11:56:40")])
def test_a_fault_is_found_in_calm_and_in_storm(data, tmp_path, caplog, fault, at, time):
    values = faulty(read_series(*ottawa(data, [13])).values, fault, at)
    rows = [(north, east, 0, 88888) for east, north in values[: at + 200]]
    record = gmd.load_record(saved(tmp_path, "day.min", iaga_text(rows, step=10)))
    (warning,) = record.warnings
    assert f"{fault} of" in warning
    assert f"east component at 2001-03-04 {time}" in warning
    assert warning.count("component") == 1 + (fault == "a flip of sign")
    assert warning in caplog.text
    assert warning in repr(record)
    assert warning in gmd.replay(gmd.load("b4gic"), record).notes


@pytest.mark.parametrize(
    ("east", "said"),
    [
        ([-4000] * 30 + [99999] * 20 + [4000] * 30, "a flip of sign of 8,000 nT"),
        ([-4000] * 30 + [4000, -4000] * 20, "8,000 nT"),
        ([-4000] * 30 + [0] * 3 + [-4000] * 30, "a spike of 4,000 nT"),
        ([-4000] * 30 + [-40], "a spike of 3,960 nT in the east component at 2001-03-04 00:30"),
    ],
    ids=["across a gap", "flickering", "dropout", "last number cut short"],
)
def test_less_tidy_faults(tmp_path, east, said):
    day = saved(tmp_path, "day.min", iaga_text([(20000, value, 0, 88888) for value in east]))
    assert said in gmd.load_record(day).warnings[0]


def test_an_electric_field_may_step_but_not_spike(tmp_path):
    field = np.repeat([(0.0, 0.0), (8, 0), (-8, 0)], 30, axis=0)
    assert not gmd.load_record(saved(tmp_path, "e.csv", table_text(field))).warnings
    field[10, 1] = 40
    (warning,) = gmd.load_record(saved(tmp_path, "e.csv", table_text(field))).warnings
    assert "a spike of 40.0 V/km in the north component at 100 s" in warning


def test_a_window_is_cut_from_the_whole_field(data):
    path = data / "storms/iaga/STJ_19890313_XYZ.txt"
    whole = gmd.load_record(path)
    part = gmd.load_record(path, scale=2, start="1989-03-13T21:00", end=datetime(1989, 3, 13, 22))
    assert np.array_equal(part.field, 2 * whole.field[21 * 60 : 22 * 60 + 1])
    assert part.to_dict()["digest"] != whole.to_dict()["digest"]
    assert not whole.notes
    assert "mid-storm" in gmd.load_record(data / "storms/iaga/STJ_19890314_XYZ.txt").notes[0]


def test_the_synthetic_record_says_that_it_is_made_up():
    record = gmd.load_record("synthetic")
    assert "made up" in repr(record)
    assert "made up" in record.notes[0]
    assert not record.warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"earth": "MARS"}, "no earth model 'MARS'.*PT1"),
        ({"earth": -5}, "resistivity is -5"),
        ({"scale": 0}, "scale is 0"),
        ({"start": "1989-03-13"}, "give seconds"),
        ({"start": 500, "end": 100}, "runs from 0 s to 86390 s"),
        ({"files": []}, "Give a file"),
        ({"files": "nothing*.min"}, "no such file"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gmd.InputError, match=message):
        gmd.load_record(**{"files": "synthetic"} | arguments)


def clouds():
    rng = np.random.default_rng(5)
    for _ in range(12):
        stretch = rng.normal(size=(2, 2)) * 10 ** rng.uniform(-4, 1)
        yield rng.standard_t(3, (rng.integers(2, 400), 2)) @ stretch
    angles = np.linspace(0, 2 * np.pi, 500)
    yield np.column_stack([np.cos(angles), np.sin(angles)])
    yield from (
        [(1, 2)] * 3,
        [(3, 0), (-1, 0)],
        [(1, 1), (-2, -2)],
        [(0, -1), (0, 0)],
        [(2, 0)] * 2,
    )


@pytest.mark.parametrize("field", [*clouds()])
def test_the_storm_holds_every_folded_sample_and_little_more(tmp_path, field):
    storm = gmd.Storm.from_record(gmd.load_record(saved(tmp_path, "e.csv", table_text(field))))
    samples = np.array([(e, n) if n >= 0 else (-e, -n) for e, n in field], dtype=float)
    corners = storm.vertices
    sides = np.roll(corners, -1, axis=0) - corners
    assert (cross(sides, samples[:, None] - corners) >= 0).all()
    assert storm.mean == pytest.approx(samples.mean(axis=0))
    assert len(corners) <= 8
    assert corners[:, 1].min() >= 0
    responses = np.random.default_rng(0).normal(size=(50, 2))
    excess = storm.ambiguity.support.reach(responses) - np.abs(responses @ samples.T).max(axis=1)
    assert (excess <= 0.051 * np.hypot(*samples.T).max() * np.hypot(*responses.T)).all()


def test_no_field_is_a_calm_storm_and_a_map_is_none(tmp_path):
    calm = gmd.load_record(saved(tmp_path, "e.csv", table_text([(0, 0)] * 3)))
    assert gmd.Storm.from_record(calm).ambiguity.support.is_calm
    square = b3d_bytes(np.ones((1, 4, 2)), grid=[(-90, 10, 2), (30, 10, 2)])
    with pytest.raises(gmd.InputError, match="needs a uniform record"):
        gmd.Storm.from_record(gmd.load_record(saved(tmp_path, "map.b3d", square)))
