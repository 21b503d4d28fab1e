"""A fault in equipment that is out of service costs that equipment, not the whole case."""

from collections.abc import Mapping
from typing import Any

from gmd_gdp.grid.faults import Fault, GridError
from gmd_gdp.grid.grid import Grid

_TABLES = ("branches", "generators", "devices")


def without_faulty_idle(parts: Mapping[str, Any]) -> tuple[Grid, list[Fault]]:
    """The grid of these fields, and the faults of the idle equipment that had to be left out."""
    try:
        return Grid(**parts), []
    except GridError as error:
        faults = error.faults
    dead = {bus.id for bus in parts["buses"] if not bus.in_service}

    def is_idle(fault: Fault) -> bool:
        if fault.table not in _TABLES:
            return False
        item = parts[fault.table][fault.index]
        buses = (item.from_bus, item.to_bus) if fault.table == "branches" else (item.bus,)
        return not item.in_service or not dead.isdisjoint(buses)

    if serious := [fault for fault in faults if not is_idle(fault)]:
        raise GridError(serious)
    faulty = {(fault.table, fault.index): fault for fault in faults}
    kept = {
        table: [item for n, item in enumerate(parts.get(table, ())) if (table, n) not in faulty]
        for table in _TABLES
    }
    return Grid(**{**parts, **kept}), list(faulty.values())
