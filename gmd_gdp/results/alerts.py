"""What must show wherever a plan does: that it sheds load, or splits the grid."""

from collections.abc import Iterable

import numpy as np

from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.islands import island_labels
from gmd_gdp.grid.names import star_points
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.point import OperatingPoint

VISIBLE_MVA = 0.05
"""Less than this rounds to zero in a table."""


def alerts(
    grid: Grid, topology: Topology, points: Iterable[OperatingPoint | None], qualifier: str = ""
) -> list[str]:
    """Each is a phrase whose subject is the plan. Shedding is the most at any of the points."""
    totals = [
        [
            point.shed_mw.clip(0).sum(),
            -point.shed_mw.clip(None, 0).sum(),
            abs(point.shed_mvar).sum(),
        ]
        for point in points
        if point is not None
    ]
    shed_mw, surplus_mw, mvar = np.max(totals or [[0.0] * 3], axis=0)
    found = []
    if shed_mw >= VISIBLE_MVA:
        load_mw = sum(max(bus.load_mw + bus.current_load_mw, 0) for bus in grid.live_buses)
        share = f" ({shed_mw / load_mw:.0%} of the load)" if shed_mw > 0.01 * load_mw > 0 else ""
        found.append(f"sheds {qualifier}{shed_mw:,.1f} MW{share}")
    if surplus_mw >= VISIBLE_MVA:
        found.append(f"leaves {qualifier}{surplus_mw:,.1f} MW of surplus")
    if mvar >= VISIBLE_MVA:
        found.append(f"leaves {qualifier}{mvar:,.1f} Mvar unbalanced")
    if count := len(new_islands(grid, topology)):
        found.append(f"splits off {count} island{'s' * (count > 1)}")
    return found


def new_islands(grid: Grid, topology: Topology) -> list[list[int]]:
    """The buses of each part that the topology splits off from the bulk of an intact island."""
    if not topology.open_branches:
        return []
    before, after = island_labels(grid, Topology()), island_labels(grid, topology)
    stars = star_points(grid)
    parts: dict[int, dict[int, list[int]]] = {}
    for bus, whole, part in zip(grid.live_buses, before, after, strict=True):
        if bus.id not in stars:
            parts.setdefault(whole, {}).setdefault(part, []).append(bus.id)
    by_size = (sorted(split.values(), key=len, reverse=True) for split in parts.values())
    return [island for split in by_size for island in split[1:]]
