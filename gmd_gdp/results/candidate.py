"""What a driver offers as a plan."""

from dataclasses import dataclass, field

from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.point import AcSolution, Costs, FieldCost, OperatingPoint
from gmd_gdp.storm.worst_case import Scenario


@dataclass(frozen=True, eq=False)
class Candidate:
    """A topology with an operating point, priced over the whole support."""

    topology: Topology
    objective: float
    point: OperatingPoint
    costs: Costs
    worst_case: tuple[Scenario, ...]
    ac: AcSolution | None = None
    fields: tuple[FieldCost, ...] = ()
    """Under AC recourse, all that the objective rests on."""
    is_settled: bool = True
    """False until those fields have been refined. The objective may rise until then."""
    variables: dict[str, float] = field(default_factory=dict)
