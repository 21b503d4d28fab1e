"""What an operator needs beside the plan: how it fares in actual fields, and how the grid would."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gmd_gdp.drivers.run import Run
from gmd_gdp.exact.ac_recourse import FieldSolver
from gmd_gdp.exact.outages import LARGE_ABOVE_BUSES, OutagesOf, beside, losable
from gmd_gdp.exact.recourse import Pricing, pricing_of
from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.outages import Outage, worst_first
from gmd_gdp.results.plan import Plan, StressRow
from gmd_gdp.results.point import AcSolution, FieldCost
from gmd_gdp.storm.sampled import CALM
from gmd_gdp.storm.support import Field

_MISLEADING_RATIO = 1.05


class Briefing:
    """It fills step by step, so that the time limit or Ctrl-C leaves what is done."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.pricing: Pricing | None = None
        """The run's own, if it has one."""
        self._outages: tuple[Outage, ...] = ()
        self._stress: list[StressRow] = []
        self._intact_stress: list[StressRow] = []
        self._intact_fields: tuple[FieldCost, ...] = ()

    @cached_property
    def _fields(self) -> FieldSolver:
        own = self.pricing
        return own if isinstance(own, FieldSolver) else FieldSolver(self.run.problem)

    def plan(self, **more: Any) -> Plan:
        plan = self.run.plan(
            stress=tuple(self._stress),
            intact_stress=tuple(self._intact_stress),
            intact_fields=self._intact_fields,
            **more,
        )
        return replace(plan, outages=self._outages or plan.outages)

    def recover(self) -> None:
        """Price a relaxed plan under exact AC physics."""
        run, best = self.run, self.run.best
        if best is None:
            return
        run.deadline = run.last_moment
        with run.phase("recover"):
            self.pricing = pricing_of(run.problem)
            ac = self.pricing.solve(best.topology, best.point, run.last_moment, settle=True)
            run.best = replace(best, ac=ac)
            if ac.cost is None:
                run.warn(
                    f"Ipopt found no AC point, so this plan is only the relaxation's. {ac.message}"
                )
                return
            if ac.cost > _MISLEADING_RATIO * best.objective > 0:
                run.note(
                    f"Under exact AC physics this plan costs {ac.cost / best.objective:.2f} times "
                    "what the relaxation claims, so do not operate by it. Use mitigate for a plan "
                    "that holds."
                )
            if ac.fields:
                self._recover_fields(ac)

    def _recover_fields(self, ac: AcSolution) -> None:
        run, best = self.run, self.run.best
        assert best is not None
        run.note(
            f"Under exact AC physics the worst expectation of these switches is "
            f"{ac.cost:,.0f} $/h, over {len(ac.fields)} sampled fields."
        )
        named = self._named_fields()
        fields = tuple(
            row._replace(ac=self._solve(best.topology, row[:2])) if row[:2] in named else row
            for row in best.fields
        )
        run.best = replace(best, ac=self._solve(best.topology, CALM), fields=fields)
        self._fill(self._stress, best.topology)

    def stress(self) -> None:
        """Calm weather, the mean and each worst field; then what the recourse calls for."""
        run, best = self.run, self.run.best
        assert best is not None
        self._fill(self._stress, best.topology)
        if not best.fields:
            self._warn_of_allowance()
            return
        self._fill(self._intact_stress, Topology())
        if run.intact_cost is not None:
            intact = self._fields.survey(Topology(), list(self._named_fields()), run.deadline)
            if not best.topology.actions:
                run.intact_cost, self._intact_fields = best.objective, best.fields
            elif intact.cost is not None:
                run.intact_cost, self._intact_fields = intact.cost, intact.fields
            self._intact_fields = tuple(row._replace(ac=None) for row in self._intact_fields)

    def outages(self) -> None:
        """Every single outage in calm weather, unless the grid is large or the time is short."""
        run, grid = self.run, self.run.problem.grid
        assert run.best is not None
        topology = run.best.topology
        run.deadline = min(run.deadline, run.limit)  # worth no time beyond what was asked
        if not topology.actions or len(grid.live_buses) > LARGE_ABOVE_BUSES or run.is_late():
            return
        rows = {row[:2]: row for row in run.facts(topology).get("outages", ())}
        planned, intact = (OutagesOf(self._fields.stress, t, CALM) for t in (topology, Topology()))
        for lost in losable(grid, topology):
            run.report()
            if run.is_late():
                return
            if lost not in rows:
                rows[lost] = beside(planned, intact, lost, screen=False, deadline=run.last_moment)
        self._outages = tuple(worst_first(rows.values()))

    def _warn_of_allowance(self) -> None:
        run, best = self.run, self.run.best
        assert best is not None
        actual = self._fields.solve(best.topology, None, run.deadline).cost
        if actual is not None and actual > _MISLEADING_RATIO * best.objective > 0:
            run.warn(
                f"Under actual fields this plan costs about {actual:,.0f} $/h or more, "
                f"{actual / best.objective:.2f} times its claim: it counts on the paper's "
                "allowance, a reactor that no grid has. For a plan to operate by, use "
                '--recourse ac (recourse="ac").'
            )

    def _named_fields(self) -> dict[Field, str]:
        assert self.run.best is not None
        fields = {CALM: "calm"}
        fields.setdefault(self.run.problem.storm.mean or CALM, "mean")
        for east, north, _ in self.run.best.worst_case:
            fields.setdefault((east, north), "worst case")
        return fields

    def _solve(self, topology: Topology, field: Field) -> AcSolution:
        assert self.run.best is not None
        return self._fields.in_field(topology, field, self.run.best.point, self.run.last_moment)

    def _fill(self, rows: list[StressRow], topology: Topology) -> None:
        for field, name in self._named_fields().items():
            self.run.check_time()
            rows.append(StressRow(name, *field, *_figures(self._solve(topology, field))))


def _figures(ac: AcSolution) -> tuple[float | None, float | None, float | None, float | None]:
    if ac.point is None:
        return None, None, None, None
    shed_mw, shed_mvar = np.abs([ac.point.shed_mw, ac.point.shed_mvar]).sum(axis=1).tolist()
    return ac.cost, shed_mw, shed_mvar, ac.point.lowest_vm
