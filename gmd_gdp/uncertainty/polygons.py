"""Fields and polygons as a user gives them, and their plane geometry."""

import math
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.uncertainty.scenario import Field

MAX_VERTICES = 1000
MAX_V_PER_KM = 1e6
CHOICES = "disc, inner:N, outer:N, inner:best, or a polygon such as '10,0;0,10;-10,0'"


def as_field(value: Iterable[float], what: str) -> Field:
    try:
        east, north = (float(part) for part in value)
    except (TypeError, ValueError):
        east = north = math.nan
    if isinstance(value, str) or not (math.isfinite(east) and math.isfinite(north)):
        raise InputError(f"{what} {value!r} must be two finite numbers: east and north, in V/km.")
    require_possible(math.hypot(east, north), f"{what} {value!r}")
    return east, north


def require_possible(v_per_km: float, what: str) -> None:
    if v_per_km > MAX_V_PER_KM:
        raise InputError(
            f"{what} is beyond the limit of {MAX_V_PER_KM:,.0f} V/km. The strongest storms reach "
            "some tens."
        )


def on_arc(radius: float, angles: Array) -> Array:
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    return radius * np.where(np.abs(points) < 1e-15, 0.0, points)


def named_polygon(name: str, radius: float) -> Array:
    """The vertices of `inner:N` or `outer:N`, anticlockwise."""
    side, _, digits = name.partition(":")
    if side not in ("inner", "outer") or not digits.isdecimal():
        raise InputError(f"Unknown support {name!r}. Choose from {CHOICES}.")
    count = _vertex_count(Decimal(digits), reprlib.repr(name))
    if side == "inner":
        return on_arc(radius, np.linspace(0, math.pi, count))
    if count == 3:
        return on_arc(math.sqrt(2) * radius, np.linspace(0, math.pi, 3))
    step = math.pi / (count - 2)
    corners = on_arc(radius / math.cos(step / 2), (np.arange(count - 2) + 0.5) * step)
    return np.vstack([(radius, 0), corners, (-radius, 0)])


def convex_polygon(points: str | Iterable[Iterable[float]]) -> tuple[Field, ...]:
    """The convex hull, anticlockwise. Damage is convex in the field, so no other point matters."""
    if not isinstance(points, Iterable):
        raise InputError(f"Unknown support {points!r}. Choose from {CHOICES}.")
    listed: list[Any] = (
        [point.split(",") for point in points.split(";")] if isinstance(points, str) else [*points]
    )
    _vertex_count(len(listed), "polygon")
    fields = sorted({as_field(point, "The support's vertex") for point in listed})

    def chain(ordered: Iterable[Field]) -> list[Field]:
        kept: list[Field] = []
        for point in ordered:
            while (
                len(kept) > 1
                and cross(np.subtract(kept[-1], kept[-2]), np.subtract(point, kept[-2])) <= 0
            ):
                kept.pop()
            kept.append(point)
        return kept[:-1]

    hull = chain(fields) + chain(reversed(fields))
    if len(hull) < 3:
        raise InputError(f"The support's vertices {fields} lie on one line. Give a polygon.")
    return tuple(hull)


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def barycentric(corners: Array, point: Field | Array) -> Array:
    """The weights under which one, two or three corners average to the point."""
    system = np.vstack([corners.T, np.ones(len(corners))])
    return np.asarray(np.linalg.lstsq(system, np.append(point, 1.0), rcond=None)[0])


def _vertex_count(count: int | Decimal, name: str) -> int:
    if not 3 <= count <= MAX_VERTICES:
        raise InputError(
            f"The support {name} has {Decimal(count):.12g} vertices. Give from 3 to "
            f"{MAX_VERTICES}, or use disc."
        )
    return int(count)
