import gzip
import random
import struct
import tracemalloc
import warnings
from datetime import timedelta

import numpy as np
import pytest
from storm_files import START, b3d_bytes, iaga_text, saved, swpc_text, table_text

import gmd_gdp as gmd
from gmd_gdp.io import text
from gmd_gdp.io.storms import series
from gmd_gdp.io.storms.earth import load_earth
from gmd_gdp.io.storms.earth_figures import EARTHS
from gmd_gdp.io.storms.load import read_series
from gmd_gdp.physics.geoelectric import transfer

ROWS = [(20000 + k, -3000 - 2 * k, 45000, 88888) for k in range(8)]
SQUARE = [(-90, 30), (-80, 30), (-90, 40), (-80, 40)]
FRAMES = np.arange(24.0).reshape(3, 4, 2)
EARTH = "* two layers\n2 layers\n\n0.01 S/m\n1000 m\n\n0.1\n2e4\n\n1.5 below\n"


def read(folder, *contents):
    parts = [read_series(saved(folder, f"day{n}", content)) for n, content in enumerate(contents)]
    return series.bridged(series.joined(parts))


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("hon20000807d.min", (4922.47, 27149.46)),
        ("bou20141101vmin.min", (3281.63, 20614.18)),
        ("BOU20200101vsec.sec", (3248.38, 20572.15)),
    ],
)
def test_an_observatory_is_turned_to_geographic_axes(data, name, first):
    values = read_series(data / "storms/iaga" / name).values
    assert values[0] == pytest.approx(first, abs=0.006)
    assert not np.isnan(values).any()


def test_two_archives_of_one_day_agree(data):
    kyoto, usgs = (read_series(data / f"storms/iaga/FRD_19890313_{n}.txt") for n in ("HDZ", "XYZ"))
    assert np.abs(kyoto.values - usgs.values).max() < 0.0075


@pytest.mark.parametrize(
    ("letters", "row", "comments"),
    [
        ("XYZF", (17320.51, 10000, 1, 88888), [" # DECBAS 600"]),
        ("YXZG", (10000, 17320.51, 1, 0), []),
        ("HDZF", (20000, 1800, 1, 99999), []),
        ("DHIF", (1740, 20000, 1, 99999), [" # DECBAS 600"]),
        ("HEZF", (20000, 0, 1, 99999), [" # DECBAS 18000"]),
        ("DIFG", (1800, 3600, 40000, 0), []),
    ],
)
def test_each_orientation_gives_20000_nt_at_30_degrees(tmp_path, letters, row, comments):
    found = read(tmp_path, iaga_text([row] * 2, letters, comments=comments))
    assert found.values[0] == pytest.approx((10000, 17320.51), abs=0.01)


def test_mislabelled_columns_are_told_by_the_header_and_the_total_field(data, tmp_path):
    original = (data / "storms/iaga/FRD_19890313_XYZ.txt").read_text()
    assert not read(tmp_path, original).warnings
    header, total = read(tmp_path, original.replace("FRDX      FRDY", "FRDH      FRDD")).warnings
    assert "reports XYZF, but the columns are HDZF" in header
    assert "as XYZF they fit" in total


def test_days_are_joined_in_any_order_and_their_gaps_bridged(tmp_path):
    first = iaga_text([(99999, 0, 0, 0), *ROWS[1:3], (1, 99999, 0, 0)])
    second = iaga_text(ROWS[5:], start=START + timedelta(minutes=5))
    found = read(tmp_path, gzip.compress(second.encode()), first)
    assert found.values[:, 0].tolist() == [row[1] for row in ROWS[1:]]
    assert "runs from 2001-03-04 00:01:00" in found.warnings[0]
    assert "2 from 2001-03-04 00:03:00" in found.warnings[1]


def test_a_real_gap_is_reported(data):
    (warning,) = gmd.load_record(data / "storms/iaga/frd20240510min.min").warnings
    assert "101 from 2024-05-11 16:16:00" in warning


@pytest.mark.parametrize(
    "content",
    [
        "datetime,x,y,z\n2001-03-14 00:00:00,2,1,9\n2001-03-14 00:01:00,4,3,9",
        "A title\n\nDate;Time;Bx [nT];By [nT]\n14.03.2001;00:00;2,0;1,0\n14.03.2001;00:01;4,0;3,0",
        "Time (UTC)\tEast\tNorth\n\tnT\tnT\n3/14/2001 12:00 AM\t1\t2\n3/14/2001 12:01 AM\t3\t4",
        "# time  OTTX  OTTY\n2001-03-14 00:00:00  2  1\n2001-03-14 00:01:00  4  3",
        'Date_UTC,dbn_geo,dbe_geo\n"2001-03-14T01:01+01:00",4,3\n"2001-03-14T00:00Z",2,1',
        "timestamp,B north (µT),B east (µT),\n984528000,0.002,0.001,\n984528060,0.004,0.003,",
        "time,x,y\n36964,2,1\n36964.000694444,4,3",
        "time,H (nT),D (deg)\n14 Mar 2001 0:00,2.236068,26.56505\n14 Mar 2001 0:01,5,36.8699",
    ],
)
def test_a_magnetic_table_is_read_as_people_save_it(tmp_path, content):
    found = read(tmp_path, content)
    assert (found.kind, found.time(0)) == ("magnetic record", "2001-03-14 00:00:00")
    assert found.seconds[1] - found.seconds[0] == 60
    assert found.values.ravel() == pytest.approx([1, 2, 3, 4], abs=1e-5)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("t,east_v_per_km,north_v_per_km", "1,2"),
        ("Time,E_EW(mV/km),E_NS(mV/km),Emag (mV/km)", "1000,2000,2236"),
        ("seconds,Ex (V/m),Ey (V/m)", "0.002,0.001"),
        ("time (s),Bx,By,Ee [V/km],En [V/km]", "7,7,1,2"),
    ],
)
def test_an_electric_table_is_read_in_its_unit(tmp_path, heading, row):
    found = read(tmp_path, f"{heading}\n0,{row}\n10,{row}")
    assert (found.kind, found.dated, found.warnings) == ("electric record", False, ())
    assert found.values[0] == pytest.approx((1, 2))


def test_a_missing_unit_is_never_guessed_in_silence(tmp_path):
    assert "in V/km" in read(tmp_path, table_text([(1, 2)] * 2, "time,east,north")).warnings[0]


def test_times_that_lost_their_seconds_are_spread_out_again(tmp_path):
    rows = [f"3/14/2001 0:{k // 6:02},{k},0" for k in range(2, 22)]
    found = read(tmp_path, "\n".join(["time,x,y", *rows]))
    assert (found.time(0), found.time(-1)) == ("2001-03-14 00:00:20", "2001-03-14 00:03:30")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_b3d_lists_longitude_fastest_in_each_version(tmp_path, version):
    grid, flags = [(-90, 10, 2), (30, 10, 2)], version - 1
    found = read(tmp_path, b3d_bytes(FRAMES, grid=grid, version=version, flags=flags))
    assert found.points.tolist() == [list(point) for point in SQUARE]
    assert np.array_equal(found.values, FRAMES)
    assert np.diff(found.seconds).tolist() == [60, 60]


def test_b3d_channels_can_be_swapped(tmp_path):
    path = saved(tmp_path, "map.b3d", b3d_bytes(FRAMES, SQUARE))
    assert np.array_equal(gmd.load_record(path, swap_b3d=True).field, FRAMES[..., ::-1])


@pytest.mark.parametrize(("name", "times"), [("grid", [0, 60, 120]), ("points", [0, 60, 180])])
def test_b3d_of_another_writer(data, name, times):
    record = gmd.load_record(data / f"storms/b3d/made_{name}.b3d")
    longitude, latitude = record.points.T
    assert (record.seconds - record.seconds[0]).tolist() == times
    for k, frame in enumerate(record.field):
        assert frame[:, 0] == pytest.approx(1 + (longitude + 90) / 2 + k)
        assert frame[:, 1] == pytest.approx(-(latitude - 39) * (k + 1) / 2)


def test_swpc_has_north_first_in_millivolts(data):
    record = gmd.load_record(data / "storms/swpc/swpc_3d_20250223.json.gz")
    assert len(record.points) == 3432
    assert record.peak[:2] == pytest.approx((-0.07086, -0.05396))
    assert record.peak[3:] == (-121, 35.5)


def test_swpc_minutes_are_matched_by_place_and_timed_by_name(tmp_path):
    missing = [(999.999, 999.999), *FRAMES[1, 1:3]]
    minutes = [(SQUARE, FRAMES[0]), (SQUARE[:3], missing), (SQUARE[::-1], FRAMES[2, ::-1])]
    for k, (points, fields) in enumerate(minutes):
        saved(
            tmp_path, f"20010304T000{k}30-15-Efield.json", swpc_text(points, fields, "2001-03-04")
        )
    record = gmd.load_record(tmp_path / "*.json")
    order = [record.points.tolist().index(list(point)) for point in SQUARE]
    assert record.field[:, order] == pytest.approx(FRAMES)
    assert record.time(1) == "2001-03-04T00:01:30"
    assert "lacks 2 values" in record.warnings[0]


def test_the_built_in_earths_are_those_of_the_usgs_files(data):
    paths, hertz = sorted((data / "storms/earth").iterdir()), np.geomspace(1e-7, 100, 30)
    assert [path.stem.split("_")[-1] for path in paths] == list(EARTHS)
    for path, name in zip(paths, EARTHS, strict=True):
        theirs, ours = load_earth(path), load_earth(name.lower())
        assert transfer(ours, hertz) == pytest.approx(transfer(theirs, hertz), rel=1e-5)


def swapped(content, one, other):
    lines = content.split("\n")
    lines[one], lines[other] = lines[other], lines[one]
    return "\n".join(lines)


DAY, MAP = iaga_text(ROWS), b3d_bytes(FRAMES, SQUARE)
LATER = START + timedelta(minutes=8)
BAD = {
    "line 11: the row has 5 fields": [DAY[:-25]],
    "no line starts with DATE": [DAY[:100]],
    "line 7: the time 2001-03-04 00:02:00 does not come after": [swapped(DAY, 5, 6)],
    "line 3: the columns .* must end in": [iaga_text(ROWS, "UVWF")],
    "line 5: '2000l.00' is not a finite": [DAY.replace("20001.00", "2000l.00")],
    "line 11: the time leaps to 2002": [DAY.replace("2001-03-04 00:07", "2002-03-04 00:07")],
    "line 7: the time .* is off the record's step": [DAY.replace("00:03:00", "00:03:20")],
    "line 14: a second file starts": [DAY + DAY],
    "they are from TST and OTT": [DAY, iaga_text(ROWS, start=LATER, station="OTT")],
    "their steps are 60 s and 1 s": [DAY, iaga_text(ROWS, start=LATER, step=1)],
    "each stretch of time once": [DAY, DAY],
    "Give one kind": [DAY, MAP],
    "every sample is marked as missing": [iaga_text([(99999,) * 4] * 3)],
    "gzip data is cut short": [gzip.compress(DAY.encode())[:-20]],
    "line 3: the row has 2 cells under 3": ["time,x,y\n0,1,2\n10,1"],
    "line 1: the headings give no unit, and 900": ["time,Ex,Ey\n0,1,900\n10,1,2"],
    "line 1: only one component has a unit": ["time,Ex (mV/km),Ey\n0,1,9\n10,1,2"],
    "line 1: D has no unit": ["time,H,D\n0,1,9\n10,1,2"],
    "line 2: '16.219' is ambiguous": ["time;x;y\n0;16.219;4.146\n10;16.220;4.147"],
    "line 2: in '3/4/2001' either the day": ["time,x,y\n3/4/2001 0:00,1,2\n3/4/2001 0:01,1,2"],
    "line 3: 'Total' is no time": ["time,x,y\n0:00,1,2\nTotal,1,2"],
    "no row at its top names the time": ["0,1,2\n10,1,2"],
    "byte 152: the header promises 96 bytes .* only 95": [MAP[:-1]],
    "byte 152: 1 bytes are left over": [MAP + b"\0"],
    "byte 4: this is B3D version 5": [b3d_bytes(FRAMES, SQUARE, version=5)],
    "point 2: longitude 30, latitude -100": [b3d_bytes(FRAMES, [(30, 0), (30, -100), *SQUARE[2:]])],
    "point 4: .* is listed twice": [b3d_bytes(FRAMES, [*SQUARE[:3], SQUARE[0]])],
    "frame 3: the time .* does not come after": [b3d_bytes(FRAMES, SQUARE, times=[0, 120, 60])],
    "a Blitz3D model": [b"BB3D" + bytes(20)],
    r"line \d+, column \d+: the JSON is cut short": [swpc_text(SQUARE, FRAMES[0])[:-30]],
    "point 1: .* is not a point with": [swpc_text(SQUARE, FRAMES[0]).replace("Ex", "Bx")],
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(tmp_path, message):
    with pytest.raises(gmd.InputError, match=rf"day\d.*{message}"):
        read(tmp_path, *BAD[message])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EARTH[:-11], "line 8: the file ends after 2 of 2 layers"),
        (EARTH.replace("2 layers", "3"), "line 10: the file ends after 2 of 3 layers"),
        (swapped(EARTH, 6, 7), "line 7: '2e4' is no conductivity"),
        (DAY, "line 1: 'Format' is no number of layers"),
    ],
)
def test_a_bad_earth_is_refused(tmp_path, content, message):
    with pytest.raises(gmd.InputError, match=message):
        load_earth(saved(tmp_path, "earth.txt", content))


def test_oversized_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "MAX_SAMPLES", 7)
    with pytest.raises(gmd.InputError, match="grows to 8 samples, over the limit of 7"):
        read(tmp_path, DAY)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(gmd.InputError, match="unpacked, the file is over the limit of 1 MiB"):
        read(tmp_path, gzip.compress(b"0" * 2**21))


@pytest.mark.parametrize(
    "content",
    [
        b3d_bytes(FRAMES, grid=[(-90, 1e-3, 10_000), (30, 1e-3, 10_000)]),
        MAP[:32] + struct.pack("<I", 10**8) + MAP[36:],
        MAP[:148] + struct.pack("<I", 10**8) + MAP[152:],
        MAP[:144] + struct.pack("<II", 0, 10**8) + MAP[152:],
    ],
    ids=["grid", "points", "frames", "times"],
)
def test_a_b3d_header_that_promises_too_much_allocates_nothing(tmp_path, content):
    tracemalloc.start()
    try:
        with pytest.raises(gmd.InputError, match="the header promises"):
            read(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


SAMPLES = {
    "iaga": iaga_text(ROWS, "HDZF", comments=[" # DECBAS 600"]).encode(),
    "csv": table_text(FRAMES.reshape(-1, 2)).encode(),
    "dated csv": b"Date;Time;X;Y\n"
    + b"".join(b"14/3/01;0:0%d;1,5;%d\n" % (k, k) for k in range(6)),
    "gzip": gzip.compress(DAY.encode(), mtime=0),
    "b3d": b3d_bytes(FRAMES, SQUARE, times=[0, 60, 180]),
    "b3d grid": b3d_bytes(FRAMES, grid=[(-90, 10, 2), (30, 10, 2)]),
    "swpc": swpc_text(SQUARE, FRAMES[0]).encode(),
    "earth": EARTH.encode(),
}
SPLICES = [
    *b'nan 1e999 1e300 - , ; " : . [ null 0 99999'.split(),
    b"\n",
    b"\xff" * 4,
    bytes(4),
    b"",
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        splice = rng.choice([rng.choice(SPLICES), rng.randbytes(1), content[other : other + 30]])
        resumes = at + rng.choice([0, len(splice), len(splice), rng.randrange(12), len(content)])
        content = content[:at] + splice + content[resumes:]
    return content


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_a_finite_field_or_a_message(tmp_path, kind):
    rng, refused, rounds = random.Random(kind), 0, 250
    day = saved(tmp_path, "day.min", DAY)
    for _ in range(rounds):
        path = saved(tmp_path, "damaged.file", mutated(SAMPLES[kind], rng))
        try:
            with warnings.catch_warnings(action="error"):
                record = gmd.load_record(day, path) if kind == "earth" else gmd.load_record(path)
        except gmd.InputError as error:
            assert "damaged.file" in str(error)
            refused += 1
        else:
            assert np.isfinite(record.field).all()
            assert (np.diff(record.seconds) > 0).all()
            assert record.to_dict()["samples"] == len(record.field)
    assert rounds / 10 < refused < rounds + (kind == "gzip")
