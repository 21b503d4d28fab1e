"""`outages` against cold `stress` solves, with screening against without, and on two workers."""

import argparse
import dataclasses
import sys
import time
from pathlib import Path

from ac_solve import load
from processes import DATA, header, row, verdict

import gmd_gdp as gmd
from gmd_gdp.cluster.local import local_cluster
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.options import Options

CALM = 0, 0
GREEDY_PLAN = 129, 134, 147, 148, 155, 168, 169, 170, 178
"""Of uiuc150, from an independent implementation."""
SCREENINGS = (
    *((1.0, field, ()) for field in (CALM, (20, 0))),
    *((0.7, field, ()) for field in (CALM, (5, 4))),
    (0.7, (0, 8), GREEDY_PLAN),
)
"""The share of the load, the field and the open branches. With all its load uiuc150 sheds before
any outage, so that nothing is screened; a lighter load is the real test."""
MISSED_MW = 1.0


def timed(work, repeats=1):
    began = time.perf_counter()
    results = [work() for _ in range(repeats)]
    return results[-1], (time.perf_counter() - began) / repeats


def against_cold_solves(name, data):
    """In one process. A cold solve is a call of `stress`; Ipopt's part of one is given too."""
    grid = load(name, data)
    solver = StressSolver(grid, Options())
    _, ipopt = timed(lambda: solver.solve(Topology(), CALM), 3)
    _, cold = timed(lambda: gmd.stress(grid, CALM), 3)
    table, seconds = timed(lambda: gmd.outages(grid, jobs=1))
    counts = table["status"].value_counts()
    header("case", "outages", "screened", "failed", "s", "in cold solves", "in their Ipopt part")
    figures = f"{seconds:.1f}", f"{seconds / cold:.0f}", f"{seconds / ipopt:.0f}"
    row(name, len(table), counts.get("screened", 0), counts.get("failed", 0), *figures)
    allowed = 200 if name == "activsg2000" else len(table) / 3
    return {f"{name} takes less than {allowed:.0f} cold solves": seconds < allowed * cold}


def screening(data):
    whole, missed = load("uiuc150", data), 0
    header("load", "field", "open", "outages", "screened", "shed over 1 MW more", "missed")
    for share, field, opened in SCREENINGS:
        buses = [
            dataclasses.replace(bus, load_mw=share * bus.load_mw, load_mvar=share * bus.load_mvar)
            for bus in whole.buses
        ]
        grid = dataclasses.replace(whole, buses=buses)
        full, quick = (
            gmd.outages(grid, field=field, open_branches=opened, screen=on) for on in (False, True)
        )
        both = full.merge(quick, on=["kind", "id"], suffixes=("", "_quick"))
        is_screened = both["status_quick"] == "screened"
        misses = (is_screened & ~(both["shed_mw"] <= both["shed_mw_quick"] + MISSED_MW)).sum()
        harmful = (both["shed_mw"] > full.attrs["before"]["shed_mw"] + MISSED_MW).sum()
        row(share, field, len(opened), len(both), is_screened.sum(), harmful, misses)
        missed += misses
    return {"screening misses no outage of uiuc150 that sheds more than 1 MW": not missed}


def workers(data):
    """On workers that have started, and with `jobs`, where one job needs no worker to start."""
    grid, small, running, whole = load("uiuc150", data), gmd.load("epri21"), [], []
    for count in 1, 2:
        with local_cluster(count) as address:
            gmd.outages(small, scheduler=address)
            running.append(timed(lambda at=address: gmd.outages(grid, scheduler=at))[1])
        whole.append(timed(lambda jobs=count: gmd.outages(grid, jobs=jobs))[1])
    header("uiuc150", "one s", "two s", "ratio")
    for name, (one, two) in ("running workers", running), ("jobs, with their start", whole):
        row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")
    return {"two running workers are 1.7 times as fast as one": running[0] >= 1.7 * running[1]}


PARTS = {
    "uiuc150": lambda data: against_cold_solves("uiuc150", data),
    "screening": screening,
    "workers": workers,
    "activsg2000": lambda data: against_cold_solves("activsg2000", data),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=DATA, help="the third-party case files")
    arguments, checks = parser.parse_args(), {}
    for part in arguments.parts:
        checks |= PARTS[part](arguments.data)
        print()
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
