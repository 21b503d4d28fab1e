"""The voltage that a field map induces: its mean along each line, times the line's extent."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from gmd_gdp.arrays import Array, Indices, Mask
from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import DcNetwork
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid

PIECE_KM = 10.0
_KM_PER_DEGREE = 111.2
_SAME_DEGREES = 1e-5
_HOLE = 4.0
"""A cell or triangle this many times as wide as the usual one spans a hole or a bay."""
_LEAST_FILLED = 0.25
"""The share of a grid's nodes that points must fill to count as that grid."""


class Coupling(NamedTuple):
    volts: sparse.csc_array
    """In each dc edge, for 1 V/km east and north at each of `points`, in that order."""
    points: Indices
    """Those of the map that some line draws on."""
    outside: list[int]
    """The lines that leave the map. There they take the field of its nearest point."""


class _Stencil(NamedTuple):
    """For each place, the map's points around it with their weights."""

    points: Indices
    weights: Array
    inside: Mask


def coupling(grid: Grid, network: DcNetwork, map_points: Array) -> Coupling:
    lines = {id_: edge for id_, edge in network.line_edge.items() if network.lengths_km[edge].any()}
    ids, edges = np.array([*lines], dtype=int), np.array([*lines.values()], dtype=int)
    places, line = _midpoints(_routes(grid, [*lines]), _spacing_km(map_points))
    stencil = _stencil(*_on_one_meridian(map_points, places))
    if lines and not stencil.inside.any():
        (west, south), (east, north) = map_points.min(axis=0), map_points.max(axis=0)
        raise InputError(
            f"Every line lies outside the map, which spans longitude {west:g} to {east:g} and "
            f"latitude {south:g} to {north:g}: lines {some_of(ids)}. Use a map of their area."
        )
    shares = stencil.weights / np.bincount(line)[line, None]
    used, columns = np.unique(stencil.points.ravel(), return_inverse=True)
    rows = np.repeat(edges[line], shares.shape[1])
    volts: Array = shares.reshape(-1, 1) * network.lengths_km[rows]
    cells = np.repeat(rows, 2), np.column_stack([2 * columns, 2 * columns + 1]).ravel()
    matrix = sparse.csc_array((volts.ravel(), cells), shape=(len(network.edges), 2 * len(used)))
    return Coupling(matrix, used, ids[np.unique(line[~stencil.inside])].tolist())


def _routes(grid: Grid, lines: list[int]) -> Array:
    """Each line's two ends, as longitude and latitude."""
    sites: dict[int | None, tuple[float | None, float | None]] = {
        site.id: (site.longitude, site.latitude) for site in grid.substations
    }
    ends = [
        sites.get(grid.bus(bus).substation, (None, None))
        for line in map(grid.branch, lines)
        for bus in (line.from_bus, line.to_bus)
    ]
    routes = np.array(ends, dtype=float).reshape(-1, 2, 2)
    if (unplaced := np.isnan(routes).any(axis=(1, 2))).any():
        raise InputError(
            f"A field map needs the coordinates of both ends of lines "
            f"{some_of(np.array(lines)[unplaced])}. Give them, or use a uniform record."
        )
    routes[:, 1, 0] = _near(routes[:, 1, 0], routes[:, 0, 0])
    return routes


def _near(longitude: Array, meridian: Array | float) -> Array:
    return longitude - 360 * np.round((longitude - meridian) / 360)


def _on_one_meridian(points: Array, places: Array) -> tuple[Array, Array]:
    """Either may count longitude from 0 to 360, and a map may lie across the date line."""
    given = points[:, 0]
    from_zero, about_zero = given % 360, _near(given, 0)
    longitudes = from_zero if np.ptp(from_zero) < np.ptp(about_zero) else about_zero
    if np.ptp(longitudes) > np.ptp(given) - 90:
        longitudes = given
    middle = (longitudes.min() + longitudes.max()) / 2
    moved = _near(places[:, 0], middle)
    return np.column_stack([longitudes, points[:, 1]]), np.column_stack([moved, places[:, 1]])


def _spacing_km(points: Array) -> float:
    nearest = KDTree(points).query(points, k=[2])[0]
    return _KM_PER_DEGREE * float(np.median(nearest))


def _midpoints(routes: Array, spacing_km: float) -> tuple[Array, Indices]:
    """Of equal pieces of each line, short beside the map's spacing; and the line of each."""
    start, span = routes[:, 0], routes[:, 1] - routes[:, 0]
    piece_km = np.clip(spacing_km / 4, 1, PIECE_KM)
    pieces = np.ceil(_KM_PER_DEGREE * np.hypot(*span.T) / piece_km).astype(int).clip(min=1)
    line = np.repeat(np.arange(len(routes)), pieces)
    along = (np.arange(len(line)) - (pieces.cumsum() - pieces)[line] + 0.5) / pieces[line]
    return start[line] + along[:, None] * span[line], line


def _stencil(points: Array, places: Array) -> _Stencil:
    stencil = _bilinear(points, places) or _barycentric(points, places)
    if not stencil.inside.all():
        outside, shrink = ~stencil.inside, _equal_distances(points)
        stencil.points[outside] = KDTree(points * shrink).query(places[outside] * shrink, k=[1])[1]
        stencil.weights[outside] = 1 / stencil.weights.shape[1]
    return stencil


def _equal_distances(points: Array) -> Array:
    return np.array([np.cos(np.radians(points[:, 1].mean())), 1.0])


def _bilinear(points: Array, places: Array) -> _Stencil | None:
    """None unless the points are nodes of a grid, whose edge may be ragged."""
    axes = [np.unique(axis.round(6), return_inverse=True) for axis in points.T]
    shape = [len(ticks) for ticks, _ in axes]
    if min(shape) < 2 or len(points) < max(_LEAST_FILLED * shape[0] * shape[1], sum(shape)):
        return None
    node = np.full(shape, -1)
    node[axes[0][1], axes[1][1]] = np.arange(len(points))
    (i, across, in_x), (j, up, in_y) = (
        _cells(ticks, at) for (ticks, _), at in zip(axes, places.T, strict=True)
    )
    corners = node[i[:, :, None], j[:, None, :]].reshape(-1, 4)
    weights = (across[:, :, None] * up[:, None, :]).reshape(-1, 4)
    inside = in_x & in_y & ((corners >= 0) | (weights == 0)).all(axis=1)
    return _Stencil(corners.clip(min=0), weights, inside)


def _cells(ticks: Array, at: Array) -> tuple[Indices, Array, Mask]:
    """The ticks either side of each place, their weights, and whether it lies between them."""
    low = (ticks.searchsorted(at) - 1).clip(0, len(ticks) - 2)
    width = np.diff(ticks)
    share = ((at - ticks[low]) / width[low]).clip(0, 1).round(12)
    between = (ticks[0] - _SAME_DEGREES <= at) & (at <= ticks[-1] + _SAME_DEGREES)
    inside = between & (width[low] <= _HOLE * np.median(width))
    return np.column_stack([low, low + 1]), np.column_stack([1 - share, share]), inside


def _barycentric(points: Array, places: Array) -> _Stencil:
    shrink = _equal_distances(points)
    try:
        mesh = Delaunay(points * shrink)
    except QhullError:
        raise InputError(
            f"The map's {len(points)} points lie on one line, so they cover no area. "
            "Give a map with points around the grid."
        ) from None
    triangle = mesh.find_simplex(places * shrink, tol=1e-9)
    transform = mesh.transform[triangle]
    first_two = np.einsum("pij,pj->pi", transform[:, :2], places * shrink - transform[:, 2])
    corners = mesh.points[mesh.simplices]
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    inside = (triangle >= 0) & (widths[triangle] <= _HOLE * np.median(widths))
    weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
    return _Stencil(mesh.simplices[triangle].astype(np.intp), weights, inside)
