"""A topology's exact cost under the allowance: Ipopt's local optimum, priced outside the model."""

import logging
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from gmd_gdp.arrays import Array
from gmd_gdp.cluster.workers import Workers
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.ac.pricing import AcPricing
from gmd_gdp.recourse.ac.recourse import AcRecourse
from gmd_gdp.recourse.allowance.arc_cover import ArcCover
from gmd_gdp.recourse.allowance.scenario_ac import ScenarioAc, Solved, WarmStart
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.exact.local_ac import NoPointError
from gmd_gdp.recourse.exact.prefetch import Prefetch
from gmd_gdp.recourse.exact.pricing import Pricing, SpatialBound
from gmd_gdp.recourse.exact.sensitivities import Sensitivities
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.recourse.spatial import SpatialSearch
from gmd_gdp.results.candidate import MISLEADING_RATIO, Candidate
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.uncertainty.scenario import Field
from gmd_gdp.uncertainty.support import HalfDisc

log = logging.getLogger(__name__)

DISC_TOLERANCE = 1e-5
"""The polygon round the disc is refined until the point is estimated this close to the best."""
_DISC_ROUNDS = 8
_DISC_FIELDS = 14, 64
_DISC_LOSS_ROWS = 5000
"""Fields × buses with a loss. Large grids get fewer fields, within `_DISC_FIELDS`."""


class AllowancePricing(Pricing):
    """Prices one topology after another on a model that is compiled once."""

    def __init__(self, recourse: Recourse, client: Any = None) -> None:
        workers = client and Workers(client, _on_worker, recourse.problem.grid, recourse)
        self._prefetch = Prefetch(AllowancePricing._solved, workers)
        self._recourse = recourse
        self.problem = problem = recourse.problem

        self._slots = len(problem.support.corners)
        if problem.support.has_arc:
            fewest, most = _DISC_FIELDS
            self._slots = min(max(_DISC_LOSS_ROWS // (len(problem.cores_at) or 1), fewest), most)
        self._scenarios = ScenarioAc(problem, self._slots)
        self._warm_starts: WeakKeyDictionary[OperatingPoint, WarmStart] = WeakKeyDictionary()
        self._last: Solved | None = None

    def solve(
        self,
        topology: Topology,
        start: OperatingPoint | None = None,
        deadline: float = math.inf,
        *,
        cutoff: float = math.inf,
        refine: bool = False,
    ) -> AcSolution:
        """On the disc, a topology that is clearly dearer than `cutoff` is not refined further."""
        self._last = None
        solved = self._prefetch.answers.pop(topology, None)
        solved = solved or self._solved(topology, start, self._warm(start), cutoff, deadline)
        if isinstance(solved, AcSolution):
            return solved
        self._last, self._warm_starts[solved.point] = solved, solved.warm
        return solved.solution

    @property
    def width(self) -> int:
        return self._prefetch.width

    def prefetch(
        self, topologies: list[Topology], start: OperatingPoint | None, deadline: float
    ) -> None:
        tasks = {t: (t, start, self._warm(start), math.inf) for t in topologies}
        self._prefetch.request(tasks, deadline)

    def _warm(self, start: OperatingPoint | None) -> WarmStart | None:
        return self._warm_starts.get(start) if start else None

    def _solved(
        self,
        topology: Topology,
        start: OperatingPoint | None,
        warm: WarmStart | None,
        cutoff: float,
        deadline: float,
    ) -> Solved | AcSolution:
        """The second is a failure."""
        amps, support = self.problem.effective_amps(topology), self.problem.support
        if overload := self.problem.overload(support.reach(amps)):
            return AcSolution(status="failed", message=overload)

        def solve(
            fields: Array, warm: WarmStart | None, start: OperatingPoint | None = start
        ) -> Solved:
            return self._scenarios.solve(topology, amps, fields, start, warm, deadline)

        try:
            if isinstance(support, HalfDisc):
                return self._on_disc(solve, support.radius, warm, cutoff)
            return solve(support.corners, warm)
        except NoPointError as error:
            return AcSolution(status="failed", message=str(error))

    @cached_property
    def _actual(self) -> AcPricing:
        """In an actual field there is no allowance, and the generators are dispatched anew."""
        return AcPricing(AcRecourse(self.problem))

    @property
    def stress(self) -> StressSolver:
        return self._actual.stress

    def in_field(
        self, topology: Topology, field: Field, start: OperatingPoint | None, deadline: float
    ) -> AcSolution:
        return self._actual.in_field(topology, field, start, deadline)

    def warning(self, plan: Candidate, deadline: float) -> str | None:
        actual = self._actual.solve(plan.topology, None, deadline).cost
        if actual is None or not actual > MISLEADING_RATIO * plan.objective > 0:
            return None
        return (
            f"Under actual fields this plan costs about {actual:,.0f} $/h or more, "
            f"{actual / plan.objective:.2f} times its claim: it counts on the paper's allowance, a "
            'reactor that no grid has. For a plan to operate by, use --recourse ac (recourse="ac").'
        )

    def spatial_bound(self, topology: Topology, bound: float, deadline: float) -> SpatialBound:
        return SpatialSearch(self._recourse, topology, bound)

    def sensitivities(self) -> Sensitivities:
        assert self._last is not None
        return self._last.sensitivities

    def _on_disc(
        self, solve: Callable[..., Solved], radius: float, warm: WarmStart | None, cutoff: float
    ) -> Solved:
        cover = ArcCover.coarse(radius)
        if warm:
            cover = cover.focused(warm.fields, warm.exposure, _DISC_FIELDS[0])
        best = solved = solve(cover.fields, warm)
        for _ in range(_DISC_ROUNDS):
            waste = cover.overshoot * solved.warm.exposure
            floor, enough = solved.model_cost - waste.sum(), DISC_TOLERANCE * abs(best.cost)
            log.debug("%d fields: %.2f $/h, at best %.2f", len(waste), solved.cost, floor)
            hopeless = floor - waste.sum() > cutoff
            if best.cost - floor <= enough or hopeless or len(waste) >= self._slots:
                break
            cover = cover.refined(solved.warm.exposure, enough / 2, self._slots)
            try:
                solved = solve(cover.fields, solved.warm, solved.point)
            except NoPointError:
                break
            best = min(best, solved, key=lambda candidate: candidate.cost)
        return best


def _on_worker(_grid: Grid, recourse: Recourse) -> AllowancePricing:
    """The grid is an argument of the job so that no point carries a copy of it."""
    return AllowancePricing(recourse)
