"""One instance: a grid, a storm and options, with the sets that follow from them."""

import dataclasses
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, cast

import numpy as np

from gmd_gdp.arrays import Array, Mask
from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import Core, DcNetwork, no_conductors
from gmd_gdp.grid.equipment import Branch, Generator
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.names import branch_ids
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.model.equations import DOLLARS
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.results.options import Options
from gmd_gdp.uncertainty.ambiguity import Ambiguity
from gmd_gdp.uncertainty.dc_limits import overcurrent, overvoltage
from gmd_gdp.uncertainty.scenario import Field
from gmd_gdp.uncertainty.storm import Storm, certainty
from gmd_gdp.uncertainty.support import Support


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Grid
    storm: Storm
    options: Options
    certain: Field | None = None
    """One of the storm's fields, where the problem is that field's alone."""

    def __post_init__(self) -> None:
        require_grid(self.grid)
        if not isinstance(self.storm, Storm):
            raise InputError(f"{self.storm!r} is no Storm. Make one with gmd_gdp.Storm(...).")
        if not self.support.is_calm:
            require_gic_data(self.grid)
        if named := self.options.switchable_branches:
            ids = [name for name in named if not isinstance(name, str)]
            ids += branch_ids(self.grid, [name for name in named if isinstance(name, str)])
            options = dataclasses.replace(self.options, switchable_branches=tuple(ids))
            object.__setattr__(self, "options", options)
        _ = self.switches  # refuses unknown ids before any solve

    def __deepcopy__(self, memo: object) -> Self:
        """Clones of a Pyomo model share their problem, which never changes."""
        return self

    def but(self, **options: object) -> "Problem":
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **options))  # type: ignore[arg-type]

    @property
    def is_tight(self) -> bool:
        return self.options.relaxation == "tight"

    @cached_property
    def ambiguity(self) -> Ambiguity:
        whole = self.storm.ambiguity
        return whole if self.certain is None else certainty(whole.support, self.certain)

    @property
    def support(self) -> Support:
        return self.ambiguity.support

    @property
    def shed_price(self) -> float:
        return self.options.shed_cost / DOLLARS

    @property
    def damage_price(self) -> float:
        return self.options.damage_cost / DOLLARS

    @cached_property
    def network(self) -> DcNetwork:
        if self.support.is_calm:
            return no_conductors(self.grid, len(self.support.calm))
        return self.support.network_of(self.grid)

    @cached_property
    def cores_at(self) -> dict[int, list[Core]]:
        """The paper's 𝓔ᵢᵗ, for the buses that bear a loss."""
        cores: dict[int, list[Core]] = {}
        for core in self.network.cores:
            cores.setdefault(core.bus, []).append(core)
        return cores

    @cached_property
    def branches_at(self) -> dict[int, list[Branch]]:
        branches: dict[int, list[Branch]] = {bus.id: [] for bus in self.grid.live_buses}
        for branch in self.grid.live_branches:
            branches[branch.from_bus].append(branch)
            branches[branch.to_bus].append(branch)
        return branches

    @cached_property
    def generators_at(self) -> dict[int, list[Generator]]:
        generators: dict[int, list[Generator]] = {bus.id: [] for bus in self.grid.live_buses}
        for generator in self.grid.live_generators:
            generators[generator.bus].append(generator)
        return generators

    @cached_property
    def amp_limits(self) -> Array:
        """For each core, Ī or the operator's cap if that is lower."""
        cap = math.inf if self.options.max_gic is None else self.options.max_gic
        return np.array([min(core.limit_amps, cap) for core in self.network.cores])

    @cached_property
    def limited_edges(self) -> Mask:
        """The dc edges whose drop v̄ᵈ limits: those of branches, and only under `paper`."""
        on_branch = [e.switch is not None and e.switch.kind == "branch" for e in self.network.edges]
        return np.array([on and not self.is_tight for on in on_branch], dtype=bool)

    def effective_amps(self, topology: Topology) -> Array:
        """Signed, by core and column of the basis."""
        return DcFlow(self.network, topology).effective_amps

    def overload(self, peak: Array) -> str | None:
        """The transformer whose `peak` of effective GIC is furthest beyond its limit, in words."""
        excess = peak - self.amp_limits * (1 + 1e-6) - 1e-6
        if not (excess > 0).any():
            return None
        worst = excess.argmax()
        return (
            f"Transformer {self.network.cores[worst].branch} carries up to {peak[worst]:,.1f} A "
            f"of effective GIC per phase, above its limit of {self.amp_limits[worst]:,.1f} A."
        )

    def breaching_field(self, flow: DcFlow) -> Array | None:
        """A field under which a topology breaks Ī, the cap on GIC or v̄ᵈ, if there is one."""
        field = overcurrent(self.support, flow.effective_amps, self.amp_limits)
        if field is not None:
            return field
        return overvoltage(self.support, flow, self.limited_edges, self.options.dc_voltage_limit)

    @cached_property
    def switches(self) -> tuple[Switch, ...]:
        """What a plan may operate."""
        grid, options = self.grid, self.options
        units = [branch for branch in grid.live_branches if branch.part_of is None]
        chosen = cast(tuple[int, ...] | None, options.switchable_branches)
        branches = _switchable("branch", units, chosen)
        generators = _switchable("generator", grid.live_generators, options.switchable_generators)
        sites = self._blocker_sites()
        return (
            *(branches if options.max_switches != 0 else ()),
            *generators,
            *(Switch("blocker", site) for site in sites if options.max_blockers),
        )

    @cached_property
    def _switch_set(self) -> frozenset[Switch]:
        return frozenset(self.switches)

    def may_operate(self, switch: Switch) -> bool:
        return switch in self._switch_set

    def may_open(self, branch: Branch) -> bool:
        return self.may_operate(Switch("branch", branch.switch))

    def ids(self, kind: str) -> list[int]:
        return [switch.id for switch in self.switches if switch.kind == kind]

    def _blocker_sites(self) -> list[int]:
        grounded = [
            site
            for site in self.grid.substations
            if site.grounding_ohms is not None and not site.blocked
        ]
        if (chosen := self.options.blocker_sites) is not None:
            _require_known(chosen, [site.id for site in grounded], "grounded, unblocked substation")
            return list(chosen)
        return [s.id for s in grounded if s.blocker_candidate] or [s.id for s in grounded]


def _switchable(
    kind: Literal["branch", "generator"],
    units: Sequence[Branch | Generator],
    chosen: Collection[int] | None,
) -> list[Switch]:
    if chosen is None:
        return [Switch(kind, unit.id) for unit in units if unit.switchable]
    _require_known(chosen, [unit.id for unit in units], f"{kind} in service")
    return [Switch(kind, id_) for id_ in chosen]


def _require_known(chosen: Collection[int], known: list[int], what: str) -> None:
    if unknown := sorted(set(chosen) - set(known)):
        valid = ", ".join(map(str, known[:40])) + (", ..." if len(known) > 40 else "")
        raise InputError(f"The case has no {what} with id {unknown[0]}. It has: {valid or 'none'}.")
