"""A bound is only as valid as its formulation, so anyone else's gets a second opinion."""

import math
from collections.abc import Callable
from importlib.metadata import entry_points

from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.verdict import contradiction, exceeds
from gmd_gdp.grid.topology import Topology
from gmd_gdp.model.formulation import GROUP, as_installed
from gmd_gdp.results.options import Options

_METHOD = "formulation", "driver", "solver", "solver_options", "accelerate", "subproblem"


def audit_formulation(run: Run, drive: Callable[[Run, Topology | None], None]) -> None:
    """Solve again by the default method, from the run's best plan and in the time that is left."""
    name = run.problem.options.formulation
    if run.found_fault:
        return
    if name == Options.formulation or as_installed(name) in _our_formulations():
        return
    again = Run(run.problem.but(**{option: getattr(Options(), option) for option in _METHOD}))
    again.bound, again.deadline, again.last_moment = -math.inf, run.deadline, run.last_moment
    again.on_check = run.report
    if not run.stopped:
        with run.phase("audit"), again.stoppable():
            drive(again, run.incumbent.topology if run.incumbent else None)
    run.found_fault = _fault(run, again)
    if run.fault and again.incumbent:
        run.intact_cost = again.intact_cost
        run.adopt(again.incumbent)
    elif run.fault:
        run.incumbent = run.intact_cost = None
    elif again.status not in ("optimal", "infeasible"):
        run.note(
            f"These figures hold only if the formulation {name} is valid, which the default one "
            "did not get far enough to confirm."
        )
    if again.stopped == "interrupted":
        raise KeyboardInterrupt


def _our_formulations() -> set[str]:
    """Those that the tests hold against brute force."""
    return {
        p.name for p in entry_points(group=GROUP) if p.module.startswith("gmd_gdp_formulations.")
    }


def _fault(run: Run, again: Run) -> str | None:
    options = run.problem.options
    if run.incumbent and not again.fault and exceeds(options, again.bound, run.objective):
        truth = "exists" if again.bound == math.inf else f"costs less than {again.bound:,.2f} $/h"
        return (
            f"Under the formulation {options.formulation} a plan costs {run.objective:,.2f} $/h, "
            f"yet the default one proves that none {truth}. It admits points that the model "
            "forbids, so nothing is proven."
        )
    return contradiction(options, run.bound, again.incumbent)
