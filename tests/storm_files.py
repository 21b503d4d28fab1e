"""Small records and maps, written as their formats prescribe."""

import json
import struct
from datetime import datetime, timedelta

import numpy as np

START = datetime(2001, 3, 4)


def ottawa(data, days=(12, 13, 14, 15)):
    return [data / f"storms/benchmark/OTT198903{day}.10sec.csv.gz" for day in days]


def iaga_text(rows, letters="XYZF", start=START, step=60, station="TST", comments=()):
    header = [" Format                 IAGA-2002", f" IAGA CODE              {station}", *comments]
    names = "".join(f"{station}{letter}      " for letter in letters)
    lines = [
        f"{line:69}|" for line in [*header, f"DATE       TIME         DOY     {names}".strip()]
    ]
    for k, row in enumerate(rows):
        when = start + timedelta(seconds=k * step)
        lines.append(f"{when:%Y-%m-%d %H:%M:%S.000 %j}   " + "".join(f"{v:10.2f}" for v in row))
    return "\n".join(lines) + "\n"


def table_text(values, heading="time,east (V/km),north (V/km)", step=10):
    rows = (f"{k * step},{a!r},{b!r}" for k, (a, b) in enumerate(np.array(values, float).tolist()))
    return "\n".join([heading, *rows]) + "\n"


def b3d_bytes(frames, points=None, grid=None, times=None, version=4, flags=0, start=10**9):
    """`grid` is (first, step, count) for longitude, then latitude. Frames are a minute apart."""
    frames = np.asarray(frames, "<f4")
    head = struct.pack("<III", 34280, version, 1) + b"made up\0" + struct.pack("<I", 2)
    head += struct.pack("<II", flags, grid is None) if version > 1 else b""
    if grid is None:
        listed = np.column_stack([points, np.zeros(len(points))]).astype("<f8")
        head += struct.pack("<I", len(points)) + listed.tobytes()
    else:
        head += struct.pack("<ffIffI", *grid[0], *grid[1])
    head += struct.pack("<I", start) + bytes(4) * max(version - 2, 0)
    head += struct.pack("<II", 0 if times else 60_000, len(frames))
    head += (1000 * np.array(times or [])).astype("<u4").tobytes()
    return head + b"".join(pair.tobytes() + bytes(flags) for pair in frames.reshape(-1, 2))


def swpc_text(points, fields, time_tag="2001-03-04T00:00:00"):
    """`fields` are (east, north) in V/km."""
    features = [
        {"geometry": {"coordinates": list(point)}, "properties": {"Ex": 1e3 * n, "Ey": 1e3 * e}}
        for point, (e, n) in zip(points, fields, strict=True)
    ]
    return json.dumps({"time_tag": time_tag, "features": features}, indent=1)


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
