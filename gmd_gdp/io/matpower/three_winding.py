"""The `gmd_3w_branch` table, which makes one unit of three branches that meet at a star bus."""

from collections.abc import Mapping

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import Branch, Winding, edited
from gmd_gdp.io.idle import without_idle_windings
from gmd_gdp.io.matpower.dc_nodes import LEAKAGE_OHMS, Edge, loss_factor
from gmd_gdp.io.matpower.tables import CaseFile, Row

TABLE = "gmd_3w_branch"
_LEGS = "hi_3w_branch lo_3w_branch tr_3w_branch"
_STAND_IN_OHMS = 1e-3
"""An edge of less only joins the star to a terminal, and is no winding."""


def read_units(
    case: CaseFile,
    branches: Mapping[int, Branch],
    edges_of: Mapping[int | None, list[Edge]],
    rows: list[Row],
) -> dict[int, Branch]:
    """The legs of every unit, by id. The first in service has the windings and the loss factor."""
    legs_of_units: dict[int, Branch] = {}

    def read(row: Row) -> None:
        ids = [row.reference(column, rows, "mpc.branch").position for column in _LEGS.split()]
        if len(set(ids) - legs_of_units.keys()) < len(ids):
            raise InputError("a branch can be only one leg, of one three-winding unit.")
        if not all(number in branches for number in ids):
            return  # a leg was left out, so the others stay transformers of their own
        legs = [branches[number] for number in ids]
        terminals, star = _buses(legs)
        edges = [edge for number in ids for edge in edges_of[number] if edge.ohms is not None]
        windings = _windings(case, terminals, star, edges)
        live = {bus for bus, leg in zip(terminals, legs, strict=True) if leg.in_service}
        first = next((leg for leg in legs if leg.in_service), legs[0])
        for leg in legs:
            legs_of_units[leg.id] = edited(leg, kind="transformer", part_of=first.id)
        legs_of_units[first.id] = edited(
            first,
            kind="transformer",
            windings=tuple(without_idle_windings(windings, live)),
            loss_factor_pu=loss_factor(case, rows[ids[0] - 1]),
        )

    if TABLE in case:
        case.each(case.named_rows(TABLE, _LEGS), read)
    return legs_of_units


def _buses(legs: list[Branch]) -> tuple[list[int], int]:
    ends = [{leg.from_bus, leg.to_bus} for leg in legs]
    shared = set.intersection(*ends)
    if len(shared) != 1 or len(set.union(*ends)) != len(legs) + 1:
        raise InputError("the three branches must lead from three buses to one star bus.")
    return [(pair - shared).pop() for pair in ends], shared.pop()


def _windings(case: CaseFile, terminals: list[int], star: int, edges: list[Edge]) -> list[Winding]:
    """An autotransformer's series winding runs through the star, which is then at its low side."""
    siemens = dict.fromkeys([*terminals, star], 0.0)
    to_star: dict[int, float] = {}
    for edge in edges:
        if not siemens.keys() >= set(edge.buses) or (not edge.neutral and star not in edge.buses):
            raise InputError(f"the dc edge of line {edge.row.line} does not fit this unit.")
        if not edge.neutral:
            to_star[sum(edge.buses) - star] = edge.ohms or 0.0
        elif edge.ohms and edge.ohms < LEAKAGE_OHMS:
            siemens[edge.buses[0]] += 1 / edge.ohms
    high, low, _ = terminals
    if to_star and (to_star.keys() != {high, low} or siemens[high]):
        raise InputError(
            "an autotransformer needs dc edges from its high and low buses to the star, "
            "and its neutral on the low side."
        )
    if to_star:
        moved = bool(siemens[star]) and to_star[low] > _STAND_IN_OHMS
        sentence = "Three-winding units grounded at the star, read as grounded at the low side"
        case.remarks.assume(sentence, count=moved)
        siemens[low] += siemens[star]
    ohms = {bus: 1 / siemens[bus] if siemens[bus] else None for bus in terminals}
    windings = [
        Winding(bus=bus, connection="gwye" if ohms[bus] else "delta", ohms=ohms[bus])
        for bus in terminals
    ]
    if to_star:
        windings[0] = Winding(bus=high, connection="series", ohms=sum(to_star.values()))
        windings[1] = Winding(bus=low, connection="common", ohms=ohms[low])
    return windings
