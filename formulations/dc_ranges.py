"""Ranges for a scenario's dc currents and drops that hold in every topology."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gmd_gdp.arrays import Array
from gmd_gdp.grid.dc import EARTH, DcNetwork
from gmd_gdp.model.bounds import KILO, Range, dc_amps

_ROUNDING_KV = 1e-6


def dc_ranges(network: DcNetwork, scenario: Any) -> Iterator[tuple[Any, Range]]:
    if not network.edges:
        return
    dc, induced = scenario.dc, network.basis @ scenario.coefficients / KILO
    span, twist = potential_span(network, induced)
    reach = span + twist + _ROUNDING_KV
    currents = np.minimum(dc_amps(network.siemens, induced), network.siemens * reach)
    for edge, most in enumerate(currents.tolist()):
        yield dc.current[edge], Range(-most, most)
    # Nodes with no path to earth may float anywhere. Drawing them into the span moves each drop
    # towards minus its induced voltage, so that must lie within the drop's own limits.
    if all(abs(induced[e]) + 2 * twist <= x.ub + _ROUNDING_KV for e, x in dc.drop.items()):
        for edge, own in enumerate(induced.tolist()):
            yield dc.drop[edge], Range(-own - reach, -own + reach)


def potential_span(network: DcNetwork, induced: Array) -> tuple[float, float]:
    """Two voltages whose sum no edge's drop plus induced voltage exceeds, open or closed.

    A uniform field is nearly the gradient of a potential. Take that out, and the only sources left
    are the groundings, each held at its own potential. No node of a resistor network leaves the
    range of its sources, which is the span. The twist is all that the potential leaves unexplained.
    """
    tails, heads = network.ends.T
    edges = np.arange(len(tails))
    incidence = sparse.csr_array(
        (np.repeat([-1.0, 1.0], len(edges)), (np.tile(edges, 2), np.concatenate([tails, heads]))),
        shape=(len(edges), network.node_count),
    )
    aloft = (tails != EARTH) & (heads != EARTH)
    potential = lsqr(incidence[aloft], induced[aloft], atol=1e-12, btol=1e-12)[0]
    unexplained = induced - incidence @ potential
    is_dead_end = (np.bincount(network.ends.ravel())[network.ends.max(axis=1)] == 1) & (
        induced == 0
    )
    sources = np.where(heads == EARTH, -unexplained, unexplained)[~aloft & ~is_dead_end]
    return float(np.ptp(sources)) if len(sources) else 0.0, float(np.abs(unexplained[aloft]).sum())
