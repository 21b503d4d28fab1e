"""Substations, which the GMD tables only imply: a neutral, the buses wired to it, and a place."""

from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Branch, Bus, Substation
from gmd_gdp.io.matpower.dc_nodes import Edge, Node
from gmd_gdp.io.matpower.tables import CaseFile, Row

Place = tuple[float, float]


class Sites(NamedTuple):
    substations: list[Substation]
    of_bus: dict[int, int]
    """The substation of each bus that has one."""
    places: dict[int, Place]
    """The latitude and longitude of each bus, where the case gives them."""


def read_sites(
    case: CaseFile, buses: list[Bus], branches: list[Branch], nodes: list[Node], edges: list[Edge]
) -> Sites:
    neutrals = [node for node in nodes if node.bus is None]
    places = _read_places(case, buses)
    of_bus = _stated_sites(case, nodes, neutrals) | _wired_sites(case, edges)
    earthed = _directly_earthed(case, nodes, edges)
    _join_by_transformer(of_bus, branches, places)
    _join_by_place(case, of_bus, neutrals, places)
    of_bus = {bus: site for bus, site in of_bus.items() if bus not in earthed}
    place_of = {of_bus[bus]: places[bus] for bus in sorted(of_bus, reverse=True) if bus in places}
    installed = _read_blockers(case, "gmd_blocker", nodes)
    proposed = _read_blockers(case, "gmd_ne_blocker", nodes)

    def substation(neutral: Node) -> Substation:
        number, siemens = neutral.row.position, neutral.siemens_to_earth
        latitude, longitude = place_of.get(number, (None, None))
        return Substation(
            id=number,
            name=neutral.row.text("name"),
            latitude=latitude,
            longitude=longitude,
            grounding_ohms=1 / siemens if siemens and neutral.live else None,
            blocked=number in installed,
            blocker_candidate=number in proposed,
        )

    return Sites([substation(neutral) for neutral in neutrals], of_bus, places)


def _read_places(case: CaseFile, buses: list[Bus]) -> dict[int, Place]:
    if "bus_gmd" not in case:
        case.note("There is no bus_gmd table of coordinates, so the field must be zero.")
        return {}
    places = case.each(case.named_rows("bus_gmd", "lat lon", count=len(buses)), _place)
    if len(set(places)) == 1:
        case.note("Every bus has the same coordinates, so no field induces any voltage.")
    return {bus.id: place for bus, place in zip(buses, places, strict=True)}


def _place(row: Row) -> Place:
    latitude, longitude = row.number("lat"), row.number("lon")
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(
            f"latitude {latitude:g} and longitude {longitude:g} must be within ±90° and ±360°."
        )
    return latitude, longitude


def _stated_sites(case: CaseFile, nodes: list[Node], neutrals: list[Node]) -> dict[int, int]:
    """What the optional `sub` column says."""
    of_bus = {}

    def read(row: Row) -> None:
        bus = nodes[row.position - 1].bus
        if bus is not None and row.whole("sub", -1) > 0:
            of_bus[bus] = row.reference("sub", neutrals, "the list of neutrals").row.position

    case.each([node.row for node in nodes], read)
    return of_bus


def _wired_sites(case: CaseFile, edges: list[Edge]) -> dict[int, int]:
    of_bus: dict[int, int] = {}
    for edge in edges:
        if edge.neutral is not None:
            bus, site = edge.buses[0], edge.neutral.row.position
            if of_bus.setdefault(bus, site) != site:
                raise case.error(
                    edge.row.line,
                    f"bus {bus} is wired to neutrals {of_bus[bus]} and {site}; "
                    "a bus can belong to one substation only.",
                )
    return of_bus


def _directly_earthed(case: CaseFile, nodes: list[Node], edges: list[Edge]) -> set[int | None]:
    """Buses with a `g_gnd` of their own. They bypass every neutral, so they have no substation."""
    wired = {edge.buses[0] for edge in edges if edge.neutral is not None}
    earthed = [node for node in nodes if node.bus is not None and node.siemens_to_earth]
    for node in earthed:
        if node.bus in wired:
            raise case.error(
                node.row.line,
                f"bus {node.bus} is earthed both directly and through a neutral. "
                "Set its g_gnd to 0, and add a dc edge to the neutral instead.",
            )
    return {node.bus for node in earthed}


def _join_by_transformer(
    of_bus: dict[int, int], branches: list[Branch], places: dict[int, Place]
) -> None:
    """An ungrounded side of a transformer is in the substation of its other side."""
    for unit in branches:
        if unit.kind == "transformer" and places.get(unit.from_bus) == places.get(unit.to_bus):
            for bus, other in ((unit.from_bus, unit.to_bus), (unit.to_bus, unit.from_bus)):
                if other in of_bus:
                    of_bus.setdefault(bus, of_bus[other])


def _join_by_place(
    case: CaseFile, of_bus: dict[int, int], neutrals: list[Node], places: dict[int, Place]
) -> None:
    """Nothing joins these buses to a neutral, so no current depends on the choice."""
    site_at = {places[bus]: site for bus, site in of_bus.items() if bus in places}
    new_places = [place for place in dict.fromkeys(places.values()) if place not in site_at]
    unused = sorted({neutral.row.position for neutral in neutrals} - set(of_bus.values()))
    if len(unused) == len(new_places):
        site_at.update(zip(new_places, unused, strict=True))
        case.tally("Neutrals wired to nothing, paired in order with the places left", len(unused))
    for bus, place in places.items():
        if place in site_at:
            of_bus.setdefault(bus, site_at[place])


def _read_blockers(case: CaseFile, name: str, nodes: list[Node]) -> set[int]:
    """The substations that a table of blocking devices names."""
    sites: set[int] = set()

    def read(row: Row) -> None:
        node = row.reference("gmd_bus", nodes, "gmd_bus")
        if row.number("status", 1) <= 0:
            case.tally(f"Rows of {name} with status 0, which are ignored")
        elif node.bus is None:
            sites.add(node.row.position)
            priced = row.has("construction_cost")
            case.remarks.assume("Blocking devices whose construction cost is ignored", count=priced)
        elif node.siemens_to_earth:
            raise InputError(f"bus {node.bus} is no neutral; only a neutral can be blocked.")
        else:
            case.tally(f"Rows of {name} at an unearthed bus, which block nothing")

    if name in case:
        case.each(case.named_rows(name, "gmd_bus"), read)
    return sites
