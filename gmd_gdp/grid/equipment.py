"""The equipment of a grid. Impedances are per unit on the case's base; dc ohms are per phase."""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, Literal, NamedTuple, TypeVar

TIE_IMPEDANCE_PU = 2e-5
"""Below this a branch is an ideal tie: its admittance would only amplify rounding."""
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Substation:
    """A site whose transformer neutrals share one connection to earth."""

    id: int
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    grounding_ohms: float | None = None
    """To earth, carrying all three phases. None is no connection."""
    blocked: bool = False
    """A blocking device is installed."""
    blocker_candidate: bool = False
    """The case proposes a device here. If it proposes none, every grounded site is a candidate."""
    earth_model: str = ""


@dataclass(frozen=True, kw_only=True)
class Bus:
    """A node of the AC network, with its load and shunt."""

    id: int
    name: str = ""
    base_kv: float
    substation: int | None = None
    load_mw: float = 0.0
    load_mvar: float = 0.0
    current_load_mw: float = 0.0
    """Load in proportion to the voltage, at 1 p.u."""
    current_load_mvar: float = 0.0
    shunt_mw: float = 0.0
    """Consumed at 1 p.u."""
    shunt_mvar: float = 0.0
    """Injected at 1 p.u.: a capacitor is positive. Switched shunts count at their setting."""
    shunt_range_mvar: tuple[float, float] | None = None
    """The least and most that switched shunts can make of `shunt_mvar`, under `free_shunts`."""
    v_min_pu: float = 0.9
    v_max_pu: float = 1.1
    vm_pu: float = 1.0
    """The voltage stored in the case."""
    va_deg: float = 0.0
    reference: bool = False
    in_service: bool = True

    @property
    def has_switched_shunt(self) -> bool:
        low, high = self.shunt_range_mvar or (0.0, 0.0)
        return low < high


@dataclass(frozen=True, kw_only=True)
class Winding:
    """One winding of a transformer, as direct current sees it.

    `gwye` and `common` run from their bus to its substation's neutral. `series` runs from its
    bus to the bus of the unit's `common` winding. `wye` and `delta` do not conduct.
    """

    bus: int
    connection: Literal["gwye", "wye", "delta", "series", "common"]
    ohms: float | None = None
    neutral_ohms: float = 0.0
    """A resistor between this winding and the substation's neutral, carrying all three phases."""
    blocked: bool = False


@dataclass(frozen=True, kw_only=True)
class Branch:
    """A line, series capacitor or transformer in MATPOWER's branch model, tap at the from end."""

    id: int
    from_bus: int
    to_bus: int
    circuit: str = "1"
    name: str = ""
    kind: Literal["line", "series_capacitor", "transformer"] = "line"
    r_pu: float = 0.0
    x_pu: float
    b_pu: float = 0.0
    """Total charging, half at each end of the impedance."""
    g_from_pu: float = 0.0
    """Line-end and magnetising admittances: directly at the bus, and switched with the branch."""
    b_from_pu: float = 0.0
    g_to_pu: float = 0.0
    b_to_pu: float = 0.0
    tap: float = 1.0
    shift_deg: float = 0.0
    rating_mva: float = math.inf
    angle_min_deg: float = -math.inf
    angle_max_deg: float = math.inf
    dc_ohms: float | None = None
    """Of a line or series capacitor. None carries no GIC."""
    east_km: float | None = None
    """Volts induced from → to by 1 V/km eastward, where the coordinates are not to be used."""
    north_km: float | None = None
    windings: tuple[Winding, ...] = ()
    loss_factor_pu: float = 0.0
    """The paper's k."""
    reported_loss_bus: int | None = None
    """The bus whose stored voltage the `gic` report uses, when it is not the high-voltage one."""
    part_of: int | None = None
    """For a further leg of a unit or section of a line: the branch that it switches with."""
    in_service: bool = True
    switchable: bool = True

    @property
    def is_tie(self) -> bool:
        return math.hypot(self.r_pu, self.x_pu) < TIE_IMPEDANCE_PU

    @property
    def switch(self) -> int:
        """The id of the branch whose opening opens this one."""
        return self.id if self.part_of is None else self.part_of


@dataclass(frozen=True, kw_only=True)
class Cost:
    """A running generator's convex cost in $/h, with P in MW.

    It is fixed + per_mw P + per_mw2 P², plus the piecewise linear curve through `points`
    (MW, $/h), whose end pieces extend beyond them.
    """

    fixed: float = 0.0
    per_mw: float = 0.0
    per_mw2: float = 0.0
    points: tuple[tuple[float, float], ...] = ()

    @property
    def pieces(self) -> tuple[tuple[float, float], ...]:
        """The (intercept, slope) of each piece of the curve, which is their maximum."""
        pieces = []
        for (x0, y0), (x1, y1) in pairwise(self.points):
            slope = (y1 - y0) / (x1 - x0)
            pieces.append((y0 - slope * x0, slope))
        return tuple(pieces) or ((0.0, 0.0),)

    def at(self, p_mw: float) -> float:
        curve = max(intercept + slope * p_mw for intercept, slope in self.pieces)
        return self.fixed + self.per_mw * p_mw + self.per_mw2 * p_mw**2 + curve

    def turning_points(self, price: Any = 0.0) -> list[Any]:
        """The outputs, besides its limits, at which cost less price × output can be least."""
        outputs = [mw for mw, _ in self.points]
        if self.per_mw2:
            margins = (price - self.per_mw - slope for _, slope in self.pieces)
            outputs += [margin / (2 * self.per_mw2) for margin in margins]
        return outputs


class Line(NamedTuple):
    intercept: float
    slope: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Generator:
    """A generating unit. Its limits may be infinite."""

    id: int
    bus: int
    name: str = ""
    p_min_mw: float = 0.0
    p_max_mw: float
    q_min_mvar: float
    q_max_mvar: float
    capability: tuple[tuple[float, float, float], ...] = ()
    """Two points (MW, least Mvar, most Mvar). Output stays between the two lines through them."""
    cost: Cost = Cost()
    reactive_cost: Cost = Cost()
    """The same function of Q in Mvar."""
    p_mw: float = 0.0
    """The dispatch stored in the case."""
    q_mvar: float = 0.0
    base_mva: float | None = None
    """The machine's own base (MBASE), which sizes an implicit step-up. None is the case's base."""
    in_service: bool = True
    switchable: bool = True

    @property
    def is_load(self) -> bool:
        """A dispatchable load, as MATPOWER defines one: it can only consume."""
        return self.p_min_mw < 0 and self.p_max_mw == 0

    @property
    def may_idle(self) -> bool:
        """Whether its limits let it run with no output at all."""
        floor, ceiling = self.capability_lines or (Line(0.0), Line(0.0))
        lows = self.p_min_mw, self.q_min_mvar, floor.intercept
        highs = self.p_max_mw, self.q_max_mvar, ceiling.intercept
        return max(lows) <= _ROUNDING and min(highs) >= -_ROUNDING

    @property
    def has_reactive_cost(self) -> bool:
        return self.reactive_cost != Cost()

    @property
    def capability_lines(self) -> tuple[Line, ...]:
        """The least and the most Mvar as functions of MW; none without a curve."""
        if not self.capability:
            return ()
        (p0, *first), (p1, *second) = self.capability
        slopes = [(q1 - q0) / (p1 - p0) for q0, q1 in zip(first, second, strict=True)]
        return tuple(Line(q0 - s * p0, s) for q0, s in zip(first, slopes, strict=True))

    @property
    def mw_span(self) -> tuple[float, float]:
        """The least and most MW at which some Mvar keeps every limit. Crossed if there is none."""
        low, high = self.p_min_mw, self.p_max_mw
        if lines := self.capability_lines:
            floors, ceilings = [lines[0], Line(self.q_min_mvar)], [lines[1], Line(self.q_max_mvar)]
            for floor, ceiling in product(floors, ceilings):
                room, growth = ceiling.intercept - floor.intercept, ceiling.slope - floor.slope
                if growth > 0:
                    low = max(low, -room / growth)
                elif growth < 0:
                    high = min(high, -room / growth)
                elif room < 0:
                    return math.inf, -math.inf
        return low, high


@dataclass(frozen=True, kw_only=True)
class Device:
    """One end of a dc line, or a FACTS shunt. No plan switches it. Powers enter the bus.

    A converter's Mvar limits hold at any voltage. A STATCOM's limit its current: they are given
    at 1 p.u., and scale with the voltage. They may be infinite.
    """

    bus: int
    kind: Literal["converter", "statcom"]
    name: str = ""
    p_mw: float = 0.0
    """The schedule, which is held: negative at a rectifier."""
    q_min_mvar: float = 0.0
    q_max_mvar: float = 0.0
    q_mvar: float | None = None
    """The output stored in the case, if it stores one."""
    in_service: bool = True

    @property
    def held_mvar(self) -> float:
        """The output nearest to none. Like the schedule, it counts as load at the bus."""
        return min(max(0.0, self.q_min_mvar), self.q_max_mvar)


@dataclass(frozen=True, kw_only=True)
class GroundPath:
    """A dc path from a bus to its substation's neutral that no plan switches."""

    bus: int
    ohms: float
    kind: Literal["leakage", "step_up", "shunt", "load", "converter"] = "shunt"


_Equipment = TypeVar("_Equipment", Bus, Branch)


def edited(item: _Equipment, **changes: object) -> _Equipment:
    """`dataclasses.replace` at a fraction of the cost, for readers that edit every record."""
    copy = object.__new__(type(item))
    vars(copy).update(vars(item), **changes)
    return copy
