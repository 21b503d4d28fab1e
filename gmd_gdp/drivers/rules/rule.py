"""What a rule is."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gmd_gdp.arrays import Array
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.relaxed.cuts import BendersCut


class Breach(NamedTuple):
    """Why a topology may not be a plan."""

    reason: str
    is_proven: bool = True
    """False where Ipopt is the judge: the topology is then still covered by the lower bound."""
    cut: BendersCut | None = None
    """Forbids other topologies that are sure to break the rule too."""


class Rule(ABC):
    """`amps` are the topology's effective currents on the basis, as `DcFlow` gives them."""

    def screen(self, topology: Topology, amps: Array) -> Breach | None:
        """A quick test for the thousands of topologies in a search. It may miss a breach."""
        return None

    @abstractmethod
    def check(self, topology: Topology, amps: Array) -> Breach | None:
        """The whole test, for a topology that has passed every screen and could be the plan."""

    def excess(self, amps: Array) -> float:
        """How far these currents are from passing, to lead a search that has no plan yet."""
        return 0.0

    def facts(self, topology: Topology | None) -> dict[str, Any]:
        """Members of the plan with this topology; None is a run with no plan."""
        return {}

    def proviso(self) -> str | None:
        """What the plans that the bound covers do, if the user did not ask for this rule."""
        return None

    def obstacle(self) -> str | None:
        """What to tell the user of a run that ends with no plan."""
        return None
