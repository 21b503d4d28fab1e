"""AC optimal power flow under the losses of one actual field."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from gmd_gdp.arrays import Array, Complex
from gmd_gdp.cluster.workers import Workers
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.polar import Polar
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.exact.local_ac import LocalAc, NoPointError
from gmd_gdp.recourse.exact.prefetch import Prefetch
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.solvers.ipopt_builds import NlpResult
from gmd_gdp.uncertainty.scenario import Field, Scenario
from gmd_gdp.uncertainty.storm import Storm

_KEPT_TOPOLOGIES = 64
_UNIFORM = Storm(1)

Solve = tuple[Topology, Field, OperatingPoint | None]


class StressSolver:
    """Compiled once, for any topologies and fields. Give each thread a solver of its own."""

    def __init__(
        self, grid: Grid, options: Options, storm: Storm = _UNIFORM, workers: Workers | None = None
    ) -> None:
        """Fields are on the basis of the `storm`."""
        self._storm = storm
        self._calm = Problem(grid, Storm(0), options)

        self._local = LocalAc(Polar(self._calm, bears_loss=True))
        self._iterates: WeakKeyDictionary[OperatingPoint, NlpResult] = WeakKeyDictionary()
        self._loss_pu = np.zeros(len(grid.live_buses))
        self.prefetch = Prefetch(StressSolver._solved, workers)
        self.amps = lru_cache(_KEPT_TOPOLOGIES)(lambda t: self._stormy.effective_amps(t))
        """A topology's GIC, which serves every field."""

    @cached_property
    def _stormy(self) -> Problem:
        """Made on demand, because calm weather needs no GMD data."""
        return Problem(self._calm.grid, self._storm, self._calm.options)

    def solve(
        self,
        topology: Topology,
        field: Field,
        start: OperatingPoint | None = None,
        deadline: float = math.inf,
    ) -> AcSolution:
        """The point's `allowance_mvar` holds the actual loss. `deadline` is on `time.monotonic`.

        A `start` that this solver returned, for any topology and field, gives a primal-dual warm
        start. A transformer beyond its limit on effective GIC does not stop the solve; `message`
        names it.
        """
        solved = self.prefetch.answers.pop((topology, field), None)
        ac, iterate = solved or self._solved(*self._task(topology, field, start), deadline)
        if ac.point is not None and iterate is not None:
            self._iterates[ac.point] = iterate
        return ac

    def request(self, solves: Iterable[Solve], deadline: float) -> None:
        """Have the workers make these calls of `solve` side by side."""
        self.prefetch.request({solve[:2]: self._task(*solve) for solve in solves}, deadline)

    def _task(
        self, topology: Topology, field: Field, start: OperatingPoint | None
    ) -> tuple[Topology, Field, OperatingPoint | None, NlpResult | None]:
        return topology, field, start, self._iterates.get(start) if start else None

    def _solved(
        self,
        topology: Topology,
        field: Field,
        start: OperatingPoint | None,
        iterate: NlpResult | None,
        deadline: float,
    ) -> tuple[AcSolution, NlpResult | None]:
        overload = self._load(topology, field)
        try:
            optimum = self._local.solve(topology, start, iterate, deadline)
        except NoPointError as error:
            return AcSolution(status="failed", message=str(error)), None
        ac = self._local.solution(topology, optimum, (Scenario(field[0], field[1], 1.0),))
        return replace(ac, message=overload or ""), optimum.iterate

    def centred(self, topology: Topology, field: Field, point: OperatingPoint) -> Array:
        """What `restored` starts from, given this solver's optimum for that topology and field."""
        self._load(topology, field)
        return self._local.centred(topology, self._iterates[point])

    def restored(self, topology: Topology, field: Field, centre: Array) -> OperatingPoint | None:
        """See `LocalAc.restored`. None too where a transformer passes its limit."""
        return None if self._load(topology, field) else self._local.restored(topology, centre)

    def _load(self, topology: Topology, field: Field) -> str | None:
        """Put the losses into the model, and name a transformer that is beyond its limit."""
        loss_pu, overload = np.zeros_like(self._loss_pu), None
        if any(field):
            amps = np.abs(self.amps(topology) @ field)
            loss_pu = self._stormy.network.losses_mvar(amps) / self._calm.grid.base_mva
            overload = self._stormy.overload(amps)
        changed = np.flatnonzero(loss_pu != self._loss_pu)
        self._loss_pu[changed] = np.nan  # Ctrl-C may leave the model half set
        buses = self._calm.grid.live_buses
        by_bus = {buses[place].id: float(loss_pu[place]) for place in changed}
        self._local.model.loss.store_values(by_bus, check=False)
        self._loss_pu = loss_pu
        return overload

    def bus_prices(self, point: OperatingPoint) -> Complex:
        """As `LocalAc.bus_prices`, at a point of this solver."""
        return self._local.bus_prices(self._iterates[point])
