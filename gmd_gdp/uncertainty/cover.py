"""A polygon of few corners around the samples of a record."""

import math

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.uncertainty.polygons import cross, on_arc

MAX_CORNERS = 8
OVERSHOOT = 0.05
"""Corners are added until none lies further from the samples than this share of their peak."""
_DIRECTIONS = 120
_MARGIN = 1e-3
"""Keeps every sample inside once the corners are rounded, and gives any record an area."""


def northward(fields: Array) -> Array:
    """A field and its opposite do the same harm, so a southward one is turned north."""
    return np.where(fields[:, 1:] < 0, -fields, fields) + 0.0


def covering_polygon(fields: Array) -> Array:
    """Around northward fields, not all zero. Its sides are tangents, and one is its south edge."""
    peak = float(np.hypot(*fields.T).max())
    decimals = 4 - math.floor(math.log10(peak))
    normals = on_arc(1, np.linspace(-math.pi / 2, 1.5 * math.pi, _DIRECTIONS + 1))
    reach = np.array([(fields @ normal).max() for normal in normals])
    offsets = reach + _MARGIN * peak
    offsets[[0, -1]] = np.minimum(offsets[0], 0)
    corners, overshoot = _crossings(normals, offsets, reach)
    sides = _fewest_sides(overshoot, OVERSHOOT * peak)
    return np.asarray(corners[sides[:-1], sides[1:]].round(decimals) + 0.0)


def _crossings(normals: Array, offsets: Array, reach: Array) -> tuple[Array, Array]:
    """Where each tangent meets each later one, and how far that is from the samples' hull."""
    turn = cross(normals[:, None], normals[None])
    meets = np.triu(turn > 1e-6)
    along = normals[:, ::-1] * [1, -1]
    corners = offsets[:, None, None] * along[None] - offsets[None, :, None] * along[:, None]
    corners /= np.where(meets, turn, 1)[..., None]
    return corners, np.where(meets, (corners @ normals.T - reach).max(axis=2), np.inf)


def _fewest_sides(overshoot: Array, allowed: float) -> list[int]:
    """A shortest path round the tangents. A high power lets the worst corner count the most."""
    cost, paths = np.full(len(overshoot), np.inf), [[0]] * len(overshoot)
    cost[0] = 0
    for _ in range(MAX_CORNERS):
        totals = cost[:, None] + (overshoot / allowed) ** 8
        cost = totals.min(axis=0)
        paths = [[*paths[before], side] for side, before in enumerate(totals.argmin(axis=0))]
        sides = paths[-1]
        if cost[-1] < np.inf and overshoot[sides[:-1], sides[1:]].max() <= allowed:
            break
    return sides
