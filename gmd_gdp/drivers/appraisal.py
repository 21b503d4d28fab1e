"""What an operator needs beside the plan: how it fares in actual fields, and how the grid would."""

from dataclasses import replace
from typing import Any

import numpy as np

from gmd_gdp.drivers.run import Run
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.exact.contingencies import Contingencies, is_large, single_contingencies
from gmd_gdp.recourse.exact.pricing import Pricing
from gmd_gdp.results.candidate import MISLEADING_RATIO
from gmd_gdp.results.outages import Outage, worst_first
from gmd_gdp.results.plan import EDITS_DROPPED, Plan, StressRow
from gmd_gdp.results.point import AcSolution, FieldCost
from gmd_gdp.solvers.ipopt_builds import ipopt_build
from gmd_gdp.uncertainty.scenario import CALM, Field, as_key


class Appraisal:
    """It fills step by step, so that the time limit or Ctrl-C leaves what is done."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.pricing: Pricing
        """The run's own, which is there once it has an exact plan."""
        self._outages: tuple[Outage, ...] = ()
        self._stress: list[StressRow] = []
        self._intact_stress: list[StressRow] = []
        self._intact_fields: tuple[FieldCost, ...] = ()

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
        run, best = self.run, self.run.incumbent
        if best is None:
            return
        run.deadline = run.last_moment
        with run.phase("recover"):
            self.pricing, run.nlp = run.recourse.pricing(), ipopt_build(run.problem.options.nlp)
            ac = self.pricing.solve(best.topology, best.point, run.last_moment, refine=True)
            run.incumbent = replace(best, ac=ac)
            if ac.cost is None:
                run.warn(
                    f"Ipopt found no AC point, so this plan is only the relaxation's. {ac.message}"
                )
                return
            if run.is_edited:
                run.warn(EDITS_DROPPED)
            elif ac.cost > MISLEADING_RATIO * best.objective > 0:
                run.note(
                    f"Under exact AC physics this plan costs {ac.cost / best.objective:.2f} times "
                    "what the relaxation claims, so do not operate by it. Use mitigate for a plan "
                    "that holds."
                )
            if ac.fields:
                self._recover_fields(ac)

    def _recover_fields(self, ac: AcSolution) -> None:
        run, best = self.run, self.run.incumbent
        assert best is not None
        run.note(
            f"Under exact AC physics the worst expectation of these switches is "
            f"{ac.cost:,.0f} $/h, over {len(ac.fields)} sampled fields."
        )
        named = {field[:2]: field for field in self._named_fields()}
        fields = tuple(
            row._replace(ac=self._solve(best.topology, named[row[:2]])) if row[:2] in named else row
            for row in best.fields
        )
        run.incumbent = replace(
            best, ac=self._solve(best.topology, run.problem.support.calm), fields=fields
        )
        self._fill(self._stress, best.topology)

    def stress(self) -> None:
        """Calm weather, the mean and each worst field; then what the recourse calls for."""
        run, best = self.run, self.run.incumbent
        assert best is not None
        self._fill(self._stress, best.topology)
        if warning := self.pricing.warning(best, run.deadline):
            run.warn(warning)
        if not run.recourse.has_field_costs:
            return
        self._fill(self._intact_stress, Topology())
        if run.intact_cost is not None:
            intact = self.pricing.survey(Topology(), list(self._named_fields()), run.deadline)
            if not best.topology.actions:
                run.intact_cost, self._intact_fields = best.objective, best.fields
            elif intact is not None and intact.cost is not None:
                run.intact_cost, self._intact_fields = intact.cost, intact.fields
            self._intact_fields = tuple(row._replace(ac=None) for row in self._intact_fields)

    def outages(self) -> None:
        """Every N-1 contingency in calm weather, unless the grid is large or the time is short."""
        run, grid = self.run, self.run.problem.grid
        assert run.incumbent is not None
        topology = run.incumbent.topology
        run.deadline = min(run.deadline, run.limit)  # worth no time beyond what was asked
        if not topology.actions or is_large(grid) or run.is_late():
            return
        rows = {row[:2]: row for row in run.facts(topology).get("outages", ())}
        planned, intact = (
            Contingencies(self.pricing.stress, t, CALM) for t in (topology, Topology())
        )
        for lost in single_contingencies(grid, topology):
            run.report()
            if run.is_late():
                return
            if lost not in rows:
                rows[lost] = planned.beside(intact, lost, screen=False, deadline=run.last_moment)
        self._outages = tuple(worst_first(rows.values()))

    def _named_fields(self) -> dict[Field, str]:
        assert self.run.incumbent is not None
        calm = self.run.problem.support.calm
        fields = {calm: "calm"}
        fields.setdefault(self.run.problem.ambiguity.mean or calm, "mean")
        for field in self.run.incumbent.distribution.fields:
            fields.setdefault(as_key(field), "worst case")
        return fields

    def _solve(self, topology: Topology, field: Field) -> AcSolution:
        assert self.run.incumbent is not None
        return self.pricing.in_field(
            topology, field, self.run.incumbent.point, self.run.last_moment
        )

    def _fill(self, rows: list[StressRow], topology: Topology) -> None:
        for field, name in self._named_fields().items():
            self.run.check_time()
            rows.append(
                StressRow(name, field[0], field[1], *_figures(self._solve(topology, field)))
            )


def _figures(ac: AcSolution) -> tuple[float | None, float | None, float | None, float | None]:
    if ac.point is None:
        return None, None, None, None
    shed_mw, shed_mvar = np.abs([ac.point.shed_mw, ac.point.shed_mvar]).sum(axis=1).tolist()
    return ac.cost, shed_mw, shed_mvar, ac.point.lowest_vm
