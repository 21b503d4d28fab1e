"""The relaxation for a model's recourse."""

from collections.abc import Callable, Sequence

from gmd_gdp.model.equations import Term
from gmd_gdp.relaxed.ac_recourse import AcRelaxation
from gmd_gdp.relaxed.allowance import AllowanceRelaxation
from gmd_gdp.relaxed.cone_program import NO_DATA
from gmd_gdp.relaxed.relaxation import Relaxation
from gmd_gdp.results.point import Array


def relaxation_of(
    model: Term,
    formulation: str,
    is_late: Callable[[], bool],
    data: Sequence[Term] = (),
    values: Array = NO_DATA,
) -> Relaxation:
    """Takes over a first-stage model; see `ConeProgram`."""
    kind = AcRelaxation if model.problem.has_ac_recourse else AllowanceRelaxation
    return kind(model, formulation, is_late, data, values)
