"""The exact two-stage problem over a finite set of fields, solved and then priced on the storm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.equations import DOLLARS
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.allowance.damage import exact_damage
from gmd_gdp.recourse.allowance.exact_model import set_scenarios, two_stage_model
from gmd_gdp.recourse.exact.local_ac import LocalAc
from gmd_gdp.recourse.exact.sensitivities import PricedPoint, Sensitivities
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.solvers.ipopt_builds import Multipliers, NlpResult

_NEGLIGIBLE_LOSS_PU = 1e-10


class WarmStart(NamedTuple):
    """What a later solve can take from an earlier one."""

    iterate: NlpResult
    fields: Array
    exposure: Array
    """For each field, the change in $/h of the model's cost per relative change of its length."""


@dataclass(frozen=True, eq=False)
class Solved:
    """`cost` is the point's true one, over the whole support; `model_cost` is over the fields."""

    solution: AcSolution

    point: OperatingPoint
    cost: float
    model_cost: float
    sensitivities: Sensitivities
    warm: WarmStart


class ScenarioAc:
    """One compiled model with room for `slots` fields."""

    def __init__(self, problem: Problem, slots: int) -> None:
        self._problem, self._buses = problem, list(problem.cores_at)
        place = {bus.id: index for index, bus in enumerate(problem.grid.live_buses)}
        self._lossy = np.array([place[i] for i in self._buses], dtype=int)
        self.local = LocalAc(two_stage_model(problem, slots))
        model = self.local.model
        places = self.local.nlp.places
        self._excess = places(model.excess.values()).reshape(slots, -1)
        self._cover = places(model.loss_cover.values()).reshape(slots, -1)
        self._ceiling = places(model.ceiling.values())

    def solve(
        self,
        topology: Topology,
        amps: Array,
        fields: Array,
        start: OperatingPoint | None,
        warm: WarmStart | None,
        deadline: float,
    ) -> Solved:
        """Raises `NoPointError` if no start leads to a verified point."""
        base_mva = self._problem.grid.base_mva
        loss_mvar = self._problem.network.losses_mvar(fields @ amps.T)
        loss_pu = loss_mvar[:, self._lossy] / base_mva
        loss_pu[loss_pu < _NEGLIGIBLE_LOSS_PU] = 0.0
        by_bus = [dict(zip(self._buses, row, strict=True)) for row in loss_pu.tolist()]
        set_scenarios(self.local.model, self._problem.ambiguity.moments(fields), by_bus)
        iterate = self._carried_over(warm, fields) if warm else None
        optimum = self.local.solve(topology, start, iterate, deadline)
        iterate, point = optimum.iterate, optimum.point
        prices = np.zeros_like(loss_mvar)
        prices[:, self._lossy] = iterate.multipliers.rows[self._cover[: len(fields)]]
        prices *= point.vm * DOLLARS / base_mva
        exposure = (prices * loss_mvar).sum(axis=1) - self._moment_exposure(iterate, fields)
        problem = self._problem
        damage = exact_damage(problem, amps, point.vm, point.allowance_mvar)
        worst = problem.ambiguity.worst_case(damage)
        solution = self.local.solution(topology, optimum, worst.scenarios, worst.expected)
        priced = PricedPoint(1.0, point, self.local.bus_prices(iterate))
        return Solved(
            solution,
            point,
            solution.cost or 0.0,
            DOLLARS * iterate.objective,
            Sensitivities(fields, prices, [priced], worst),
            WarmStart(iterate, fields, np.abs(exposure)),
        )

    def _moment_exposure(self, iterate: NlpResult, fields: Array) -> Array | float:
        if not len(self._ceiling):
            return 0.0
        weights = iterate.multipliers.rows[self._ceiling[: len(fields)]]
        moments = self._problem.ambiguity.moments
        multipliers = self.local.values(iterate.x, "tilt")[
            : len(self._problem.ambiguity.moment_names)
        ]
        slopes = (moments(fields) - moments(0 * fields)) @ multipliers
        return np.asarray(DOLLARS * weights * slopes)

    def _carried_over(self, warm: WarmStart, fields: Array) -> NlpResult:
        """Each field takes the excess of the nearest old one, and a share of its probability."""
        old = warm.iterate
        if np.array_equal(fields, warm.fields):
            return old
        distance = np.linalg.norm(fields[:, None] - warm.fields, axis=-1)
        nearest, used = distance.argmin(axis=1), slice(len(fields))
        share = np.equal.outer(np.arange(len(fields)), distance.argmin(axis=0)).astype(float)
        share[np.arange(len(fields)), nearest] = 1.0
        share /= share.sum(axis=0)
        before = slice(len(warm.fields))
        x, rows, lower = old.x.copy(), old.multipliers.rows.copy(), old.multipliers.lower.copy()
        x[self._excess[used]] = old.x[self._excess[nearest]]
        for duals, places in (rows, self._cover), (rows, self._ceiling), (lower, self._excess):
            duals[places[used]] = share @ duals[places[before]]
        return old._replace(x=x, multipliers=Multipliers(rows, lower, old.multipliers.upper))
