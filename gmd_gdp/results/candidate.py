"""What a driver offers as a plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gmd_gdp.grid.topology import Topology
from gmd_gdp.results.point import AcSolution, Costs, FieldCost, OperatingPoint
from gmd_gdp.uncertainty.scenario import Distribution, Field

MISLEADING_RATIO = 1.05
"""A plan that costs this many times its claim under truer physics says so."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A topology with an operating point, priced over the whole support."""

    topology: Topology
    objective: float
    point: OperatingPoint
    costs: Costs
    distribution: Distribution
    """The worst one."""
    ac: AcSolution | None = None
    fields: tuple[FieldCost, ...] = ()
    """Where the objective rests on a cost in each field: those, as the plan lists them."""
    sampled: Mapping[Field, float] = field(default_factory=dict)
    """The recourse cost in each field that was solved, up to a constant, for CCG's subproblem."""
    is_refined: bool = True
    """False until those fields have been refined. The objective may rise until then."""
    variables: dict[str, float] = field(default_factory=dict)
