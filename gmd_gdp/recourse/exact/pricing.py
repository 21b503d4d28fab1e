"""What a driver may ask of a topology's true cost, whatever the recourse."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.exact.sensitivities import Sensitivities
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import AcSolution, OperatingPoint
from gmd_gdp.uncertainty.scenario import Field


class SpatialBound(Protocol):
    """A branch and bound on one topology's exact cost, which can be resumed."""

    topology: Topology
    steps: int
    programs: int
    """How many models it keeps in memory."""
    point: OperatingPoint | None
    """The relaxation's latest solution: a start for Ipopt."""

    @property
    def bound(self) -> float: ...

    @property
    def solves(self) -> int: ...

    def can_raise(self, level: float) -> bool: ...

    def step(self, level: float, ceiling: float, is_late: Callable[[], bool]) -> None: ...


class Pricing(ABC):
    """Prices one topology after another. Each `deadline` is on `time.monotonic`."""

    problem: Problem

    @abstractmethod
    def solve(
        self,
        topology: Topology,
        start: OperatingPoint | None = None,
        deadline: float = math.inf,
        *,
        cutoff: float = math.inf,
        refine: bool = False,
    ) -> AcSolution:
        """The best verified point found and its worst expected cost, or "failed" with the reason.

        A `start` that this pricing returned gives a primal-dual warm start, which is the fastest.
        A cost that rests on sampled fields gets more of them with `refine`, and none once it
        reaches `cutoff` $/h. Ctrl-C stops Ipopt and raises KeyboardInterrupt.
        """

    @abstractmethod
    def sensitivities(self) -> Sensitivities:
        """Of the last solve, which must have succeeded."""

    def is_refined(self, topology: Topology) -> bool:
        """Whether further fields could no longer raise its cost."""
        return True

    @property
    @abstractmethod
    def width(self) -> int:
        """How many solves can run at once."""

    @abstractmethod
    def prefetch(
        self, topologies: list[Topology], start: OperatingPoint | None, deadline: float
    ) -> None:
        """These are about to be priced, so the workers may begin."""

    @abstractmethod
    def spatial_bound(self, topology: Topology, bound: float, deadline: float) -> SpatialBound:
        """One that starts from a bound already proven."""

    @property
    @abstractmethod
    def stress(self) -> StressSolver:
        """For the report's contingencies."""

    @abstractmethod
    def in_field(
        self, topology: Topology, field: Field, start: OperatingPoint | None, deadline: float
    ) -> AcSolution:
        """For the report's table of actual fields."""

    def survey(self, topology: Topology, fields: list[Field], deadline: float) -> AcSolution | None:
        """For the report's costs by field with nothing switched, if it has such."""
        return None

    def warning(self, plan: Candidate, deadline: float) -> str | None:
        """What the report must say of a plan that counts on what no grid has."""
        return None
