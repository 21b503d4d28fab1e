"""The seam through which a driver asks what a topology costs at least, whatever the recourse."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.relaxed.cone_program import ConeProgram
from gmd_gdp.relaxed.cuts import Cut
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.point import Array
from gmd_gdp.solvers.request import UNBOUNDED


@dataclass(eq=False)
class Evaluation:
    """`candidate` is None if the topology is infeasible, or was shown not to beat the cutoff."""

    bound: float = -math.inf
    candidate: Candidate | None = None
    fields: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Those that decide its cost."""


class Relaxation(ConeProgram, ABC):
    """`amps` are a topology's effective currents per V/km; z is 1 where a switch is operated."""

    @abstractmethod
    def cut(self, z: Array, amps: Array, lane: int = 0, values: Array | None = None) -> Cut:
        """A bound on every topology, which is close near these switches and currents."""

    @abstractmethod
    def bound_on(self, z: Array, fields: Array, amps: Array) -> float:
        """A bound on the worst expectation over a triangle of fields that holds the mean."""

    @abstractmethod
    def evaluate(
        self,
        topology: Topology,
        amps: Array,
        *,
        accuracy: float,
        cutoff: float = math.inf,
        lane: int = 0,
    ) -> Evaluation:
        """The relaxed cost over the whole support, to a relative accuracy."""

    def bound(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, lane: int
    ) -> float:
        """For a driver that has no use for the relaxed plan."""
        return self.evaluate(topology, amps, accuracy=accuracy, cutoff=cutoff, lane=lane).bound

    def require_bounded(self, bound: float) -> None:
        if bound == -math.inf and hasattr(self.model, "sealed"):
            raise InputError(UNBOUNDED)
