"""What a plan changes in its case, and what a case file cannot say of it."""

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.grid.differences import differences
from gmd_gdp.grid.faults import fault_list, some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.islands import island_labels
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.io.patch.change import Change
from gmd_gdp.physics.gic import gic
from gmd_gdp.results.fit import topology_for
from gmd_gdp.results.plan import Plan

_VISIBLE = 0.05
"""Less than this many MW, Mvar or A rounds to zero."""


def change_by(plan: Plan, grid: Grid) -> Change:
    """A dispatch and its voltages solve one network only, so the whole of it must be the plan's."""
    if isinstance(plan, Plan):
        _require_own_case(plan, grid)
    topology = topology_for(grid, plan)
    point = plan.ac.point if plan.ac else None
    if point is None or point.va_deg is None:
        return Change(grid, topology)
    states = zip(point.bus_ids, point.vm.tolist(), point.va_deg.tolist(), strict=True)
    outputs = zip(point.generator_ids, point.p_mw.tolist(), point.q_mvar.tolist(), strict=True)
    return Change(
        grid,
        topology,
        voltages={bus: (vm, va) for bus, vm, va in states if vm},
        dispatch={unit: (mw, mvar) for unit, mw, mvar in outputs},
        shunts=point.shunt_settings() if plan.options.free_shunts else {},
    )


def _require_own_case(plan: Plan, grid: Grid) -> None:
    if found := differences(grid, plan.grid, "in the plan"):
        raise InputError(
            f"The plan was made for {plan.grid.name or 'another grid'}, and "
            f"{grid.name or 'this grid'} differs from it: {fault_list(found)}\n"
            "Use the plan's own case, read with the same options."
        )
    if plan.blocked_substations and not grid.substations:
        raise InputError(
            f"The plan blocks substations {some_of(plan.blocked_substations)}, and "
            f"{grid.name or 'this grid'} was read with none. Name its .gic file with --gic."
        )


def left_out(plan: Plan, change: Change) -> list[str]:
    """Why a power flow on the new case may not return the plan's point."""
    if plan.ac is None or (point := plan.ac.point) is None:
        notes = ["The plan has no exact AC point, so the dispatch and voltages stay as they were."]
        return notes + _without_swing(change)
    notes = []
    mw, mvar = np.abs(point.shed_mw).sum(), np.abs(point.shed_mvar).sum()
    if max(mw, mvar) >= _VISIBLE:
        sizes = np.hypot(point.shed_mw, point.shed_mvar)
        buses = [point.bus_ids[row] for row in np.argsort(-sizes) if sizes[row] >= _VISIBLE / 10]
        notes.append(
            f"The plan sheds or spills {mw:,.1f} MW and {mvar:,.1f} Mvar, at buses "
            f"{some_of(buses)}. The loads stay as they were."
        )
    if (allowance := point.allowance_mvar.sum()) >= _VISIBLE:
        notes.append(
            f"The dispatch and voltages allow for {allowance:,.1f} Mvar of GIC losses, which the "
            "case does not hold. A power flow without them gives other Mvar and voltages."
        )
    return notes + _without_swing(change)


def _without_swing(change: Change) -> list[str]:
    grid = change.grid
    if not change.topology.actions:
        return []
    island = dict(
        zip((b.id for b in grid.live_buses), island_labels(grid, change.topology), strict=True)
    )
    running = {unit.bus for unit in grid.live_generators if unit.id not in change.stopped}
    served = {island[bus] for bus in running if grid.bus(bus).reference}
    adrift = [bus for bus, label in island.items() if label not in served]
    return [
        f"No running swing generator reaches buses {some_of(adrift)}. Bus types stay as they "
        "were: before a power flow, choose a swing bus for each such island, or disconnect it."
    ] * bool(adrift)


def disagreements(change: Change, written: Grid) -> list[str]:
    """The new case is read back, and must switch, draw and conduct as the plan does."""
    expected = change.applied()
    for table in ("live_branches", "live_generators"):
        ours, theirs = ({item.id for item in getattr(g, table)} for g in (expected, written))
        if ours != theirs:
            raise InputError(
                f"The file cannot hold the plan's state of {table.removeprefix('live_')} "
                f"{some_of(sorted(ours ^ theirs))}. Give a name that ends in .toml."
            )
    return _other_demand(expected, written) + _other_currents(expected, written)


def _other_demand(expected: Grid, written: Grid) -> list[str]:
    def mvar(grid: Grid) -> list[float]:
        return [bus.load_mvar for bus in grid.buses] + [d.q_min_mvar for d in grid.devices]

    miss = sum(abs(a - b) for a, b in zip(mvar(expected), mvar(written), strict=True) if a != b)
    return [
        f"Converters and induction machines draw {miss:,.1f} Mvar more or less at the new voltages "
        "than the plan assumed. Their taps and records stay as they were."
    ] * (miss >= _VISIBLE)


def _other_currents(expected: Grid, written: Grid) -> list[str]:
    try:
        require_gic_data(expected)
    except InputError:
        return []
    fields = (1, 0), (0, 1)
    amps = [
        [row["effective_amps"] for f in fields for row in gic(g, f).to_dict()["transformers"]]
        for g in (expected, written)
    ]
    miss = np.abs(np.diff(amps, axis=0)).max(initial=0)
    return [
        f"The new case's effective GIC differs from the plan's by up to {miss:,.2f} A at 1 V/km: "
        "the plan keeps step-ups and line reactors grounded, and the file cannot say so."
    ] * bool(miss >= _VISIBLE / 10)
