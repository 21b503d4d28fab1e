"""Whether a topology keeps its dc limits under every field that can occur."""

import numpy as np

from gmd_gdp.arrays import Array, Indices, Mask
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.uncertainty.support import Support

SLACK = 1 + 1e-7
"""A limit holds if it is met to this factor."""


def overcurrent(support: Support, amps: Array, limits: Array) -> Array | None:
    """The field under which some effective current is furthest past its limit, if any is."""
    excess = support.reach(amps) - SLACK * limits - 1e-6
    if not len(excess) or excess.max() <= 0:
        return None
    return support.along(amps[excess.argmax()])


def overvoltage(support: Support, flow: DcFlow, edges: Mask, limit: float) -> Array | None:
    """A field under which some of these edges must drop more volts than the limit, if any.

    An island with no path to earth may float at whichever voltage suits the open edges round it.
    """
    drops = (flow.incidence @ flow.node_volts)[edges]
    reach = support.reach(drops)
    if not len(reach) or reach.max() <= SLACK * limit:
        return None
    islands = flow.island[flow.network.ends[edges]]
    floating = islands[:, 0] != islands[:, 1]
    if (fixed := np.where(floating, 0, reach)).max() > SLACK * limit:
        return support.along(drops[fixed.argmax()])
    ends = np.unique(islands[floating], return_inverse=True)[1].reshape(-1, 2)

    def breaches(field: Array) -> bool:
        return not _can_float(ends, drops[floating] @ field, SLACK * limit)

    return support.find(breaches)


def _can_float(ends: Indices, drops: Array, limit: float) -> bool:
    """Bellman–Ford on |drop + shift of the tail's island − shift of the head's| ≤ limit."""
    shift = np.zeros(ends.max() + 1)
    tail, head = ends.T
    for _ in range(len(shift) + 1):
        before = shift.copy()
        np.minimum.at(shift, tail, before[head] + limit - drops)
        np.minimum.at(shift, head, before[tail] + limit + drops)
        if (shift == before).all():
            return True
    return False
