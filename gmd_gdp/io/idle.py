"""Equipment that is out of service. A fault in it costs that equipment, not the whole case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gmd_gdp.grid.equipment import Winding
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


def without_idle_windings(windings: list[Winding], live: set[int]) -> list[Winding]:
    """Drop windings that are out. An auto with one terminal left is a plain winding to neutral."""
    auto = [winding for winding in windings if winding.connection in ("series", "common")]
    if auto and not all(winding.bus in live for winding in auto):
        series, common = auto
        whole_ohms = (series.ohms or 0.0) + (common.ohms or 0.0)
        plain = {
            series.bus: replace(common, bus=series.bus, connection="gwye", ohms=whole_ohms),
            common.bus: replace(common, connection="gwye"),
        }
        windings = [plain.get(winding.bus, winding) for winding in windings]
    return [winding for winding in windings if winding.bus in live]
