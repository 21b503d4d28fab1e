"""An operating point, and what it costs."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.names import LABELS, Kind, labelled
from gmd_gdp.uncertainty.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

BUS_COLUMNS = ("vm", "va_deg", "shed_mw", "shed_mvar", "allowance_mvar")
GENERATOR_COLUMNS = ("p_mw", "q_mvar")


class Flows(NamedTuple):
    """Into each of the grid's `live_branches`, at each end. Zero in an open one."""

    p_from_mw: Array
    q_from_mvar: Array
    p_to_mw: Array
    q_to_mvar: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingPoint:
    """Arrays in the order of the grid's `live_buses` and `live_generators`."""

    grid: Grid
    bus_ids: tuple[int, ...]
    vm: Array
    """Zero at a dark bus: one in an island with no running generator, under exact AC physics."""
    va_deg: Array | None
    """None for a point of a relaxation, which has no angles."""
    shed_mw: Array
    """Positive for demand not served, negative for a surplus."""
    shed_mvar: Array
    allowance_mvar: Array
    device_mvar: Array | None = None
    """What converters, STATCOMs and free shunts add to their held output. None if none can."""
    generator_ids: tuple[int, ...]
    p_mw: Array
    q_mvar: Array
    flows: Flows | None = None
    """None for a point of a relaxation."""

    @property
    def lowest_vm(self) -> float:
        """Among the buses that are not dark; zero if all are."""
        return float(min(self.vm[self.vm > 0], default=0.0))

    def shunt_settings(self) -> dict[int, float]:
        """For a point with free shunts: each lit bus's new `shunt_mvar`, if it has a range.

        Where a device shares the bus, the shunt moves first and leaves it in reserve.
        """
        if self.device_mvar is None:
            return {}
        return {
            bus.id: float(np.clip(bus.shunt_mvar + mvar / vm**2, *bus.shunt_range_mvar))
            for bus, vm, mvar in zip(self.grid.live_buses, self.vm, self.device_mvar, strict=True)
            if bus.shunt_range_mvar and vm
        }

    @property
    def bus_records(self) -> list[dict[str, Any]]:
        return self._records(self.bus_ids, (*BUS_COLUMNS, "device_mvar"))

    @property
    def generator_records(self) -> list[dict[str, Any]]:
        return self._records(self.generator_ids, GENERATOR_COLUMNS)

    @property
    def branch_records(self) -> list[dict[str, Any]]:
        """`loading` is the share of the rating used at the fuller end; None if there is none."""
        if self.flows is None:
            return []
        records = []
        for branch, flow in zip(
            self.grid.live_branches, np.transpose(self.flows).tolist(), strict=True
        ):
            mva = max(math.hypot(*flow[:2]), math.hypot(*flow[2:]))
            loading = mva / branch.rating_mva if branch.rating_mva < math.inf else None
            records.append({"id": branch.id, **Flows(*flow)._asdict(), "loading": loading})
        return records

    def _records(self, ids: tuple[int, ...], names: tuple[str, ...]) -> list[dict[str, Any]]:
        columns = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return [
            {"id": id_} | {name: float(column[row]) for name, column in columns.items()}
            for row, id_ in enumerate(ids)
        ]


def by_bus(grid: Grid, buses: Collection[int], values: Array) -> Array | None:
    """A column with these values at some buses, and zero at the rest; None for no buses."""
    if not len(buses):
        return None
    given = dict(zip(buses, values.tolist(), strict=True))
    return np.array([given.get(bus.id, 0.0) for bus in grid.live_buses])


class PointTables:
    """The tables of a result's operating point. They are empty where it has none."""

    point: OperatingPoint | None
    costs: "Costs | None"
    worst_case: tuple[Scenario, ...]

    @property
    def buses(self) -> "pd.DataFrame":
        return self._frame("bus", BUS_COLUMNS)

    @property
    def generators(self) -> "pd.DataFrame":
        return self._frame("generator", GENERATOR_COLUMNS)

    def _frame(self, kind: Kind, columns: tuple[str, ...]) -> "pd.DataFrame":
        import pandas as pd

        if self.point is None:
            return pd.DataFrame(columns=["id", *columns, *LABELS[kind]])
        records = getattr(self.point, f"{kind}_records")
        frame = pd.DataFrame(records, columns=None if records else ["id", *columns])
        return labelled(frame, self.point.grid, kind)


@dataclass(frozen=True, kw_only=True)
class Costs:
    """In $/h."""

    fuel: float
    shedding: float
    damage: float = 0.0
    """Expected under the worst distribution."""
    actions: float = 0.0

    @property
    def total(self) -> float:
        return self.fuel + self.shedding + self.damage + self.actions


@dataclass(frozen=True, kw_only=True, eq=False)
class AcSolution(PointTables):
    """A point under exact AC physics.

    "verified" means that it passed a check outside the model that produced it. It is a local
    solution, so its cost is an upper bound for its topology. "failed" has no point and says why.
    """

    status: Literal["verified", "failed"]
    costs: Costs | None = None
    point: OperatingPoint | None = None
    worst_case: tuple[Scenario, ...] = ()
    mismatch_pu: float | None = None
    """The largest power imbalance at any bus."""
    message: str = ""
    fields: tuple["FieldCost", ...] = ()
    """From `recover` under AC recourse, where the cost is their worst expectation."""
    calm: "AcSolution | None" = None
    """Likewise: the solution whose point this is, with its own cost."""
    nlp: str = ""
    """Whose Ipopt found the point: "cyipopt" or "casadi"."""
    caveats: tuple[str, ...] = ()
    """From `stress` and `recover`: what was ignored or assumed and can change this answer."""

    @property
    def branches(self) -> "pd.DataFrame":
        return self._frame("branch", (*Flows._fields, "loading")).astype({"loading": float})

    @property
    def cost(self) -> float | None:
        return None if self.costs is None else self.costs.total


class FieldCost(NamedTuple):
    """A plan in one field, with its probability in the worst distribution."""

    east: float
    north: float
    probability: float
    cost: float
    """In $/h, without the price of the actions."""
    ac: AcSolution | None = None
    """Kept for calm weather, the mean and the fields that have a probability."""
