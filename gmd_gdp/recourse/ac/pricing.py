"""A topology's cost under AC recourse: a power flow in each field, and the worst distribution."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gmd_gdp.cluster.workers import Workers
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.ac.spatial import FieldSearches
from gmd_gdp.recourse.base import Recourse
from gmd_gdp.recourse.exact.local_ac import NoPointError
from gmd_gdp.recourse.exact.pricing import Pricing
from gmd_gdp.recourse.exact.sensitivities import PricedPoint, Sensitivities
from gmd_gdp.recourse.exact.stress import Solve, StressSolver
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.results.pricing import action_cost, expected_costs, field_costs
from gmd_gdp.uncertainty.sampled import Samples
from gmd_gdp.uncertainty.scenario import Field, as_key, folded, in_words

log = logging.getLogger(__name__)

CHECKS = 64
"""Fresh fields that must find nothing worse before a cost counts as refined."""
_FINEST_TOLERANCE, _COARSEST_TOLERANCE = 1e-5, 2e-4
_HARD_FIELDS = 3
_FIELDS_BY_WORKER = 3
"""More at once would wait less for the slowest, but start further from a solved field."""
_KEPT_BUSES = 20_000
"""Topologies keep their solutions while these, times the grid's buses, stay below this."""

Solutions = dict[Field, AcSolution]


class _Late(Exception):
    pass


class _Landscape:
    """One topology's solutions, by folded field."""

    def __init__(self, owner: "AcPricing", topology: Topology) -> None:
        self._owner, self.topology = owner, topology
        self.samples = Samples(owner.problem.ambiguity, self.cost_at, foresee=self._prepare)
        self.solutions: Solutions = {}
        self.guide: Solutions = {}
        """Another topology's, to start from."""
        self.start: OperatingPoint | None = None

    def cost_at(self, field: Field) -> float:
        key = folded(field)
        if key not in self.solutions:
            self.solve(key, self._start_for(key))
        return _cost(self.solutions[key])

    def solves_for(self, fields: Iterable[Iterable[float]]) -> list[Solve]:
        keys = (key for key in dict.fromkeys(map(folded, fields)) if key not in self.solutions)
        most = _FIELDS_BY_WORKER * self._owner.width
        return [(self.topology, key, self._start_for(key)) for key in islice(keys, most)]

    def _prepare(self, fields: Iterable[Iterable[float]]) -> None:
        stress = self._owner.stress
        solves = self.solves_for(fields) if stress.prefetch.workers else []
        if solves and solves[0][:2] not in stress.prefetch.answers:
            stress.request(solves, self._owner.deadline)

    def _start_for(self, key: Field) -> OperatingPoint | None:
        near = self.guide if key in self.guide or not self.solutions else self.solutions
        nearest = min(near, key=lambda other: _apart(other, key), default=None)
        return self.start if nearest is None else near[nearest].point

    def solve(self, field: Field, start: OperatingPoint | None) -> None:
        """Keep the cheaper of this solution and any earlier one. Ipopt's optima are local."""
        owner, key = self._owner, folded(field)
        ac = owner.stress.solve(self.topology, field, start, owner.deadline)
        if ac.cost is None and time.monotonic() >= owner.deadline:
            raise _Late(ac.message)
        if ac.cost is None and key not in self.solutions:
            raise NoPointError(f"At {in_words(field)}: {ac.message}")
        if key not in self.solutions:
            self.solutions[key] = ac
        elif _cost(ac) < _cost(self.solutions[key]):
            self.solutions[key] = ac
            self.samples.revise(key, _cost(ac))

    def retry_worst(self, start: OperatingPoint | None, tried: set[Field]) -> bool:
        """A poor local optimum looks like a bad field. Returns whether any was left to try."""
        fresh = {folded(field) for field in self.samples.worst().fields} - tried
        for field in sorted(fresh):
            self.solve(field, start)
        tried |= fresh
        return bool(fresh)


class AcPricing(Pricing):
    """Prices one topology after another: on a few fields, or with `refine` on a refined set."""

    def __init__(self, recourse: Recourse, client: Any = None) -> None:
        self._recourse, self.problem = recourse, (problem := recourse.problem)
        terms, self._calm = (problem.grid, problem.options, problem.storm), problem.support.calm
        self._stress = StressSolver(*terms, client and Workers(client, StressSolver, *terms))
        self.deadline: float = math.inf
        self._hard: list[Field] = []
        """The worst fields of the latest refined topologies, which are tried on every other."""
        self._kept: OrderedDict[Topology, _Landscape] = OrderedDict()
        self._origins: WeakKeyDictionary[OperatingPoint, Topology] = WeakKeyDictionary()
        self._last: _Landscape | None = None

    def solve(
        self,
        topology: Topology,
        start: OperatingPoint | None = None,
        deadline: float = math.inf,
        *,
        cutoff: float = math.inf,
        refine: bool = False,
    ) -> AcSolution:
        """With calm weather's point. At the deadline, a refinement keeps the fields so far."""
        self.deadline, self._last = deadline, None
        support, landscape = self.problem.support, self._landscape(topology, start)
        if overload := self.problem.overload(support.reach(self.stress.amps(topology))):
            return AcSolution(status="failed", message=overload)
        samples, has_first_fields = landscape.samples, False
        try:
            if start is not None and start not in self._origins and samples.count:
                landscape.retry_worst(start, set())
            calm = [self._calm] * samples.support.holds(self._calm)
            if samples.add([*calm, *self._hard, *support.outline(4)], cutoff):
                landscape.cost_at(self._calm)
                has_first_fields = True
                if refine and not samples.is_refined:
                    self._refine(landscape, cutoff)
        except NoPointError as error:
            return AcSolution(status="failed", message=str(error))
        except _Late as error:
            if not has_first_fields:
                return AcSolution(status="failed", message=str(error))
        self._last = landscape
        return self._summary(landscape)

    @property
    def stress(self) -> StressSolver:
        return self._stress

    @property
    def width(self) -> int:
        return self.stress.prefetch.width

    def prefetch(
        self, topologies: list[Topology], start: OperatingPoint | None, deadline: float
    ) -> None:
        initial = self.problem.ambiguity.initial
        solves = [s for t in topologies for s in self._landscape(t, start).solves_for(initial)]
        self.stress.request(solves, deadline)

    def is_refined(self, topology: Topology) -> bool:
        return topology in self._kept and self._kept[topology].samples.is_refined

    def survey(self, topology: Topology, fields: list[Field], deadline: float) -> AcSolution:
        """As `solve`, with these fields and a lattice added, as far as time allows."""
        ac = self.solve(topology, None, deadline)
        if ac.cost is None:
            return ac
        samples = self._kept[topology].samples
        try:
            support, landmarks = samples.support, self.problem.ambiguity.landmarks
            samples.add([*filter(support.holds, fields), *landmarks, *support.lattices()])
        except (_Late, NoPointError) as reason:
            log.debug("The survey ended early: %s", reason)
        return self._summary(self._kept[topology])

    def in_field(
        self, topology: Topology, field: Field, start: OperatingPoint | None, deadline: float
    ) -> AcSolution:
        """The power flow of `stress`."""
        self.deadline, landscape = deadline, self._landscape(topology, start)
        try:
            landscape.cost_at(field)
        except (_Late, NoPointError) as reason:
            return AcSolution(status="failed", message=str(reason))
        return _labelled(landscape.solutions[folded(field)], field)

    def spatial_bound(self, topology: Topology, bound: float, deadline: float) -> FieldSearches:
        """In its worst fields, or where Ipopt has failed in the strongest ones."""
        if self.solve(topology, None, deadline).cost is None:
            samples = Samples(self.problem.ambiguity, lambda field: math.hypot(*field))
            samples.add(samples.support.outline(8))
            costs = dict.fromkeys(map(folded, samples.costs), math.inf)
        else:
            samples = self._kept[topology].samples
            costs = {folded(field): cost for field, cost in samples.costs.items()}
        return FieldSearches(self._recourse, topology, bound, samples.worst(), costs)

    def sensitivities(self) -> Sensitivities:
        assert self._last is not None
        weights = (worst := self._last.samples.worst()).folded_weights
        points = [
            PricedPoint(weight, point, self.stress.bus_prices(point))
            for field, weight in weights.items()
            if (point := self._last.solutions[field].point) is not None
        ]
        per_pu = np.array([at.weight * at.bus_prices.imag * at.point.vm for at in points])
        per_mvar = per_pu / self.problem.grid.base_mva
        return Sensitivities(np.array(list(weights)), per_mvar, points, worst)

    def _landscape(self, topology: Topology, start: OperatingPoint | None) -> _Landscape:
        origin = self._kept.get(self._origins.get(start, topology)) if start else None
        landscape = self._kept.setdefault(topology, _Landscape(self, topology))
        landscape.guide, landscape.start = origin.solutions if origin else {}, start
        for used in filter(None, [origin, landscape]):
            self._kept.move_to_end(used.topology)
        if len(self._kept) > max(_KEPT_BUSES // len(self.problem.grid.buses), 8):
            rough = (t for t, kept in self._kept.items() if kept.samples.count < CHECKS)
            if (oldest := next(rough, topology)) != topology:
                del self._kept[oldest]
        return landscape

    def _refine(self, landscape: _Landscape, cutoff: float) -> None:
        gap, samples, retried = self.problem.options.gap, landscape.samples, set[Field]()
        tolerance = min(max(gap / 4, _FINEST_TOLERANCE), _COARSEST_TOLERANCE)
        while not samples.is_refined:
            samples.refine(tolerance, CHECKS, cutoff)
            while landscape.retry_worst(None, retried):
                pass
            if samples.worst().expected >= cutoff:
                break
        first = {folded(field) for field in (self._calm, *self.problem.ambiguity.initial)}
        found = [as_key(f) for f in samples.worst().fields if folded(f) not in first]
        self._hard = list(dict.fromkeys(found + self._hard))[:_HARD_FIELDS]

    def _summary(self, landscape: _Landscape) -> AcSolution:
        samples, solutions, problem = landscape.samples, landscape.solutions, self.problem
        worst = samples.worst()
        used = [solutions[folded(field)] for field in worst.fields]
        shown = solutions.get(self._calm, used[0])
        assert shown.point is not None
        self._origins[shown.point] = landscape.topology
        named = {self._calm, problem.ambiguity.mean}
        fields = field_costs(samples.costs, worst, action_cost(problem.options, landscape.topology))
        return replace(
            shown,
            calm=solutions.get(self._calm),
            costs=expected_costs([ac.costs for ac in used if ac.costs], worst.weights),
            worst_case=worst.scenarios,
            mismatch_pu=max(ac.mismatch_pu or 0.0 for ac in (shown, *used)),
            fields=tuple(
                row._replace(ac=_labelled(solutions[folded(field)], field))
                if row.probability or field in named
                else row
                for field, row in fields.items()
            ),
        )


def _labelled(ac: AcSolution, field: Field) -> AcSolution:
    """The solution may have been found for the opposite field."""
    return replace(ac, worst_case=(ac.worst_case[0]._replace(east=field[0], north=field[1]),))


def _cost(ac: AcSolution) -> float:
    return math.inf if ac.cost is None else ac.cost


def _apart(one: Field, other: Field) -> float:
    return min(math.dist(one, other), math.dist(one, np.negative(other)))
