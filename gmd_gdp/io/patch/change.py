"""What is to be written into a case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from gmd_gdp.grid.equipment import Branch, Bus, Generator
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology


@dataclass(frozen=True)
class Change:
    """Equipment that no mapping names keeps its stored values."""

    grid: Grid
    topology: Topology = field(default_factory=Topology)
    voltages: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """By bus, p.u. and degrees."""
    dispatch: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """By generator, MW and Mvar."""
    shunts: Mapping[int, float] = field(default_factory=dict)
    """By bus, the new `shunt_mvar`."""

    @cached_property
    def opened(self) -> list[Branch]:
        """Every leg and section."""
        switches = set(self.topology.open_branches)
        return [branch for branch in self.grid.branches if branch.switch in switches]

    @cached_property
    def stopped(self) -> set[int]:
        return set(self.topology.off_generators)

    @cached_property
    def blocked(self) -> set[int]:
        return set(self.topology.blocked_substations)

    def applied(self) -> Grid:
        grid, opened = self.grid, {branch.id for branch in self.opened}
        return replace(
            grid,
            buses=tuple(map(self._bus, grid.buses)),
            branches=tuple(
                replace(b, in_service=False) if b.id in opened else b for b in grid.branches
            ),
            generators=tuple(map(self._generator, grid.generators)),
            substations=tuple(
                replace(s, blocked=s.blocked or s.id in self.blocked) for s in grid.substations
            ),
        )

    def _bus(self, bus: Bus) -> Bus:
        vm, va = self.voltages.get(bus.id, (bus.vm_pu, bus.va_deg))
        return replace(bus, vm_pu=vm, va_deg=va, shunt_mvar=self.shunts.get(bus.id, bus.shunt_mvar))

    def _generator(self, unit: Generator) -> Generator:
        mw, mvar = self.dispatch.get(unit.id, (unit.p_mw, unit.q_mvar))
        runs = unit.in_service and unit.id not in self.stopped
        return replace(unit, p_mw=mw, q_mvar=mvar, in_service=runs)
