"""v̄ᵈ is meant as a big-M, but acts as a limit. This finds out whether it decided the plan."""

from contextlib import suppress

from gmd_gdp.clock import OutOfTime
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import is_exhaustible, twin_rules, whole_tree
from gmd_gdp.drivers.search.shortlist import improve
from gmd_gdp.model.bounds import dc_drop_volts
from gmd_gdp.recourse.relaxed.cuts import BendersCut
from gmd_gdp.recourse.relaxed.relaxation import Relaxation

_MOST_SOLVES = 60


class _Answered(Exception):
    pass


def report_dc_voltage_limit(run: Run, program: Relaxation, cuts: list[BendersCut]) -> None:
    """Search on with the limit lifted, until a cheaper plan shows or a small budget is spent."""
    problem, limit = run.problem, run.problem.options.dc_voltage_limit
    possible = dc_drop_volts(problem.support.reach(problem.network.basis))
    if problem.is_tight or possible <= limit or run.incumbent is None or run.stopped:
        return
    last_solve = program.solves + _MOST_SOLVES

    def stop_if_answered() -> None:
        if lifted.objective < run.within(run.gap) or program.solves > last_solve:
            raise _Answered

    lifted = Run(problem.but(dc_voltage_limit=possible))
    lifted.incumbent, lifted.deadline = run.incumbent, run.deadline
    lifted.on_check = stop_if_answered
    with suppress(_Answered, OutOfTime), Search(lifted, program) as engine:
        engine.cuts += cuts
        if not cuts:
            engine.consider(run.incumbent.topology)
        engine.bound_root()
        if is_exhaustible(problem):
            engine.exhaust(whole_tree(engine), twin_rules(problem), proves=True)
        else:
            improve(engine)
    if lifted.objective < run.within(run.gap):
        run.note(
            f"The dc voltage limit of {limit:,.0f} V, which the paper means only as a big-M, "
            f"decided this plan: without it a plan costs {lifted.objective:,.0f} $/h or less. "
            "The tight relaxation has no such limit."
        )
