"""A warm `stress` solve beside CasADi with Ipopt, and `stress` on tied copies of ACTIVSg2000."""

import argparse
import dataclasses
import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from casadi_stress import COLD, CasadiStress, warm_options
from processes import DATA, header, money, row, verdict

import gmd_gdp as gmd
from gmd_gdp.grid.dc import dc_network
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.exact.local_ac import WARM
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.options import Options

CASES = {"epri21": None, "uiuc150": "matpower/uiuc150.m", "activsg2000": "psse/activsg2000.raw"}
ROUNDS = {"epri21": 20, "uiuc150": 5, "activsg2000": 1}
FIELDS = (5, 4), (10, 0), (7, 7), (0, 10), (0, 0), (-7, 7), (3, 1)
"""The first is solved cold, and each of the others from the one before."""
BARRIERS = 1e-2, 1e-3, 1e-4
"""The peer is timed with each of these for its warm start, and the fastest counts."""


def load(name, data):
    if CASES[name] is None:
        return gmd.load(name)
    path = data / CASES[name]
    return gmd.load(path, gic=path.with_suffix(".gic") if path.suffix == ".raw" else None)


def walk(solve, first, rounds):
    """CPU seconds for a warm solve, and the costs."""
    began = time.process_time()
    for _ in range(rounds):
        costs, earlier = [], first
        for field in FIELDS[1:]:
            cost, earlier = solve(field, earlier)
            costs.append(math.nan if cost is None else cost)
    return (time.process_time() - began) / rounds / len(costs), np.array(costs)


def warm_solves(grid, rounds):
    solver, peer = StressSolver(grid, Options()), CasadiStress(grid)
    network = dc_network(grid)
    amps = np.abs(np.array(FIELDS) @ solver.amps(Topology()).T)
    losses = network.losses_mvar(amps) / grid.base_mva
    loss_of = dict(zip(FIELDS, losses, strict=True))
    first = peer.solver(COLD)(losses[0])[1]

    def ours(field, earlier):
        ac = solver.solve(Topology(), field, earlier)
        return ac.cost, ac.point

    def theirs(options):
        ipopt = peer.solver(options)
        return walk(lambda field, earlier: ipopt(loss_of[field], earlier), first, rounds)

    return (
        walk(ours, ours(FIELDS[0], None)[1], rounds),
        min((theirs(warm_options(barrier)) for barrier in BARRIERS), key=lambda run: run[0]),
        theirs(warm_options(1e-2) | WARM),
    )


def tied_copies(grid, count):
    """Each copy is joined to the next by lines between three of its highest-voltage buses."""
    step = 1 + max(item.id for item in (*grid.buses, *grid.substations))
    lines, units = len(grid.branches), len(grid.generators)
    strides = dict.fromkeys(("bus", "from_bus", "to_bus", "substation", "reported_loss_bus"), step)
    strides["part_of"] = lines

    def moved(item, copy, stride):
        shifts = {**strides, "id": stride}.items()
        present = [(key, by) for key, by in shifts if getattr(item, key, None) is not None]
        changes = {key: getattr(item, key) + copy * by for key, by in present}
        if hasattr(item, "windings"):
            changes["windings"] = tuple(moved(winding, copy, 0) for winding in item.windings)
        return dataclasses.replace(item, **changes)

    tables = {"buses": step, "substations": step, "ground_paths": 0}
    tables |= {"branches": lines, "generators": units}
    copies = {
        name: [moved(item, copy, stride) for copy in range(count) for item in getattr(grid, name)]
        for name, stride in tables.items()
    }
    hubs = sorted(grid.live_buses, key=lambda bus: -bus.base_kv)[:30:10]
    for copy in range(count - 1):
        for bus in hubs:
            ends = {"from_bus": bus.id + copy * step, "to_bus": bus.id + (copy + 1) * step}
            copies["branches"].append(Branch(id=len(copies["branches"]) + 1, x_pu=0.02, **ends))
    return dataclasses.replace(grid, **copies)


def stress_of_copies(data, count):
    grid = tied_copies(load("activsg2000", data), count)
    began = time.process_time()
    ac = gmd.stress(grid, FIELDS[0])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return len(grid.buses), ac.cost, time.process_time() - began, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="*", default=list(CASES), choices=list(CASES))
    parser.add_argument("--copies", nargs="*", type=int, default=[1, 3, 10])
    parser.add_argument("--data", type=Path, default=DATA, help="the third-party case files")
    arguments, checks = parser.parse_args(), {}
    header("case", "ms", "CasADi ms", "ratio", "CasADi with our options ms", "costs differ by")
    for name in arguments.cases:
        runs = warm_solves(load(name, arguments.data), ROUNDS[name])
        (ours, costs), (peer, peer_costs), (tuned, _) = runs
        difference = np.abs(costs / peer_costs - 1).max()
        times = f"{1e3 * ours:.1f}", f"{1e3 * peer:.1f}", f"{ours / peer:.2f}", f"{1e3 * tuned:.1f}"
        row(name, *times, f"{difference:.0e}")
        checks[f"{name} is no slower than CasADi"] = ours <= peer
        checks[f"{name} has the same costs"] = difference <= 1e-5
    print()
    header("copies", "buses", "cost", "s", "MB")
    for count in arguments.copies:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            buses, cost, seconds, size = fresh.submit(
                stress_of_copies, arguments.data, count
            ).result()
        row(count, f"{buses:,}", money(cost), f"{seconds:.0f}", f"{size:.0f}")
        checks[f"{count} tied copies get a result"] = cost is not None
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
