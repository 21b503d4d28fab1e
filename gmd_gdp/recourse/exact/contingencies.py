"""N-1 contingencies under one field, each with its GIC solved again and a new dispatch."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.outages import Outage, Status, unanswered
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.uncertainty.scenario import Field

_LARGE_ABOVE_BUSES = 500
_NOISE_MVA = 0.01


def is_large(grid: Grid) -> bool:
    return len(grid.live_buses) > _LARGE_ABOVE_BUSES


def single_contingencies(grid: Grid, topology: Topology) -> list[Switch]:
    """Each closed branch, a three-winding unit as one, and each running generator."""
    branches = [Switch("branch", b.id) for b in grid.live_branches if b.part_of is None]
    units = [Switch("generator", unit.id) for unit in grid.sources]
    return [switch for switch in (*branches, *units) if switch not in topology.actions]


def unserved_mw(point: OperatingPoint) -> float:
    return float(np.maximum(point.shed_mw, 0).sum())


class Contingencies:
    """One topology under one field. Every outage starts from the optimum before it."""

    def __init__(self, solver: StressSolver, topology: Topology, field: Field) -> None:
        self._solver, self._topology, self._field = solver, topology, field
        self.before: AcSolution = solver.solve(topology, field)
        self.shed_mw = None if self.before.point is None else unserved_mw(self.before.point)
        self._known: dict[Switch, Outage] = {}

    @cached_property
    def _centre(self) -> Array | None:
        """None where the grid already sheds: any outage may then change how much it pays to."""
        point = self.before.point
        if point is None or point.vm @ np.hypot(point.shed_mw, point.shed_mvar) > _NOISE_MVA:
            return None
        return self._solver.centred(self._topology, self._field, point)

    def solved(self, lost: Switch, deadline: float = math.inf) -> Outage:
        if lost in self._known:
            return self._known[lost]
        ac = self._solver.solve(self._without(lost), self._field, self.before.point, deadline)
        if ac.point is None:
            return unanswered(lost, "failed", ac.message)
        self._known[lost] = _row(lost, "solved", ac.point)._replace(
            cost=ac.cost, shed_mvar=float(np.abs(ac.point.shed_mvar).sum()), message=ac.message
        )
        return self._known[lost]

    def screened(self, lost: Switch, deadline: float = math.inf) -> Outage:
        """It is solved after all, unless a power flow shows that it needs no shedding."""
        if lost in self._known or self._centre is None:
            return self.solved(lost, deadline)
        point = self._solver.restored(self._without(lost), self._field, self._centre)
        return self.solved(lost, deadline) if point is None else _row(lost, "screened", point)

    def beside(
        self, intact: Self, lost: Switch, *, screen: bool, deadline: float = math.inf
    ) -> Outage:
        """With the plan and without. Where the first needs a solve, so does the second."""
        row = other = (self.screened if screen else self.solved)(lost, deadline)
        if intact is not self:
            other = (intact.screened if row.status == "screened" else intact.solved)(lost, deadline)
        return row._replace(intact_shed_mw=other.shed_mw, intact_status=other.status)

    def _without(self, lost: Switch) -> Topology:
        return Topology(self._topology.actions | {lost})


def _row(lost: Switch, status: Status, point: OperatingPoint) -> Outage:
    return unanswered(lost, status)._replace(
        shed_mw=unserved_mw(point),
        surplus_mw=float(np.maximum(-point.shed_mw, 0).sum()),
        dark_buses=int((point.vm == 0).sum()),
    )
