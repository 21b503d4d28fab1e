"""Each transformer's effective GIC and hot spot through a record, with and without a plan."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.assess.histories import Histories, Row, column_names, find_peaks, table_rows
from gmd_gdp.errors import InputError
from gmd_gdp.grid.dc import DcNetwork, dc_network
from gmd_gdp.grid.faults import some_of
from gmd_gdp.grid.grid import Grid, require_grid
from gmd_gdp.grid.names import branch_ids, branch_names, labelled, labels
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.physics.dc_flow import DcFlow
from gmd_gdp.physics.gic import unit_field_flow
from gmd_gdp.physics.heat import OIL_C, WORST, Heating, checked_oil, model_name, thermal_models
from gmd_gdp.records.record import Record, require_record
from gmd_gdp.results.fit import topology_with
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.point import AcSolution

if TYPE_CHECKING:
    import pandas as pd

    from gmd_gdp.physics.line_voltage import Coupling

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replay:
    """What `replay` finds. Each `intact` figure is for the grid with nothing switched."""

    grid: Grid
    record: Record
    plan: Plan | None
    topology: Topology
    thermal_model: str
    oil: float
    notes: tuple[str, ...]
    _network: DcNetwork
    _coupling: "Coupling | None"
    _heatings: tuple[Heating, ...]
    _switched: Histories
    _intact: Histories
    _rows: list[Row]
    _worst_sample: int

    @property
    def transformers(self) -> "pd.DataFrame":
        """One row for each transformer, the hottest first."""
        import pandas as pd

        columns = column_names(self._heatings)
        return labelled(pd.DataFrame(self._rows, columns=columns), self.grid, "branch")

    @property
    def caveats(self) -> tuple[str, ...]:
        return caveats(self.grid)

    @property
    def lines_outside(self) -> list[int]:
        return [] if self._coupling is None else self._coupling.outside

    @property
    def worst_time(self) -> str | float:
        """When the transformers' reactive losses, summed, are largest."""
        return self.record.time(self._worst_sample)

    def amps(
        self, ids: Iterable[int | str] | None = None, *, intact: bool = False
    ) -> "pd.DataFrame":
        """Effective amps per phase at each time, with a column for each of these transformers."""
        return self._over_time(*self._amps(ids, intact))

    def hot_spots(
        self, ids: Iterable[int | str] | None = None, *, intact: bool = False
    ) -> "pd.DataFrame":
        """°C at each time, with a column for each of these transformers."""
        units, amps = self._amps(ids, intact)
        return self._over_time(units, np.max([heat(amps) for heat in self._heatings], axis=0))

    def stress(self, *, nlp: str | None = None) -> AcSolution:
        """The AC optimal power flow at `worst_time`, as from `stress`."""
        from gmd_gdp.assess.stress import stress

        def stressed(grid: Grid, field: Sequence[float]) -> AcSolution:
            opened, blocked = self.topology.open_branches, self.topology.blocked_substations
            return stress(
                grid, field, self.plan, open_branches=opened, blocked_substations=blocked, nlp=nlp
            )

        field = self.record.field[self._worst_sample]
        if self._coupling is None:
            return stressed(self.grid, field.tolist())
        # A map acts as 1 V/km eastward would, on lines as long as their volts.
        volts = self._coupling.volts @ field[self._coupling.points].ravel()
        edges = self._network.line_edge
        branches = tuple(
            replace(line, east_km=float(volts[edges[line.id]]), north_km=0.0)
            if line.id in edges
            else line
            for line in self.grid.branches
        )
        ac = stressed(replace(self.grid, branches=branches), (1, 0))
        return replace(ac, worst_case=())

    def to_dict(self) -> dict[str, Any]:
        named = labels(self.grid, "branch")
        return {
            "record": self.record.to_dict(),
            "worst_time": self.worst_time,
            "transformers": [row | named[row["id"]] for row in self._rows],
            "lines_outside": self.lines_outside,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        hottest = "no transformer"
        if self._rows:
            hottest = "{peak_hot_spot_c:.0f} °C at most, in transformer {id}".format(
                **self._rows[0]
            )
        said = f"<Replay of {self.record}: {hottest}>"
        return "\n".join([said, *(f"Note: {note}" for note in self.notes)])

    @cached_property
    def _core_of(self) -> dict[int, int]:
        return {core.branch: row for row, core in enumerate(self._network.cores)}

    def _amps(self, ids: Iterable[int | str] | None, intact: bool) -> tuple[list[int], Array]:
        known = [row["id"] for row in self._rows]
        units = known if ids is None else branch_ids(self.grid, ids)
        if others := set(units) - set(known):
            raise InputError(f"Branch {some_of(sorted(others))} is no transformer of the table.")
        saturable = [at for at, unit in enumerate(units) if unit in self._core_of]
        amps = np.zeros((len(units), self.record.samples))
        histories = self._intact if intact else self._switched
        amps[saturable] = histories.amps([self._core_of[units[at]] for at in saturable])
        return units, amps

    def _over_time(self, units: list[int], values: Array) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(values.T, pd.Index(self.record.times, name="time"), units)


def replay(
    grid: Grid,
    record: Record,
    plan: Plan | None = None,
    *,
    thermal_model: str = WORST,
    oil: float = OIL_C,
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
) -> Replay:
    """Drive the dc network and a thermal model, "A" to "E" or the "worst" of them, by a record.

    The record is from `load_record`. The plan gives the switches, besides `open_branches` and
    `blocked_substations`. Each hot spot starts at the temperature of the top oil, `oil` °C, which
    stays constant. The result has each unit's peaks in `transformers`, the hottest first, and their
    histories from `amps()`, per phase, and `hot_spots()`, in °C.

    >>> peaks = gmd.replay(grid, gmd.load_record("synthetic"), plan).transformers
    """
    require_grid(grid)
    require_record(record)
    models, oil = thermal_models(thermal_model), checked_oil(oil)
    heatings = tuple(Heating(model, record.seconds, oil) for model in models)
    topology = topology_with(grid, plan, open_branches, blocked_substations)
    network = dc_network(grid)
    flow = unit_field_flow(grid, network, Topology())
    coupling, notes = _coupled(grid, network, record)
    switched = intact = Histories(flow, record, coupling)
    after = before = find_peaks(intact, record, heatings)
    if topology.actions:
        switched = Histories(DcFlow(network, topology), record, coupling)
        after = find_peaks(switched, record, heatings)
    if record.samples == 1:
        notes.append("The record is a single moment, in which nothing has time to heat.")
    return Replay(
        grid=grid,
        record=record,
        plan=plan,
        topology=topology,
        thermal_model=model_name(models),
        oil=oil,
        notes=(*record.notes, *notes),
        _network=network,
        _coupling=coupling,
        _heatings=heatings,
        _switched=switched,
        _intact=intact,
        _rows=table_rows(grid, after[0], before[0], heatings),
        _worst_sample=after[1],
    )


def _coupled(grid: Grid, network: DcNetwork, record: Record) -> tuple["Coupling | None", list[str]]:
    if record.points is None:
        return None, []
    from gmd_gdp.physics.line_voltage import coupling

    found = coupling(grid, network, record.points)
    if not found.outside:
        return found, []
    names = zip(found.outside, branch_names(grid, found.outside), strict=True)
    warning = (
        "Some lines run outside the map, or across a hole in it, and there take the field of its "
        f"nearest point: {some_of(f'line {id_} ({name})' for id_, name in names)}."
    )
    log.warning("%s", warning)
    return found, [warning]
