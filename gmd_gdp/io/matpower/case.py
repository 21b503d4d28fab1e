"""A MATPOWER case, with or without PowerModelsGMD's tables, as a `Grid`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gmd_gdp.grid.faults import Fault, GridError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.idle import without_faulty_idle
from gmd_gdp.io.matpower import ac, gmd
from gmd_gdp.io.matpower.dc_lines import read_dc_lines
from gmd_gdp.io.matpower.generators import read_generators
from gmd_gdp.io.matpower.tables import CaseFile
from gmd_gdp.io.remarks import remarked

_TABLE_OF = {"buses": "bus", "branches": "branch", "generators": "gen", "substations": "gmd_bus"}


def read_matpower(case: CaseFile, *, with_gmd_tables: bool = True) -> Grid:
    """Leave the GMD tables out where a `.gic` file is to take their place."""
    parts: dict[str, Any] = {}
    try:
        parts = _ac_parts(case)
        grid, faults = without_faulty_idle(parts)
        case.left_out |= {_line(case, parts, fault) for fault in faults if fault.table in _TABLE_OF}
        if with_gmd_tables and any(table in case for table in gmd.TABLES):
            parts = gmd.read_dc_side(case, list(grid.buses), list(grid.branches))
            grid = replace(grid, **parts)
        elif with_gmd_tables:
            case.note("The case has no GMD tables, so the field must be zero.")
    except GridError as error:
        raise error.located(lambda fault: _place(case, parts, fault)) from None
    return remarked(grid, case.notes(), case.caveats())


def _ac_parts(case: CaseFile) -> dict[str, Any]:
    base_mva = ac.read_base_mva(case)
    buses, load_buses = ac.read_buses(case)
    return {
        "name": Path(case.path).stem,
        "source": Path(case.path).name,
        "base_mva": base_mva,
        "buses": buses,
        "generators": read_generators(case, buses, load_buses),
        "branches": ac.read_branches(case, buses),
        "devices": read_dc_lines(case, buses),
    }


def _place(case: CaseFile, parts: dict[str, Any], fault: Fault) -> str:
    is_in_row = fault.table in _TABLE_OF
    return f"{case.path}, line {_line(case, parts, fault)}" if is_in_row else case.path


def _line(case: CaseFile, parts: dict[str, Any], fault: Fault) -> int:
    index = fault.index
    if fault.table in ("branches", "generators"):  # rows may have been left out
        index = parts[fault.table][index].id - 1
    return case.table(_TABLE_OF[fault.table]).rows[index][0]
