"""When a bound and a plan contradict each other. Every run and every comparison asks here."""

import math

from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import Options

FINEST_GAP = 1e-6
"""The accuracy of a cone solve. No smaller gap can be proven."""
_ROUNDING = 1e-5
_ROUNDING_PU = 1e-6


def exceeds(options: Options, bound: float, cost: float) -> bool:
    """Whether a bound lies above a cost by more than the solvers' tolerances, or than the gap."""
    scale = max(abs(cost), 1.0)
    rounding = _ROUNDING * scale + _ROUNDING_PU * options.shed_cost
    return bound > cost + min(rounding, max(options.gap, FINEST_GAP) * scale)


def contradiction(options: Options, bound: float, plan: Candidate | None) -> str | None:
    if plan is None or not exceeds(options, bound, plan.objective):
        return None
    claim = "no plan exists" if bound == math.inf else f"no plan costs less than {bound:,.2f} $/h"
    return (
        f"Under the formulation {options.formulation} {claim}, yet this plan was checked and costs "
        f"{plan.objective:,.2f} $/h. The formulation cuts off feasible plans, or the numbers are "
        "beyond the solver's accuracy, so nothing is proven."
    )
