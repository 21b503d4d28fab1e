"""Our own case format: the fields of `Grid` and its equipment, as TOML."""

import reprlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Branch, Bus, Device, Generator, GroundPath, Substation
from gmd_gdp.grid.faults import Fault, GridError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.validation import require_bus_count
from gmd_gdp.io.files import write_atomically
from gmd_gdp.io.records import arguments_reader, reader, require_known_keys, saved_fields, to_plain
from gmd_gdp.io.text import File
from gmd_gdp.io.toml_syntax import parse_toml

FORMAT = 1
_TABLES = {
    "substations": Substation,
    "buses": Bus,
    "generators": Generator,
    "branches": Branch,
    "ground_paths": GroundPath,
    "devices": Device,
}
_NUMBERED_BY_POSITION = ("branches", "generators")


def grid_to_dict(grid: Grid) -> dict[str, Any]:
    """Plain data that is valid both as TOML and as strict JSON."""
    return {"format": FORMAT, "name": grid.name, **to_plain(grid)}


def grid_from_dict(data: Any, source: str) -> Grid:
    """The inverse of `grid_to_dict`. Messages name `source` as the place of a fault."""
    return _located(data, lambda fault: source)


def read_toml(path: File) -> Grid:
    data, lines = parse_toml(path)

    def place(fault: Fault) -> str:
        known = lines.get(fault.table, [])
        return f"{path}, line {known[fault.index]}" if fault.index < len(known) else str(path)

    return _located({"name": Path(path).stem, **data}, place)


def save_case(grid: Grid, path: File) -> None:
    """Write the grid as a TOML case, which loads back equal."""
    import tomli_w

    write_atomically(path, tomli_w.dumps(grid_to_dict(grid)))


def _located(data: Any, place: Callable[[Fault], str]) -> Grid:
    try:
        return _grid(data)
    except GridError as error:
        raise error.located(place) from None
    except InputError as error:
        raise InputError(f"{place(Fault(''))}: {error}") from None


def _grid(data: Any) -> Grid:
    _require_format(data)
    require_known_keys(data, ["format", "defaults", *(field.name for field in saved_fields(Grid))])
    header = {key: value for key, value in data.items() if key not in ("format", "defaults")}
    arguments = arguments_reader(Grid)(header | {table: [] for table in _TABLES})
    defaults = _defaults(data)
    faults = []
    for table, record in _TABLES.items():
        rows, items, read = data.get(table, []), [], reader(record)
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise InputError(f"write {table} as a list of tables, such as [[{table}]].")
        if table == "buses":
            require_bus_count(len(rows))
        for index, row in enumerate(rows):
            position = {"id": index + 1} if table in _NUMBERED_BY_POSITION else {}
            try:
                items.append(read(position | defaults.get(table, {}) | row))
            except InputError as error:
                faults.append(Fault(f"entry {index + 1} of {table}: {error}", table, index))
        arguments[table] = tuple(items)
    if faults:
        raise GridError(faults)
    return Grid(**arguments)


def _require_format(data: Any) -> None:
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"this is not a gmd-gdp case, which starts with `format = {FORMAT}`.")
    version = data["format"]
    if type(version) is not int or version < 1:
        raise InputError(f"the format is {reprlib.repr(version)}; write `format = {FORMAT}`.")
    if version > FORMAT:
        raise InputError(
            f"the case has format {version}, and this version reads format {FORMAT}. "
            "Upgrade gmd-gdp."
        )


def _defaults(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    defaults = data.get("defaults", {})
    if not isinstance(defaults, dict) or not all(isinstance(d, dict) for d in defaults.values()):
        raise InputError(
            "write defaults as tables, such as `defaults.buses = { v_min_pu = 0.95 }`."
        )
    require_known_keys(defaults, _TABLES)
    return defaults
