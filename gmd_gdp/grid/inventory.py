"""A grid's tables of equipment, before they are validated."""

from dataclasses import dataclass, field
from functools import cached_property

from gmd_gdp.grid.equipment import Branch, Bus, Generator, GroundPath, Substation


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
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader assumed or ignored."""

    @cached_property
    def _bus(self) -> dict[int, Bus]:
        return {bus.id: bus for bus in self.buses}

    def bus(self, bus_id: int) -> Bus:
        return self._bus[bus_id]

    def branch(self, branch_id: int) -> Branch:
        return self.branches[branch_id - 1]

    def generator(self, generator_id: int) -> Generator:
        return self.generators[generator_id - 1]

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
