"""What a driver may ask of what a topology costs at least, whatever the recourse."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.problem import Problem
from gmd_gdp.recourse.relaxed.cone_program import ConeProgram, Relaxed
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.solvers.request import UNBOUNDED
from gmd_gdp.uncertainty.scenario import distinct

_FEW_VERTICES = 8
_MOST_PEAKS = 12
_DIRECTIONS = 720


@dataclass(eq=False)
class Evaluation:
    """`candidate` is None if the topology is infeasible, or was shown not to beat the cutoff."""

    bound: float = -math.inf
    candidate: Candidate | None = None
    fields: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Those that decide its cost."""


class Relaxation(ConeProgram, ABC):
    """`amps` are effective currents on the basis of fields; z is 1 where a switch is operated."""

    def cut(
        self, z: Array, amps: Array, thread: int = 0, values: Array | None = None
    ) -> BendersCut:
        """A bound on every topology, which is close near these switches and currents."""
        fields = likely_fields(self.problem, amps)
        return self.solve(z, fields, amps, thread=thread, values=values).cut

    def root(self) -> Relaxed:
        """With fractional switches and no current, which bounds every topology."""
        calm = np.array([self.problem.support.calm])
        return self.solve(None, calm, np.zeros((len(self.problem.network.cores), calm.size)))

    def bound_on(self, z: Array, fields: Array, amps: Array) -> float:
        """A bound on the worst expectation over these fields, which can carry a distribution."""
        return self.solve(z, fields, amps, precise=True).bound

    @abstractmethod
    def evaluate(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, thread: int
    ) -> Evaluation:
        """The relaxed cost over the whole support, to a relative accuracy."""

    def bound(
        self, topology: Topology, amps: Array, accuracy: float, cutoff: float, thread: int
    ) -> float:
        """For a driver that has no use for the relaxed plan."""
        return self.evaluate(topology, amps, accuracy, cutoff, thread).bound

    def require_bounded(self, bound: float) -> None:
        if bound == -math.inf and hasattr(self.model, "sealed"):
            raise InputError(UNBOUNDED)


def likely_fields(problem: Problem, amps: Array) -> Array:
    """Every corner of a small support; else the initial ones, and where each bus's loss peaks."""
    ambiguity, corners = problem.ambiguity, problem.support.corners
    if not ambiguity.is_endless and len(corners) <= _FEW_VERTICES:
        return corners
    peaks = peak_fields(problem, lambda fields: problem.network.losses_mvar(fields @ amps.T))
    return distinct(np.vstack([ambiguity.initial, peaks]))


def peak_fields(problem: Problem, by_bus: Callable[[Array], Array]) -> Array:
    """The fields at which the buses with the largest positive values have them."""
    fields = problem.support.extremes(_DIRECTIONS)
    values = by_bus(fields)
    highest = values.max(axis=0)
    buses = np.argsort(-highest, kind="stable")[:_MOST_PEAKS]
    return np.asarray(fields[values.argmax(axis=0)[buses[highest[buses] > 1e-6]]])
