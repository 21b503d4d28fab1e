"""A topology's exact cost under the allowance: Ipopt's local optimum, priced outside the model."""

import logging
import math
from typing import Any
from weakref import WeakKeyDictionary

from gmd_gdp.cluster.workers import Workers
from gmd_gdp.exact.ahead import Ahead
from gmd_gdp.exact.local_ac import NoPointError
from gmd_gdp.exact.losses import Losses
from gmd_gdp.exact.margins import Margins
from gmd_gdp.exact.scenario_ac import ScenarioAc, Solved, WarmStart
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.relaxed.spatial import SpatialSearch
from gmd_gdp.results.options import Options
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.results.verification import Verifier
from gmd_gdp.storm.ambiguity import Storm
from gmd_gdp.storm.arc_cover import ArcCover

log = logging.getLogger(__name__)

DISC_TOLERANCE = 1e-5
"""The polygon round the disc is refined until the point is estimated this close to the best."""
_DISC_ROUNDS = 8
_DISC_FIELDS = 14, 64
_DISC_LOSS_ROWS = 5000
"""Fields × buses with a loss. Large grids get fewer fields, within `_DISC_FIELDS`."""


class ExactSolver:
    """Prices one topology after another on a model that is compiled once."""

    def __init__(self, grid: Grid, storm: Storm, options: Options, client: Any = None) -> None:
        """With the workers of a Dask `client`, if one is given."""
        workers = client and Workers(client, ExactSolver, grid, storm, options)
        self._ahead = Ahead(ExactSolver._solved, workers)
        self._problem = problem = Problem(grid, storm, options)
        self._verifier = Verifier(grid, options.free_shunts)
        self._slots = len(storm.fields)
        if storm.has_arc:
            fewest, most = _DISC_FIELDS
            self._slots = min(max(_DISC_LOSS_ROWS // (len(problem.cores_at) or 1), fewest), most)
        self._scenarios = ScenarioAc(problem, self._verifier, self._slots)
        self._warm_starts: WeakKeyDictionary[OperatingPoint, WarmStart] = WeakKeyDictionary()
        self._last: Solved | None = None

    def solve(
        self,
        topology: Topology,
        start: OperatingPoint | None = None,
        deadline: float | None = None,
        *,
        cutoff: float = math.inf,
        settle: bool = False,
    ) -> AcSolution:
        """The best verified point found, or "failed" with the reason.

        A `start` that this solver returned gives a primal-dual warm start, which is the fastest.
        `deadline` is on `time.monotonic`. Ctrl-C stops Ipopt and raises KeyboardInterrupt.
        On the disc, a topology that is clearly dearer than `cutoff` $/h is not refined further.
        """
        self._last = None
        solved = self._ahead.answers.pop(topology, None)
        solved = solved or self._solved(topology, start, self._warm(start), cutoff, deadline)
        if isinstance(solved, AcSolution):
            return solved
        self._last, self._warm_starts[solved.point] = solved, solved.warm
        return solved.solution

    @property
    def width(self) -> int:
        return self._ahead.width

    def prepare(
        self, topologies: list[Topology], start: OperatingPoint | None, deadline: float | None
    ) -> None:
        """Have the workers solve these side by side."""
        tasks = {t: (t, start, self._warm(start), math.inf) for t in topologies}
        self._ahead.prepare(tasks, deadline)

    def _warm(self, start: OperatingPoint | None) -> WarmStart | None:
        return self._warm_starts.get(start) if start else None

    def _solved(
        self,
        topology: Topology,
        start: OperatingPoint | None,
        warm: WarmStart | None,
        cutoff: float,
        deadline: float | None,
    ) -> Solved | AcSolution:
        """The second is a failure."""
        losses, storm = Losses(self._problem, topology), self._problem.storm
        if overload := losses.overload(storm.reach(losses.amps)):
            return AcSolution(status="failed", message=overload)
        try:
            if storm.has_arc:
                return self._on_disc(losses, start, warm, deadline, cutoff)
            return self._scenarios.solve(losses, storm.fields, start, warm, deadline)
        except NoPointError as error:
            return AcSolution(status="failed", message=str(error))

    def is_settled(self, topology: Topology) -> bool:
        """Every point is priced over the whole support."""
        return True

    def bound_search(
        self, topology: Topology, bound: float, deadline: float | None
    ) -> SpatialSearch:
        return SpatialSearch(self._problem, topology, bound)

    def margins(self) -> Margins:
        """Of the last solve, which must have succeeded."""
        assert self._last is not None
        return self._last.margins

    def _on_disc(
        self,
        losses: Losses,
        start: OperatingPoint | None,
        warm: WarmStart | None,
        deadline: float | None,
        cutoff: float,
    ) -> Solved:
        cover = ArcCover.coarse(self._problem.storm.radius)
        if warm:
            cover = cover.focused(warm.fields, warm.exposure, _DISC_FIELDS[0])
        best = solved = self._scenarios.solve(losses, cover.fields, start, warm, deadline)
        for _ in range(_DISC_ROUNDS):
            waste = cover.overshoot * solved.warm.exposure
            floor, enough = solved.model_cost - waste.sum(), DISC_TOLERANCE * abs(best.cost)
            log.debug("%d fields: %.2f $/h, at best %.2f", len(waste), solved.cost, floor)
            hopeless = floor - waste.sum() > cutoff
            if best.cost - floor <= enough or hopeless or len(waste) >= self._slots:
                break
            cover = cover.refined(solved.warm.exposure, enough / 2, self._slots)
            try:
                solved = self._scenarios.solve(
                    losses, cover.fields, solved.point, solved.warm, deadline
                )
            except NoPointError:
                break
            best = min(best, solved, key=lambda candidate: candidate.cost)
        return best
