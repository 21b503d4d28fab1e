"""When a run's bound proves nothing. Every `Run` asks here before it gives a status."""

import math

from gmd_gdp.errors import InputError
from gmd_gdp.grid.equipment import TIE_IMPEDANCE_PU
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.candidate import Candidate
from gmd_gdp.results.options import Options

FINEST_GAP = 1e-6
"""The accuracy of a cone solve. No smaller gap can be proven."""
_ROUNDING = 1e-5
_ROUNDING_PU = 1e-6
_HIGHEST_PRICE = 1e15
_USUAL_BASE_MVA = 100.0
_NEGLIGIBLE_DROP_PU = 1e-3


def beyond_precision(problem: Problem) -> str | None:
    """Why the model cannot stand for this grid, if so. Prices beyond any solver are refused."""
    for name in ("shed_cost", "damage_cost", "action_cost", "blocker_cost"):
        if (price := getattr(problem.options, name)) > _HIGHEST_PRICE:
            raise InputError(f"{name} is {price:g}. No solver can weigh over {_HIGHEST_PRICE:g}.")
    grid = problem.grid
    load_mva = sum(math.hypot(bus.load_mw, bus.load_mvar) for bus in grid.live_buses)
    for tie in (branch for branch in grid.live_branches if branch.is_tie):
        per_mva = math.hypot(tie.r_pu, tie.x_pu) / grid.base_mva
        drop = per_mva * min(load_mva, tie.rating_mva)
        if per_mva * _USUAL_BASE_MVA > TIE_IMPEDANCE_PU and drop > _NEGLIGIBLE_DROP_PU:
            return (
                f"On the base of {grid.base_mva:g} MVA the impedance of branch {tie.id} is too "
                "small to compute with, yet too large to neglect. It was left out, so nothing is "
                f"proven. Restate the case on {_USUAL_BASE_MVA:g} MVA."
            )
    return None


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
