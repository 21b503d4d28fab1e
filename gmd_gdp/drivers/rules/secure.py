"""N-1 security: in calm weather, no branch outage may shed much more than in the intact grid."""

import math
from collections import Counter
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.drivers.rules.rule import Breach, Rule
from gmd_gdp.drivers.run import Run
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.recourse.exact.contingencies import Contingencies, is_large, single_contingencies
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.recourse.relaxed.transport import Transport
from gmd_gdp.results.outages import Outage, worst_first
from gmd_gdp.uncertainty.scenario import CALM

_NOISE_MW = 1e-3
_SUSPECTS = 3
"""The screen tries only the outages that have rejected the most plans."""


class Secure(Rule):
    """Ipopt is the judge. A breach is proven only where the ratings alone force the shedding.

    An outage for which Ipopt finds no point in the intact grid has nothing to be compared with.
    """

    def __init__(self, run: Run, margin_mw: Any) -> None:
        is_number = isinstance(margin_mw, Real) and not isinstance(margin_mw, bool)
        if not (is_number and 0 <= margin_mw < math.inf):
            raise InputError(f"secure_mw is {margin_mw!r}. Give a finite number of MW, 0 or more.")
        self._run, self._grid, self._margin = run, run.problem.grid, float(margin_mw)
        self._screens = is_large(self._grid)
        self._rejections: Counter[Switch | None] = Counter()
        """By the branch lost; None is the plan with no outage."""
        self._passed: dict[Topology, tuple[Outage, ...]] = {}

    @cached_property
    def _solver(self) -> StressSolver:
        return StressSolver(self._grid, self._run.problem.options)

    @cached_property
    def _intact(self) -> Contingencies:
        return Contingencies(self._solver, Topology(), CALM)

    @cached_property
    def _transport(self) -> Transport:
        return Transport(self._grid)

    def facts(self, topology: Topology | None) -> dict[str, Any]:
        found = () if topology is None else self._passed.get(topology, ())
        return {"secure_mw": self._margin, "outages": found}

    def obstacle(self) -> str | None:
        if not (count := self._rejections.total()):
            return None
        return (
            f"The margin of {self._margin:g} MW for outages rejected {count:,} of the plans tried."
        )

    def screen(self, topology: Topology, amps: Array) -> Breach | None:
        suspects = [lost for lost, _ in self._rejections.most_common(_SUSPECTS)]
        return self._forced(topology, [s for s in suspects if s not in topology.actions])

    def check(self, topology: Topology, amps: Array) -> Breach | None:
        if not topology.actions:
            return None
        branches = [
            lost for lost in single_contingencies(self._grid, topology) if lost.kind == "branch"
        ]
        branches.sort(key=lambda lost: -self._rejections[lost])
        return self._forced(topology, [None, *branches]) or self._judged(topology, branches)

    def _allowed_mw(self, lost: Switch | None) -> float:
        intact = (self._intact if lost is None else self._intact.solved(lost)).shed_mw
        return math.inf if intact is None else intact + self._margin + _NOISE_MW

    def _forced(self, topology: Topology, outages: list[Switch | None]) -> Breach | None:
        for lost in outages:
            self._run.check_time()
            after = topology.flipped(lost) if lost else topology
            shortfall = self._transport.shortfall(after)
            least = shortfall.at(after)
            if least <= self._margin or least <= self._allowed_mw(lost):
                continue
            # A plan that opens the branch itself is held to the limit for no outage instead.
            allowed = max(self._allowed_mw(lost), self._allowed_mw(None))
            supply = {s: mw for s, mw in shortfall.supply_mw.items() if s != lost}
            row = np.array([-supply.get(s, 0.0) for s in self._run.problem.switches])
            room = allowed + sum(supply.values()) - shortfall.need_mw
            cut = BendersCut.requiring(room, row) if least > allowed else None
            return self._breach(lost, f"sheds at least {least:,.0f} MW")._replace(
                is_proven=True, cut=cut
            )
        return None

    def _judged(self, topology: Topology, branches: list[Switch]) -> Breach | None:
        planned, rows = Contingencies(self._solver, topology, CALM), []
        shed = math.inf if planned.shed_mw is None else planned.shed_mw
        if shed > self._allowed_mw(None):
            return self._breach(None, _outcome(shed))
        for lost in branches:
            self._run.check_time()
            rows.append(row := planned.beside(self._intact, lost, screen=self._screens))
            shed = math.inf if row.shed_mw is None else row.shed_mw
            if shed > self._margin and shed > self._allowed_mw(lost):
                return self._breach(lost, _outcome(shed))
        self._passed[topology] = tuple(worst_first(rows))
        return None

    def _breach(self, lost: Switch | None, outcome: str) -> Breach:
        self._rejections[lost] += 1
        when = f"without branch {lost.id}" if lost else "in calm weather"
        return Breach(
            f"{when} it {outcome}, where {self._allowed_mw(lost):,.0f} MW are allowed", False
        )


def _outcome(shed_mw: float) -> str:
    return f"sheds {shed_mw:,.0f} MW" if shed_mw < math.inf else "has no AC point that Ipopt finds"
