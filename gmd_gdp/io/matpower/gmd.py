"""PowerModelsGMD's dc edges as equipment: line resistances, windings and ground paths."""

import math
from collections import defaultdict
from typing import Any, Literal

from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import PHASES, lengths_km
from gmd_gdp.grid.equipment import Branch, Bus, GroundPath, Substation, Winding, edited
from gmd_gdp.io.matpower.dc_nodes import (
    LEAKAGE_OHMS,
    Edge,
    Node,
    loss_factor,
    read_edges,
    read_nodes,
)
from gmd_gdp.io.matpower.substations import Place, Sites, read_sites
from gmd_gdp.io.matpower.tables import CaseFile, Row
from gmd_gdp.io.matpower.three_winding import read_units

TABLES = ("gmd_bus", "gmd_branch", "branch_gmd", "bus_gmd", "gmd_blocker", "gmd_ne_blocker")

_KINDS: dict[str, Literal["line", "series_capacitor", "transformer"]] = {
    "line": "line",
    "series_cap": "series_capacitor",
    "xfmr": "transformer",
    "xf": "transformer",
    "transformer": "transformer",
}
_CONNECTIONS: dict[str, Literal["gwye", "wye", "delta"]] = {
    "gwye": "gwye",
    "wye": "wye",
    "delta": "delta",
}
_WINDING_COLUMNS = ("gmd_br_hi", "gmd_br_lo", "gmd_br_series", "gmd_br_common", "gmd_br_ter")


def read_dc_side(case: CaseFile, buses: list[Bus], branches: list[Branch]) -> dict[str, Any]:
    """Tables of a `Grid`: buses and branches with their dc data, and what only GIC needs."""
    nodes = read_nodes(case, buses)
    edges = read_edges(case, nodes)
    count = len(case.table("branch").rows)
    rows = case.named_rows("branch_gmd", "hi_bus lo_bus type config", count=count)
    edges_of = edges_by_branch(case, rows, edges)
    kv = {bus.id: bus.base_kv for bus in buses}
    by_id = {branch.id: branch for branch in branches}
    legs = read_units(case, by_id, edges_of, rows)

    def equip(row: Row) -> Branch:
        return _equipped(case, row, by_id[row.position], edges_of[row.position], kv)

    plain = [row for row in rows if row.position in by_id and row.position not in legs]
    equipped = case.each(plain, equip, idle=lambda row: not by_id[row.position].in_service)
    branches = list((by_id | legs | {branch.id: branch for branch in equipped}).values())
    sites = read_sites(case, buses, branches, nodes, edges)
    return {
        "buses": [edited(bus, substation=sites.of_bus.get(bus.id)) for bus in buses],
        "branches": _with_lengths(case, branches, edges_of, sites),
        "substations": sites.substations,
        "ground_paths": _ground_paths(case, nodes, edges_of[None]),
    }


def edges_by_branch(
    case: CaseFile, rows: list[Row], edges: list[Edge]
) -> dict[int | None, list[Edge]]:
    """A transformer's own list of windings comes before an edge's `parent_index`."""
    owner: dict[int, int] = {}
    edges_of: dict[int | None, list[Edge]] = defaultdict(list)

    def claim_windings(row: Row) -> None:
        for column in _WINDING_COLUMNS:
            if row.whole(column, -1) > 0:
                edge = row.reference(column, edges, "gmd_branch").row.position
                if owner.setdefault(edge, row.position) != row.position:
                    raise InputError(f"{column} is {edge}, a winding of branch {owner[edge]} too.")

    def assign(row: Row) -> None:
        branch = owner.get(row.position)
        if branch is None and row.text("parent_type", "branch").lower() == "branch":
            branch = row.reference("parent_index", rows, "mpc.branch").position
        edges_of[branch].append(edges[row.position - 1])

    case.each(rows, claim_windings)
    case.each([edge.row for edge in edges], assign)
    return edges_of


def _equipped(
    case: CaseFile, row: Row, branch: Branch, edges: list[Edge], kv: dict[int, float]
) -> Branch:
    kind = _KINDS.get(row.text("type").lower())
    if kind is None:
        raise InputError(f"the type is {row.text('type')!r}; use one of {', '.join(_KINDS)}.")
    tertiary = [e for e in edges if e.row.position == row.whole("gmd_br_ter", -1) and e.neutral]
    edges = [edge for edge in edges if edge not in tertiary]
    _require_ends(branch, edges, kind == "transformer")
    if kind != "transformer":
        case.tally("Lines and series capacitors with no dc edge, which carry no GIC", not edges)
        return edited(branch, kind=kind, dc_ohms=edges[0].ohms if edges else None)
    factor, windings = loss_factor(case, row), _windings(case, row, branch, edges, kv)
    windings += tuple(Winding(bus=e.buses[0], connection="gwye", ohms=e.ohms) for e in tertiary)
    return edited(branch, kind=kind, windings=windings, loss_factor_pu=factor)


def _require_ends(branch: Branch, edges: list[Edge], is_transformer: bool) -> None:
    ends = {branch.from_bus, branch.to_bus}
    seen = []
    for edge in edges:
        buses = set(edge.buses)
        if buses in seen or not (buses <= ends if is_transformer else buses == ends):
            raise InputError(
                f"the dc edge of line {edge.row.line} "
                f"{'repeats another of' if buses in seen else 'does not fit'} branch {branch.id}, "
                f"which joins buses {branch.from_bus} and {branch.to_bus}. Correct its indices."
            )
        seen.append(buses)


def _windings(
    case: CaseFile, row: Row, unit: Branch, edges: list[Edge], kv: dict[int, float]
) -> tuple[Winding, ...]:
    """The edges decide what conducts, whichever way they are drawn; `config` names the rest."""
    high, low = row.whole("hi_bus"), row.whole("lo_bus")
    if {high, low} != {unit.from_bus, unit.to_bus}:
        raise InputError(
            f"hi_bus and lo_bus are {high} and {low}, "
            f"but branch {unit.id} joins buses {unit.from_bus} and {unit.to_bus}."
        )
    words = row.text("config").lower().split("-")
    to_neutral = {edge.buses[0]: edge.ohms for edge in edges if edge.neutral is not None}
    across = [edge.ohms for edge in edges if edge.neutral is None]
    if across or (words[-1] == "auto" and len(to_neutral) < 2):
        if kv.get(high, 0) < kv.get(low, 0):
            high, low = low, high
        if high in to_neutral:
            raise InputError(f"an autotransformer's neutral must be on its low side, bus {low}.")
        return (
            Winding(bus=high, connection="series", ohms=across[0] if across else None),
            Winding(bus=low, connection="common", ohms=to_neutral.get(low)),
        )
    if words == ["three", "winding"]:
        words = ["gwye" if bus in to_neutral else "delta" for bus in (high, low)]
    if len(words) < 2 or not all(word in _CONNECTIONS for word in words[:2]):
        raise InputError(
            f"the config is {row.text('config')!r}; join two of gwye, wye and delta, "
            "as in 'gwye-delta', or use 'gwye-gwye-auto'."
        )
    windings = []
    for bus, word in zip((high, low), words, strict=False):
        differs = (word == "gwye") != (bus in to_neutral)
        sentence = "Windings whose config and dc edges differ, read by their edges"
        case.remarks.assume(sentence, count=differs)
        connection = "gwye" if bus in to_neutral else _CONNECTIONS[word]
        windings.append(Winding(bus=bus, connection=connection, ohms=to_neutral.get(bus)))
    return tuple(windings)


def _with_lengths(
    case: CaseFile, branches: list[Branch], edges_of: dict[int | None, list[Edge]], sites: Sites
) -> list[Branch]:
    """Give a line its own lengths where its buses are not at their substations' coordinates."""
    at_site = {site.id: (site.latitude, site.longitude) for site in sites.substations}

    def measured(line: Branch) -> Branch:
        ends = line.from_bus, line.to_bus
        if line.dc_ohms is None or not all(bus in sites.places for bus in ends):
            return line
        east, north = _between(*(sites.places[bus] for bus in ends))
        _compare_voltage(case, edges_of[line.id][0], line, east)
        if all(at_site.get(sites.of_bus.get(bus, 0)) == sites.places[bus] for bus in ends):
            return line
        return edited(line, east_km=east, north_km=north)

    return [measured(branch) for branch in branches]


def _between(start: Place, end: Place) -> tuple[float, float]:
    return lengths_km(*(Substation(id=0, latitude=a, longitude=b) for a, b in (start, end)))


def _compare_voltage(case: CaseFile, edge: Edge, line: Branch, east_km: float) -> None:
    expected = east_km if edge.tail.bus == line.from_bus else -east_km
    (stated,) = case.each([edge.row], lambda row: row.number("br_v", expected))
    case.remarks.assume(
        "Lines whose br_v does not fit a field of 1 V/km eastward; "
        "br_v is ignored, and lengths come from the coordinates",
        count=not math.isclose(stated, expected, rel_tol=0.01, abs_tol=0.1),
    )


def _ground_paths(case: CaseFile, nodes: list[Node], edges: list[Edge]) -> list[GroundPath]:
    paths = [
        GroundPath(bus=node.bus, ohms=PHASES / node.siemens_to_earth)
        for node in nodes
        if node.bus is not None and node.siemens_to_earth and node.live
    ]
    for edge in edges:
        if edge.neutral is None:
            raise case.error(edge.row.line, "a dc edge between two buses needs a parent branch.")
        if edge.ohms is not None:
            paths.append(GroundPath(bus=edge.buses[0], ohms=edge.ohms, kind=_path_kind(edge)))
    return paths


def _path_kind(edge: Edge) -> Literal["leakage", "step_up", "shunt"]:
    if edge.row.text("parent_type").lower() == "gen":
        return "step_up"
    return "leakage" if (edge.ohms or 0) > LEAKAGE_OHMS else "shunt"
