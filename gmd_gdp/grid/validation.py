"""What makes a grid usable: the checks that every `Grid` passes when it is built."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import cache
from itertools import pairwise
from operator import attrgetter
from typing import Any, get_args, get_type_hints

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import (
    Branch,
    Bus,
    Cost,
    Device,
    Generator,
    GroundPath,
    Substation,
    Winding,
)
from gmd_gdp.grid.faults import Fault, GridError, fault_list, some_of
from gmd_gdp.grid.inventory import Inventory

MAX_BUSES = 1_000_000
LARGEST = 1e15
SMALLEST = 1e-9
"""Sizes beyond these are mistakes, and their products and inverses would overflow."""
SLOPE_ROUNDING = 1e-4
"""The share by which a cost curve's slope may fall through rounding in a file."""

_MAY_BE_INFINITE = frozenset(
    {"rating_mva", "angle_min_deg", "angle_max_deg"}
    | {"p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"}
)
_CONNECTIONS = get_args(get_type_hints(Winding)["connection"])
_BRANCH_KINDS = get_args(get_type_hints(Branch)["kind"])
_DEVICE_KINDS = get_args(get_type_hints(Device)["kind"])


def validate(grid: Inventory) -> None:
    """Raise `GridError` with every fault of the grid."""
    require_bus_count(len(grid.buses))
    if faults := list(_Inspection(grid).faults()):
        raise GridError(faults)


def require_bus_count(count: int) -> None:
    if count > MAX_BUSES:
        message = f"{count:,} buses are over the limit of {MAX_BUSES:,}. Reduce the network."
        raise GridError([Fault(message)])


def require_gic_data(grid: Inventory) -> None:
    """Refuse a grid whose currents under a nonzero field cannot be known."""
    name = grid.name or "The grid"
    lines = [branch for branch in grid.live_branches if branch.dc_ohms is not None]
    units = [b for b in grid.live_branches if any(w.ohms is not None for w in b.windings)]
    if not lines and not units:
        raise InputError(
            f"{name} has no GMD data (coordinates, dc resistances and windings) for buses "
            f"{some_of(bus.id for bus in grid.live_buses)}. Add a .gic file with --gic, "
            "or GMD tables to the case, or use a field of zero."
        )
    used = {w.bus for unit in units for w in unit.windings}
    used |= {bus for line in lines for bus in (line.from_bus, line.to_bus)}
    lacking = {
        "base voltage (baseKV is 0)": {bus for bus in used if not grid.bus(bus).base_kv},
        "coordinates": _unplaced_buses(grid, lines),
    }
    if messages := [
        f"{name} has no {what} for buses {some_of(sorted(buses))}. "
        "Give them in the case, or use a field of zero."
        for what, buses in lacking.items()
        if buses
    ]:
        raise InputError(fault_list(messages))


def _unplaced_buses(grid: Inventory, lines: list[Branch]) -> set[int]:
    placed = {site.id for site in grid.substations if site.latitude is not None}
    unplaced: set[int] = set()
    for line in lines:
        start, end = grid.bus(line.from_bus), grid.bus(line.to_bus)
        within_site = start.substation is not None and start.substation == end.substation
        if not within_site and (line.east_km is None or line.north_km is None):
            unplaced.update(bus.id for bus in (start, end) if bus.substation not in placed)
    return unplaced


class _Inspection:
    """Each check yields the causes of what is wrong with one piece of equipment."""

    def __init__(self, grid: Inventory) -> None:
        self.grid = grid
        self.buses = {bus.id: bus for bus in grid.buses}
        self.sites = {site.id: site for site in grid.substations}
        self.first_legs = {branch.id for branch in grid.branches if branch.part_of is None}

    def faults(self) -> Iterator[Fault]:
        if not SMALLEST <= self.grid.base_mva < LARGEST:
            yield Fault(f"the base power is {self.grid.base_mva} MVA; it must be positive.")
        if not any(bus.in_service for bus in self.grid.buses):
            yield Fault("there is no bus in service; a grid needs one.")
        yield from self._each("substations", "substation", self._substation)
        yield from self._each("buses", "bus", self._bus)
        yield from self._each("branches", "branch", self._branch)
        yield from self._each("generators", "generator", self._generator)
        yield from self._each("ground_paths", "ground path", self._ground_path)
        yield from self._each("devices", "device", self._device)

    def _each(
        self, table: str, noun: str, check: Callable[[Any], Iterator[str]]
    ) -> Iterator[Fault]:
        seen, previous = set(), 0
        by_position = table in ("branches", "generators")
        for index, item in enumerate(getattr(self.grid, table)):
            number = getattr(item, "id", index + 1)
            causes = _wild_numbers(item) or list(check(item))
            if by_position and number <= previous:
                causes.append(f"its id must be above {previous}, as ids follow the order of rows")
            elif number in seen:
                causes.append("this id is a duplicate; give each its own")
            seen.add(number)
            previous = number
            for cause in causes:
                yield Fault(f"{noun} {number}: {cause}.", table, index)

    def _substation(self, site: Substation) -> Iterator[str]:
        if (site.latitude is None) != (site.longitude is None):
            yield "give both latitude and longitude, or neither"
        if site.latitude is not None and abs(site.latitude) > 90:
            yield f"latitude {site.latitude:g} is outside -90 to 90 degrees"
        if site.longitude is not None and abs(site.longitude) > 360:
            yield f"longitude {site.longitude:g} is outside -360 to 360 degrees"
        yield from _resistance("grounding resistance", site.grounding_ohms)

    def _bus(self, bus: Bus) -> Iterator[str]:
        if bus.substation is not None and bus.substation not in self.sites:
            yield f"substation {bus.substation} does not exist; add it or correct the number"
        if bus.base_kv and bus.base_kv < SMALLEST:
            yield f"the base voltage is {bus.base_kv:g} kV; it must be positive"
        if bus.in_service and min(bus.v_min_pu, bus.vm_pu) < 0:
            yield "a voltage magnitude or its limit is negative"
        if bus.in_service:
            yield from _in_order("voltage", bus.v_min_pu, bus.v_max_pu)
        if bus.shunt_range_mvar is not None:
            low, high = bus.shunt_range_mvar
            if not -LARGEST < low <= bus.shunt_mvar <= high < LARGEST:
                yield (
                    f"the shunt's range is {low:g} to {high:g} Mvar; "
                    f"it must be finite and hold shunt_mvar, {bus.shunt_mvar:g}"
                )

    def _branch(self, branch: Branch) -> Iterator[str]:
        yield from self._references(branch.from_bus, branch.to_bus, branch.reported_loss_bus)
        if branch.from_bus == branch.to_bus:
            yield f"both ends are at bus {branch.to_bus}; they must differ"
        if branch.kind not in _BRANCH_KINDS:
            yield f"the kind {branch.kind!r} is not one of {some_of(_BRANCH_KINDS)}"
        if branch.tap < SMALLEST:
            yield f"the tap is {branch.tap:g}; it must be positive"
        if not branch.rating_mva > 0:
            yield f"the rating is {branch.rating_mva:g} MVA; it must be positive, or absent"
        if branch.loss_factor_pu < 0:
            yield f"the loss factor is {branch.loss_factor_pu:g}; it must not be negative"
        yield from _in_order("angle", branch.angle_min_deg, branch.angle_max_deg)
        yield from _resistance("dc resistance", branch.dc_ohms)
        if branch.part_of is not None and branch.part_of not in self.first_legs:
            yield f"part_of is {branch.part_of}; it must be a branch that is part of no other"
        if branch.windings:
            yield from self._windings(branch)

    def _windings(self, branch: Branch) -> Iterator[str]:
        if branch.kind != "transformer":
            yield 'it has windings, so its kind must be "transformer"'
        buses = [winding.bus for winding in branch.windings]
        if len(set(buses)) < len(buses):
            yield "two windings are at one bus; give each its own"
        for winding in branch.windings:
            yield from _wild_numbers(winding) or _winding(winding)
        yield from list(self._references(*buses)) or self._autotransformer(branch.windings)

    def _autotransformer(self, windings: tuple[Winding, ...]) -> Iterator[str]:
        series = [self.buses[w.bus] for w in windings if w.connection == "series"]
        common = [self.buses[w.bus] for w in windings if w.connection == "common"]
        if len(series) != len(common) or len(series) > 1:
            yield "an autotransformer needs one series and one common winding"
        elif series and 0 < series[0].base_kv < common[0].base_kv:
            yield f"the series winding must be at the higher voltage, bus {common[0].id}"

    def _generator(self, unit: Generator) -> Iterator[str]:
        yield from self._references(unit.bus)
        if unit.in_service:
            yield from _in_order("MW", unit.p_min_mw, unit.p_max_mw)
            yield from _in_order("Mvar", unit.q_min_mvar, unit.q_max_mvar)
        yield from _cost_faults(unit.cost)
        yield from (f"for Mvar, {fault}" for fault in _cost_faults(unit.reactive_cost))
        if unit.capability:
            yield from _capability(unit)

    def _device(self, device: Device) -> Iterator[str]:
        yield from self._references(device.bus)
        if device.kind not in _DEVICE_KINDS:
            yield f"the kind {device.kind!r} is not one of {some_of(_DEVICE_KINDS)}"
        if device.in_service:
            yield from _in_order("Mvar", device.q_min_mvar, device.q_max_mvar)

    def _ground_path(self, path: GroundPath) -> Iterator[str]:
        yield from self._references(path.bus)
        yield from _resistance("dc resistance", path.ohms)

    def _references(self, *buses: int | None) -> Iterator[str]:
        for bus in buses:
            if bus is not None and bus not in self.buses:
                yield f"bus {bus} does not exist; add it or correct the number"


def checked_cost(cost: Cost) -> Cost:
    if fault := next(_cost_faults(cost), None):
        raise InputError(f"{fault}.")
    return cost


def _cost_faults(cost: Cost) -> Iterator[str]:
    """Why a cost is not a convex function."""
    yield from _wild_numbers(cost)
    if cost.per_mw2 < 0:
        yield f"the cost is not convex; its P² term, {cost.per_mw2:g}, must not be negative"
    if not all(abs(number) < LARGEST for point in cost.points for number in point):
        yield "the cost curve's points must be finite numbers"
    elif len(cost.points) == 1 or any(b[0] - a[0] < SMALLEST for a, b in pairwise(cost.points)):
        yield "the cost curve needs two or more points, in order of rising MW"
    elif any(b < a - SLOPE_ROUNDING * abs(a) for (_, a), (_, b) in pairwise(cost.pieces)):
        yield "the cost curve is not convex; its slopes must not fall"


def _capability(unit: Generator) -> Iterator[str]:
    points = unit.capability
    if not all(isinstance(p, tuple) and len(p) == 3 for p in points) or isinstance(points, list):
        yield "the capability curve must be a tuple of points (MW, least Mvar, most Mvar)"
    elif not all(abs(number) < LARGEST for point in points for number in point):
        yield "the capability curve's points must be finite numbers"
    elif len(points) != 2 or abs(points[0][0] - points[1][0]) < SMALLEST:
        yield "the capability curve needs two points, at different MW"
    elif unit.in_service and (span := unit.mw_span)[0] > span[1] + SMALLEST:
        yield "the capability curve leaves no output within the MW and Mvar limits"


def _winding(winding: Winding) -> Iterator[str]:
    if winding.connection not in _CONNECTIONS:
        yield f"the connection {winding.connection!r} is not one of {some_of(_CONNECTIONS)}"
    yield from _resistance(f"resistance of the winding at bus {winding.bus}", winding.ohms)
    if winding.neutral_ohms < 0:
        yield f"the neutral resistor is {winding.neutral_ohms:g} ohm; it must not be negative"


def _resistance(what: str, ohms: float | None) -> Iterator[str]:
    if ohms is not None and ohms < SMALLEST:
        yield f"the {what} is {ohms:g} ohm; it must be positive ({SMALLEST:g} or more)"


def _in_order(what: str, low: float, high: float) -> Iterator[str]:
    if not low <= high or low == math.inf or high == -math.inf:
        yield f"the {what} limits are {low:g} to {high:g}; give two numbers, the lower one first"


def _wild_numbers(record: Any) -> list[str]:
    names, values_of = _finite_fields(record.__class__)
    values = values_of(record)
    if math.hypot(*filter(None, values)) < LARGEST:  # one test for all; false for any NaN
        return []
    return [
        f"{name} is {value:g}; it must be a finite number, under {LARGEST:g} in size"
        for name, value in zip(names, values, strict=True)
        if value is not None and not abs(value) < LARGEST
    ]


@cache
def _finite_fields(record: Any) -> tuple[list[str], Callable[[Any], tuple[Any, ...]]]:
    names = [
        field.name
        for field in fields(record)
        if field.type in (float, float | None) and field.name not in _MAY_BE_INFINITE
    ]
    values_of = attrgetter(*names)
    return names, values_of if len(names) > 1 else lambda item: (values_of(item),)
