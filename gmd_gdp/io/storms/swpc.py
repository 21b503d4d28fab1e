"""NOAA SWPC's geoelectric maps: GeoJSON, one file for each minute."""

import json
import math
import re
import reprlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.series import Series, field_map
from gmd_gdp.io.storms.times import clock_seconds

_TIME_IN_NAME = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")


def read_swpc(text: str, source: str) -> Series:
    """`Ex` is north and `Ey` east, in mV/km."""
    document = _parsed(text, source)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not features:
        raise InputError(
            f"{source}: this JSON lists no 'features', so it is no SWPC geoelectric map."
        )
    table = np.array(
        [_row(feature, f"{source}, point {n}") for n, feature in enumerate(features, 1)]
    )
    tag, notes = str(document.get("time_tag") or ""), []
    if ":" not in tag and (named := _TIME_IN_NAME.search(Path(source).name)):
        tag = "{}-{}-{} {}:{}:{}".format(*named.groups())
    elif ":" not in tag:
        notes.append(
            f"Neither the time_tag nor the name of {Path(source).name} gives the time of day."
        )
    seconds, dated = clock_seconds([tag or "0:00"], lambda _: f"{source}, time_tag")
    in_millivolts = field_map(source, seconds, dated, table[None, :, 2:], table[:, :2], notes)
    product = str(document.get("product_version", ""))[:80]
    return replace(in_millivolts, values=in_millivolts.values / 1000, station=product)


def _parsed(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place, cause = f"{source}, line {error.lineno}, column {error.colno}", error.msg
    except (ValueError, RecursionError):
        place, cause = source, "a number is too long, or the nesting too deep"
    raise InputError(f"{place}: the JSON is cut short or damaged ({cause}). Download it again.")


def _row(feature: Any, place: str) -> list[float]:
    """Longitude, latitude, east and north."""
    try:
        longitude, latitude, *_ = feature["geometry"]["coordinates"]
        field = feature["properties"]["Ey"], feature["properties"]["Ex"]
        return [math.nan if part is None else float(part) for part in (longitude, latitude, *field)]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{place}: {reprlib.repr(feature)} is not a point with coordinates and the numbers "
            "Ex and Ey, as in SWPC's geoelectric maps."
        ) from None
