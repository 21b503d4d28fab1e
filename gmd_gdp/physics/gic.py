"""Currents and reactive losses under one uniform field."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import PHASES, Core, DcNetwork, dc_network
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.names import Kind, branch_ids, labelled
from gmd_gdp.grid.topology import Topology
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.dc_flow import DcFlow

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MAX_FIELD_V_PER_KM = 1e6
_BRANCH_COLUMNS = ("id", "from_bus", "to_bus", "circuit")
_COLUMNS = {
    "lines": (*_BRANCH_COLUMNS, "induced_volts", "amps"),
    "transformers": (*_BRANCH_COLUMNS, "effective_amps", "loss_mvar"),
    "substations": ("id", "neutral_volts", "ground_amps"),
    "buses": ("id", "dc_volts"),
}
_KINDS: dict[str, Kind] = {"substations": "substation", "buses": "bus"}

Row = tuple[Any, ...]


@dataclass(frozen=True, repr=False)
class GicFlows:
    """What `gic` finds. Equipment that is open or out of service is listed with no current."""

    grid: Grid
    field: tuple[float, float]
    """V/km, (east, north)."""
    open_branches: tuple[int, ...]
    blocked_substations: tuple[int, ...]
    _rows: dict[str, list[Row]]

    @property
    def lines(self) -> "pd.DataFrame":
        """Induced volts, and amps per phase, from → to."""
        return self._frame("lines")

    @property
    def transformers(self) -> "pd.DataFrame":
        """Effective amps per phase, and the reactive loss at the case's stored voltage."""
        return self._frame("transformers")

    @property
    def substations(self) -> "pd.DataFrame":
        """The neutral's volts, and the amps of all three phases into the earth."""
        return self._frame("substations")

    @property
    def buses(self) -> "pd.DataFrame":
        """Dc volts to remote earth."""
        return self._frame("buses")

    @property
    def caveats(self) -> tuple[str, ...]:
        """What was ignored or assumed of the case and can change these figures."""
        return caveats(self.grid)

    def to_dict(self) -> dict[str, Any]:
        """The inputs and every table, as data for strict JSON."""
        tables = {
            name: [dict(zip(columns, row, strict=True)) for row in self._rows[name]]
            for name, columns in _COLUMNS.items()
        }
        return {
            "field": list(self.field),
            "open_branches": list(self.open_branches),
            "blocked_substations": list(self.blocked_substations),
            **tables,
        }

    def __repr__(self) -> str:
        loss_mvar = sum(row[-1] for row in self._rows["transformers"])
        return f"<GicFlows at {self.field} V/km: {loss_mvar:.1f} Mvar lost>"

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self._rows[name], columns=list(_COLUMNS[name]))
        return labelled(frame, self.grid, _KINDS.get(name, "branch"))


def gic(
    grid: Grid,
    field: Sequence[float],
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
) -> GicFlows:
    """Solve the dc network under a field of (east, north) V/km.

    `open_branches` are ids, "FROM-TO" or "FROM-TO:CIRCUIT". `blocked_substations` are the ids of
    those given a blocking device.

    The result has the DataFrames `lines`, `transformers`, `substations` and `buses`, in V, A and
    Mvar. Amps are per phase, but a substation's are those of all three into the earth.

    >>> flows = gmd.gic(grid, (1, 0), open_branches=[2])
    """
    require_grid(grid)
    field = checked_field(field)
    topology = checked_topology(grid, open_branches, blocked_substations)
    network = dc_network(grid)
    state = _solve(grid, network, topology, field) if any(field) else _at_rest(network)
    rows = {
        "lines": _line_rows(grid, network, state),
        "transformers": _transformer_rows(grid, network, state),
        "substations": _substation_rows(grid, network, state),
        "buses": [(b.id, _at(state.volts, network.bus_node.get(b.id))) for b in grid.buses],
    }
    opened, blocked = tuple(topology.open_branches), tuple(topology.blocked_substations)
    return GicFlows(grid, field, opened, blocked, rows)


def checked_field(field: Sequence[float]) -> tuple[float, float]:
    try:
        east, north = map(float, () if isinstance(field, str) else field)
    except (TypeError, ValueError):
        east = north = math.nan
    if not math.hypot(east, north) <= MAX_FIELD_V_PER_KM:
        raise InputError(
            f"The field is {field!r}. Give two finite numbers in V/km, east and north, "
            f"of at most {MAX_FIELD_V_PER_KM:g} in size."
        )
    return east, north


def checked_topology(
    grid: Grid, open_branches: Iterable[int | str], blocked_substations: Iterable[int]
) -> Topology:
    """The topology that a user names. Any leg of a three-winding unit opens all of it."""
    branches = branch_ids(grid, open_branches)
    sites = _known_sites(grid, blocked_substations)
    return Topology.of([grid.branch(number).switch for number in branches], (), sites)


def unit_field_flow(grid: Grid, network: DcNetwork, topology: Topology) -> DcFlow:
    """The response to 1 V/km, for a grid that has the data for it."""
    require_gic_data(grid)
    if not network.lengths_km.any():
        log.warning("No conducting line has any length, so there is no GIC. Check the coordinates.")
    return DcFlow(network, topology)


def transformer_units(grid: Grid) -> list[Branch]:
    """One branch for each transformer: a three-winding unit's further legs are left out."""
    units = (branch for branch in grid.branches if branch.kind == "transformer")
    return [unit for unit in units if unit.part_of is None or unit.windings]


def _known_sites(grid: Grid, numbers: Iterable[int]) -> list[int]:
    if not isinstance(numbers, Iterable):
        raise InputError(f"Give a list of substation ids, not {numbers!r}.")
    numbers, valid = list(numbers), dict.fromkeys(site.id for site in grid.substations)
    if unknown := [n for n in numbers if not isinstance(n, Integral) or int(n) not in valid]:
        advice = f"The valid ids are {some_of(valid)}." if valid else "The case has none."
        raise InputError(f"There is no substation {some_of(map(repr, unknown))}. {advice}")
    return numbers


class _State(NamedTuple):
    volts: list[float]
    induced_volts: list[float]
    amps: list[float]
    effective_amps: list[float]


def _solve(
    grid: Grid, network: DcNetwork, topology: Topology, field: tuple[float, float]
) -> _State:
    flow = unit_field_flow(grid, network, topology)
    per_field = flow.node_volts, network.lengths_km, flow.edge_amps, flow.effective_amps
    # Adding zero turns -0.0 into 0.0.
    return _State(*((array @ np.array(field) + 0.0).tolist() for array in per_field))


def _at_rest(network: DcNetwork) -> _State:
    """No field needs no solve, and so neither coordinates nor base voltages."""
    counts = network.node_count, len(network.edges), len(network.edges), len(network.cores)
    return _State(*([0.0] * count for count in counts))


def _line_rows(grid: Grid, network: DcNetwork, state: _State) -> list[Row]:
    rows = []
    for line in grid.branches:
        if line.kind != "transformer":
            edge = network.line_edge.get(line.id)
            rows.append((*_label(line), _at(state.induced_volts, edge), _at(state.amps, edge)))
    return rows


def _transformer_rows(grid: Grid, network: DcNetwork, state: _State) -> list[Row]:
    saturated = {
        core.branch: (abs(amps), _loss_mvar(grid, core, abs(amps)))
        for core, amps in zip(network.cores, state.effective_amps, strict=True)
        if amps
    }
    return [
        (*_label(unit), *saturated.get(unit.id, (0.0, 0.0))) for unit in transformer_units(grid)
    ]


def _loss_mvar(grid: Grid, core: Core, effective_amps: float) -> float:
    named = grid.branch(core.branch).reported_loss_bus
    bus = grid.bus(core.bus if named is None else named)
    return core.mvar_per_amp * effective_amps * bus.vm_pu


def _substation_rows(grid: Grid, network: DcNetwork, state: _State) -> list[Row]:
    return [
        (
            site.id,
            state.volts[network.neutral_node[site.id]],
            PHASES * _at(state.amps, network.ground_edge.get(site.id)),
        )
        for site in grid.substations
    ]


def _label(branch: Branch) -> Row:
    return branch.id, branch.from_bus, branch.to_bus, branch.circuit


def _at(values: list[float], index: int | None) -> float:
    return 0.0 if index is None else values[index]
