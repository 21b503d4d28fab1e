"""A case with a plan applied: the user's own RAW or MATPOWER file, or our TOML."""

import logging
import os
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.grid.differences import differences
from gmd_gdp.grid.faults import fault_list
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.inventory import CaseFiles
from gmd_gdp.io import toml_case
from gmd_gdp.io.files import require_writable, write_atomically
from gmd_gdp.io.load import load
from gmd_gdp.io.patch.case import patched
from gmd_gdp.io.patch.change import Change
from gmd_gdp.results.handover import change_by, disagreements, left_out
from gmd_gdp.results.plan import Plan

log = logging.getLogger(__name__)

PATCHED = (".raw", ".m")


class Written(NamedTuple):
    paths: list[str]
    notes: list[str]
    """What the user should know before they run the new case."""


def save_case(grid: Grid, path: str | PathLike[str], *, plan: Plan | None = None) -> None:
    """Write the grid, with the plan's switches, dispatch and voltages if one is given.

    A path that ends in `.raw` or `.m` gets the file that the grid was loaded from, with only those
    values changed, and its `.gic` file beside it. Any other gets TOML, which loads back equal. What
    the file cannot say of the plan is logged as a warning.

    >>> gmd.save_case(grid, "switched.toml", plan=plan)
    """
    for note in write_case(grid, path, plan).notes:
        log.warning("%s", note)


def write_case(grid: Grid, path: str | PathLike[str], plan: Plan | None) -> Written:
    require_grid(grid)
    if Path(path).suffix.lower() in PATCHED:
        return _write_patched(grid, Path(path), plan)
    if plan is None:
        toml_case.save_case(grid, path)
        return Written([str(path)], [])
    _require_new(Path(path), grid.files)
    change = change_by(plan, grid)
    toml_case.save_case(change.applied(), path)
    return Written([str(path)], left_out(plan, change))


def _write_patched(grid: Grid, path: Path, plan: Plan | None) -> Written:
    files = _own_files(grid, path)
    if not grid.substations and getattr(plan, "blocked_substations", None):
        files = _with_gic_beside(files)
    _require_new(path, files)
    stored = load(files.case, gic=files.gic, ynyn_as_auto=files.ynyn_as_auto)
    if found := differences(grid, stored, "in the file"):
        raise InputError(
            f"The grid is no longer the one in {files.case}: {fault_list(found)}\n"
            "Only a plan is written into that file. Load it again, or save the grid as .toml."
        )
    change = Change(stored) if plan is None else change_by(plan, stored)
    new = patched(files, change)
    contents = {path: new.case.content()}
    beside = path.with_suffix(".GIC" if path.suffix.isupper() else ".gic")
    if new.gic is not None and (new.gic.is_changed or not _is_same_file(beside, new.gic.path)):
        _require_new(beside, files)
        contents[beside] = new.gic.content()
    notes = [] if plan is None else left_out(plan, change)
    notes += disagreements(change, new.grid) if change != Change(stored) else []
    for target in contents:
        require_writable(target)
    for target, content in contents.items():
        write_atomically(target, content)
    return Written(list(map(str, contents)), new.notes + notes)


def _own_files(grid: Grid, path: Path) -> CaseFiles:
    suffix = path.suffix.lower()
    if grid.files is None or Path(grid.files.case).suffix.lower() != suffix:
        raise InputError(
            f"{path}: a {suffix} file is written as a copy of the one that the case was loaded "
            f"from, and this case is not from a {suffix} file. Load that file, or give a name that "
            "ends in .toml."
        )
    return grid.files


def _with_gic_beside(files: CaseFiles) -> CaseFiles:
    for suffix in (".gic", ".GIC"):
        if (beside := Path(files.case).with_suffix(suffix)).is_file():
            return replace(files, gic=str(beside))
    return files


def _require_new(path: Path, files: CaseFiles | None) -> None:
    if files and any(_is_same_file(path, read) for read in (files.case, files.gic, files.costs)):
        raise InputError(f"{path}: the case was read from this file. Choose another name.")


def _is_same_file(path: Path, other: str | PathLike[str] | None) -> bool:
    return other is not None and path.exists() and os.path.lexists(other) and path.samefile(other)
