"""The `gmd_bus` and `gmd_branch` tables as they are written: a graph of dc nodes and edges."""

from typing import NamedTuple

from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import PHASES
from gmd_gdp.grid.equipment import Bus
from gmd_gdp.io.matpower.tables import CaseFile, Row

SHORT_CIRCUIT_OHMS = 1e-6
LEAKAGE_OHMS = 10_000
"""A path to the neutral of more resistance than this is leakage, not a piece of equipment."""


class Node(NamedTuple):
    """A substation's neutral, or the dc side of an AC bus."""

    row: Row
    bus: int | None
    """None for a neutral."""
    siemens_to_earth: float
    live: bool


class Edge(NamedTuple):
    row: Row
    tail: Node
    head: Node
    ohms: float | None
    """Per phase; None if the edge or one of its nodes is out of service."""

    @property
    def buses(self) -> list[int]:
        return [node.bus for node in (self.tail, self.head) if node.bus is not None]

    @property
    def neutral(self) -> Node | None:
        return next((node for node in (self.tail, self.head) if node.bus is None), None)


def loss_factor(case: CaseFile, row: Row) -> float:
    """From a transformer's row of `branch_gmd`."""
    factor = row.number("gmd_k", -1)
    case.remarks.assume("Transformers with no gmd_k, given no reactive loss", count=factor == -1)
    return 0.0 if factor == -1 else factor


def read_nodes(case: CaseFile, buses: list[Bus]) -> list[Node]:
    rows = case.named_rows("gmd_bus", "parent_index g_gnd")
    nodes = case.each(rows, _node)
    bus_ids = {bus.id for bus in buses}
    neutrals = _count_neutrals(nodes, bus_ids)
    seen: set[int | None] = set()

    def require_own_bus(row: Row) -> None:
        bus = nodes[row.position - 1].bus
        if bus not in bus_ids or bus in seen:
            cause = "is a duplicate" if bus in seen else "is not a bus of the case"
            raise InputError(f"parent_index {bus} {cause}. List the neutrals, then each bus once.")
        seen.add(bus)

    case.each(rows[neutrals:], require_own_bus)
    case.tally("Dc nodes of status 0, whose edges do not conduct", sum(not n.live for n in nodes))
    return [node._replace(bus=None) for node in nodes[:neutrals]] + nodes[neutrals:]


def _node(row: Row) -> Node:
    siemens = row.number("g_gnd")
    if siemens < 0:
        raise InputError(f"g_gnd is {siemens:g}; a grounding conductance must not be negative.")
    return Node(row, row.whole("parent_index"), siemens, row.number("status", 1) > 0)


def _count_neutrals(nodes: list[Node], bus_ids: set[int]) -> int:
    """Neutrals come first, but no column marks where they end."""
    parents = [node.bus or 0 for node in nodes]
    if parents and parents[0] < 0:
        return next((index for index, bus in enumerate(parents) if bus >= 0), len(nodes))
    if set(parents[-len(bus_ids) :]) == bus_ids:
        return len(nodes) - len(bus_ids)
    # Not every bus is listed. The neutrals are then among the leading rows that count 1, 2, 3,
    # up to the last that is grounded or whose number no bus row could have.
    run = next((index for index, bus in enumerate(parents) if bus != index + 1), len(nodes))
    unlisted = bus_ids - set(parents[run:])
    neutrals = (n for n in range(1, run + 1) if nodes[n - 1].siemens_to_earth or n not in unlisted)
    return max(neutrals, default=0)


def read_edges(case: CaseFile, nodes: list[Node]) -> list[Edge]:
    def edge(row: Row) -> Edge:
        tail, head = (row.reference(end, nodes, "gmd_bus") for end in ("f_bus", "t_bus"))
        if tail is head or (tail.bus is None and head.bus is None):
            raise InputError("a dc edge must join two buses, or a bus and a neutral.")
        ohms = PHASES * row.number("br_r")
        if not 0 <= ohms < float("inf"):
            raise InputError(
                f"br_r is {row.text('br_r')}; a resistance must not be negative or infinite."
            )
        case.tally(f"Dc edges of no resistance, given {SHORT_CIRCUIT_OHMS:g} ohm", not ohms)
        closed = row.number("br_status", 1) > 0
        case.tally("Dc edges of status 0, which do not conduct", not closed)
        conducts = closed and tail.live and head.live
        return Edge(row, tail, head, (ohms or SHORT_CIRCUIT_OHMS) if conducts else None)

    return case.each(case.named_rows("gmd_branch", "f_bus t_bus parent_index br_r"), edge)
