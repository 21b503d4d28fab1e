"""Seeded meshed grids of six buses, with few enough switches to try every topology."""

import dataclasses
from functools import cache

import numpy as np

from gmd_gdp.grid.equipment import Branch, Bus, Cost, Generator, Substation, Winding
from gmd_gdp.grid.grid import Grid
from gmd_gdp.uncertainty.storm import Storm

TRIANGLE = Storm(12, (3, 4), "inner:3")
_QUICK_SCIP = {
    "solver": "scip",
    # On grids this small, these steps take three quarters of SCIP's time.
    "solver_options": {
        "nlp/disable": True,
        "separating/aggregation/freq": -1,
        "propagating/obbt/freq": -1,
        "presolving/maxrestarts": 0,
    },
}
DRIVERS = {
    "search": {"driver": "search"},
    "monolithic": {"driver": "monolithic"} | _QUICK_SCIP,
    "ccg": {"driver": "ccg"} | _QUICK_SCIP,
    "plain ccg": {"driver": "ccg", "accelerate": False} | _QUICK_SCIP,
}
FEW_SWITCHES = {"switchable_branches": (1, 2, 4), "switchable_generators": ()}
"""For the general solvers, which take a second even so."""


@cache
def random_grid(seed):
    """A 345 kV ring (1, 2, 3) with two step-ups (5–1, 6–2) and an autotransformer to a load (4).

    Branches 1 and 2 are parallel: identical for even seeds, else unlike and drawn opposite ways.
    By the seed's remainder by 3, branch 4 is a line, a series capacitor, or a line to a site with
    no earth. Branches 1 to 5 and generator 2 may switch.
    """
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(random.uniform(low, high))

    def branch(start, end, **more):
        spread = between(25, 40)
        limits = {"angle_min_deg": -spread, "angle_max_deg": spread + between(0, 5)}
        return {"from_bus": start, "to_bus": end, "rating_mva": between(250, 500)} | limits | more

    def line(start, end):
        impedance = {"r_pu": between(0.002, 0.006), "x_pu": between(0.02, 0.06)}
        return branch(start, end, b_pu=between(0, 0.2), dc_ohms=between(1.5, 5), **impedance)

    def transformer(start, end, *connections, switchable=False):
        windings = tuple(
            Winding(bus=bus, connection=kind, ohms=None if kind == "delta" else between(0.1, 0.4))
            for bus, kind in zip((start, end), connections, strict=True)
        )
        turns = {"tap": between(0.97, 1.03), "shift_deg": between(-4, 4), "windings": windings}
        core = {"r_pu": 0.001, "x_pu": between(0.015, 0.03), "loss_factor_pu": between(1, 1.8)}
        return branch(start, end, kind="transformer", switchable=switchable, **turns, **core)

    first, chord = line(1, 2), line(1, 3)
    if seed % 3 == 1:
        chord = branch(1, 3, kind="series_capacitor", x_pu=-between(0.005, 0.01))
    branches = [
        first,
        line(2, 1) if seed % 2 else first,
        line(2, 3),
        chord,
        transformer(6, 2, "delta", "gwye", switchable=True),
        transformer(1, 5, "gwye", "delta"),
        transformer(3, 4, "series", "common"),
    ]
    sites = [
        Substation(
            id=site,
            latitude=40 + north + between(-0.3, 0.3),
            longitude=-90 + east + between(-0.3, 0.3),
            grounding_ohms=None if seed % 3 == 2 and site == 3 else between(0.1, 0.6),
        )
        for site, (east, north) in enumerate([(0, 0), (1.6, 0.2), (0.7, 1.1)], 1)
    ]
    loads = {2: between(20, 60), 4: between(90, 160)}
    buses = [
        Bus(
            id=bus,
            base_kv=kv,
            substation=site,
            load_mw=loads.get(bus, 0),
            load_mvar=0.2 * loads.get(bus, 0),
            v_min_pu=between(0.9, 0.95),
            v_max_pu=between(1.05, 1.1),
        )
        for bus, (kv, site) in enumerate(
            [(345, 1), (345, 2), (345, 3), (138, 3), (20, 1), (20, 2)], 1
        )
    ]
    generators = [
        Generator(
            id=unit,
            bus=4 + unit,
            p_min_mw=between(0, 20),
            p_max_mw=between(230, 300),
            q_min_mvar=-80,
            q_max_mvar=between(90, 200),
            cost=Cost(fixed=between(50, 400), per_mw=between(15, 40), per_mw2=between(0.02, 0.1)),
            switchable=unit == 2,
        )
        for unit in (1, 2)
    ]
    return Grid(
        name=f"random {seed}",
        buses=buses,
        branches=[Branch(id=number, **fields) for number, fields in enumerate(branches, 1)],
        generators=generators,
        substations=sites,
    )


def changed(grid, table, *ids, **fields):
    """The grid with new values for some rows of one table."""
    rows = [
        dataclasses.replace(row, **fields) if row.id in ids else row for row in getattr(grid, table)
    ]
    return dataclasses.replace(grid, **{table: rows})
