"""A grid's tables of equipment, before they are validated."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from gmd_gdp.grid.equipment import Branch, Bus, Device, Generator, GroundPath, Substation


@dataclass(frozen=True)
class CaseFiles:
    """The arguments of `load`, with absolute paths."""

    case: str
    gic: str | None = None
    costs: str | None = None
    ynyn_as_auto: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Inventory:
    name: str = ""
    source: str = ""
    """Where the data come from: a credit, or a file's name."""
    base_mva: float = 100.0
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    substations: tuple[Substation, ...] = ()
    ground_paths: tuple[GroundPath, ...] = ()
    devices: tuple[Device, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader assumed or ignored."""
    caveats: tuple[str, ...] = field(default=(), compare=False)
    """What it assumed or ignored that can change an answer. Every result shows these."""
    files: CaseFiles | None = field(default=None, compare=False, metadata={"saved": False})
    """What it was loaded from, for a plan to be written into. No saved file holds these paths."""

    @cached_property
    def _bus(self) -> dict[int, Bus]:
        return {bus.id: bus for bus in self.buses}

    @cached_property
    def _branch(self) -> dict[int, Branch]:
        return {branch.id: branch for branch in self.branches}

    @cached_property
    def _generator(self) -> dict[int, Generator]:
        return {unit.id: unit for unit in self.generators}

    def bus(self, bus_id: int) -> Bus:
        return self._bus[bus_id]

    def branch(self, branch_id: int) -> Branch:
        return self._branch[branch_id]

    def generator(self, generator_id: int) -> Generator:
        return self._generator[generator_id]

    @cached_property
    def live_buses(self) -> tuple[Bus, ...]:
        return tuple(bus for bus in self.buses if bus.in_service)

    @cached_property
    def live_branches(self) -> tuple[Branch, ...]:
        """The branches in service between buses in service."""
        return tuple(
            branch
            for branch in self.branches
            if branch.in_service
            and self.bus(branch.from_bus).in_service
            and self.bus(branch.to_bus).in_service
        )

    @cached_property
    def live_generators(self) -> tuple[Generator, ...]:
        return tuple(g for g in self.generators if g.in_service and self.bus(g.bus).in_service)

    @cached_property
    def live_devices(self) -> tuple[Device, ...]:
        return tuple(d for d in self.devices if d.in_service and self.bus(d.bus).in_service)

    @cached_property
    def devices_at(self) -> dict[int, list[Device]]:
        """For the buses that have any in service."""
        devices: dict[int, list[Device]] = {}
        for device in self.live_devices:
            devices.setdefault(device.bus, []).append(device)
        return devices

    def adjustable_buses(self, free_shunts: bool) -> list[int]:
        """Where something other than a generator can vary its Mvar."""
        ranged = {d.bus for d in self.live_devices if d.q_min_mvar < d.q_max_mvar}
        return [
            bus.id
            for bus in self.live_buses
            if bus.id in ranged or (free_shunts and bus.has_switched_shunt)
        ]

    @cached_property
    def sources(self) -> tuple[Generator, ...]:
        """The generators that keep an island alive while they run: all but dispatchable loads."""
        return tuple(unit for unit in self.live_generators if not (unit.is_load and unit.may_idle))

    @cached_property
    def infeed_buses(self) -> frozenset[int]:
        """Where a dc line delivers power, which keeps an island alive with no generator."""
        return frozenset(d.bus for d in self.live_devices if d.kind == "converter" and d.p_mw > 0)

    def source_buses(self, off_generators: Collection[int] = ()) -> frozenset[int]:
        """An island with none of these buses is dark."""
        return self.infeed_buses | {u.bus for u in self.sources if u.id not in off_generators}
