"""The files of a RAW or MATPOWER case with a change in them, read back before they are written."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.inventory import CaseFiles
from gmd_gdp.io.load import load
from gmd_gdp.io.patch.change import Change
from gmd_gdp.io.patch.matpower import MatpowerPatch
from gmd_gdp.io.patch.original import Original
from gmd_gdp.io.patch.psse import BLOCKED_OHMS, GicPatch, RawPatch


class Patched(NamedTuple):
    case: Original
    gic: Original | None
    grid: Grid
    """As the new files read."""
    notes: list[str]


def patched(files: CaseFiles, change: Change) -> Patched:
    """`change.grid` is what the files hold now."""
    file = Original(files.case)
    is_raw = Path(files.case).suffix.lower() == ".raw"
    case = RawPatch(file) if is_raw else MatpowerPatch(file, with_gmd_tables=files.gic is None)
    case.apply(change)
    if files.gic is None:
        return Patched(file, None, _read_back(files, file, None), [])
    gic = GicPatch(Original(files.gic))
    gic.apply(change)
    notes = [
        f"A blocking device is written as an RG of {BLOCKED_OHMS:,} ohm at its substation."
    ] * bool(change.blocked)
    grid = _read_back(files, file, gic.file)
    # The plan keeps these grounded, and a reader drops them with their generator or line.
    lost = list((Counter(change.grid.ground_paths) - Counter(grid.ground_paths)).elements())
    taken = case.shunt_ids if isinstance(case, RawPatch) else set()
    if lost and taken is not None:
        names = gic.add_shunts(lost, taken)
        if isinstance(case, RawPatch):
            case.add_idle_shunts(names)
        grid = _read_back(files, file, gic.file)
        notes.append(
            "The plan keeps the step-up of a stopped generator and the reactor of an opened line "
            "grounded. Fixed shunts of 0 Mvar are added for them: "
            f"{some_of(f'{label} at bus {bus}' for bus, label in names)}."
        )
    return Patched(file, gic.file, grid, notes)


def _read_back(files: CaseFiles, case: Original, gic: Original | None) -> Grid:
    with TemporaryDirectory() as folder:
        case_copy, gic_copy = Path(folder, Path(files.case).name), Path(folder, "dc.gic")
        case_copy.write_bytes(case.content())
        if gic is None:
            return load(case_copy)
        gic_copy.write_bytes(gic.content())
        return load(case_copy, gic=gic_copy, ynyn_as_auto=files.ynyn_as_auto)
