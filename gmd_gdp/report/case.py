"""The reports of `check`: what was read from a case, and what works on this machine."""

from collections import Counter

from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.islands import islands
from gmd_gdp.grid.topology import Topology
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.stored_state import looks_solved, stored_mismatch
from gmd_gdp.report.blocks import CAVEATS, Block, Column, Facts, Notes, Report, Table
from gmd_gdp.report.figures import counted

_DEVICES = {"converter": "dc converters", "statcom": "FACTS shunts"}


def case_report(grid: Grid) -> Report:
    buses, units = grid.live_buses, grid.live_generators
    levels = sorted({bus.base_kv for bus in buses})
    load_mw = sum(bus.load_mw + bus.current_load_mw for bus in buses)
    load_mvar = sum(bus.load_mvar + bus.current_load_mvar for bus in buses)
    facts = {
        "Source": grid.source or None,
        "Base": f"{grid.base_mva:g} MVA",
        "Voltages": f"{', '.join(f'{kv:g}' for kv in levels)} kV",
        "Load": f"{load_mw:z,.1f} MW and {load_mvar:z,.1f} Mvar",
        "Capacity": f"{sum(unit.p_max_mw for unit in units):,.1f} MW",
        "AC islands": str(len(islands(grid, Topology()))),
        "GIC data": _gic_data(grid),
        "Stored state": _stored_state(grid),
    }
    blocks = Facts(grid.name, facts), _read(grid), *assumptions(grid)
    return Report(f"{grid.name}: {size_text(grid)}", blocks)


def size_text(grid: Grid) -> str:
    tables = {"bus": grid.buses, "branch": grid.branches, "generator": grid.generators}
    return ", ".join(counted(len(items), noun) for noun, items in tables.items())


def switched(topology: Topology) -> str:
    actions = {
        "open branches": topology.open_branches,
        "generators off": topology.off_generators,
        "blocked substations": topology.blocked_substations,
    }
    parts = (f"{name} {', '.join(map(str, ids))}" for name, ids in actions.items() if ids)
    return "; ".join(parts) or "nothing switched"


def caveat_notes(grid: Grid, free_shunts: bool | None = None) -> Notes:
    """The last block of every result's report."""
    return Notes(CAVEATS, caveats(grid, free_shunts))


def assumptions(grid: Grid) -> list[Block]:
    """The caveats, and then the reader's other notes."""
    serious = caveat_notes(grid, free_shunts=False)
    others = [note for note in grid.notes if note not in serious.notes]
    if not serious.notes and not others:
        return ["Nothing assumed or ignored."]
    return [serious, Notes("Assumed or ignored", others)]


def _read(grid: Grid) -> Table:
    every, live = (
        Counter(branch.kind for branch in branches if branch.part_of is None)
        for branches in (grid.branches, grid.live_branches)
    )
    devices = Counter(device.kind for device in grid.devices)
    live_devices = Counter(device.kind for device in grid.live_devices)
    switched_shunts = sum(bus.has_switched_shunt for bus in grid.buses)
    sites = grid.substations
    grounded = sum(site.grounding_ohms is not None for site in sites)
    blocked = sum(site.blocked for site in sites)
    rows = [
        ("buses", len(grid.buses), len(grid.live_buses)),
        *((f"{kind.replace('_', ' ')}s", every[kind], live[kind]) for kind in sorted(every)),
        ("generators", len(grid.generators), len(grid.live_generators)),
        *((_DEVICES[kind], devices[kind], live_devices[kind]) for kind in sorted(devices)),
        *[("buses with switched shunts", switched_shunts, None)] * bool(switched_shunts),
        ("substations", len(sites), None),
        *[("  grounded", grounded, None)] * bool(sites),
        *[("  with a blocking device", blocked, None)] * bool(blocked),
        *[("other paths to earth", len(grid.ground_paths), None)] * bool(grid.ground_paths),
    ]
    columns = Column("equipment"), Column("read", spec=",d"), Column("in service", spec=",d")
    return Table("What was read", columns, rows)


def _gic_data(grid: Grid) -> str:
    try:
        require_gic_data(grid)
    except InputError as lack:
        return f"incomplete, so the case serves only where the field is zero. {lack}"
    return "complete"


def _stored_state(grid: Grid) -> str:
    worst = stored_mismatch(grid)
    if worst.balances:
        verdict = "as in a solved case"
    elif looks_solved(grid):
        verdict = "which is too much for a solved case"
    else:
        verdict = "as expected of an unsolved case, whose angles are all equal"
    return (
        f"the largest mismatch is {worst.mw:,.3f} MW (bus {worst.mw_bus}) and "
        f"{worst.mvar:,.3f} Mvar (bus {worst.mvar_bus}), {verdict}"
    )
