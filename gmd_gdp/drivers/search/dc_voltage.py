"""v̄ᵈ is meant as a big-M, but acts as a limit. This finds out whether it decided the plan."""

from contextlib import suppress

from gmd_gdp.drivers.run import OutOfTime, Run
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import is_exhaustible, twin_rules, whole_tree
from gmd_gdp.drivers.search.shortlist import roam
from gmd_gdp.model.bounds import dc_drop_volts
from gmd_gdp.relaxed.cuts import Cut
from gmd_gdp.relaxed.relaxation import Relaxation

_MOST_SOLVES = 60


class _Settled(Exception):
    pass


def report_dc_voltage_limit(run: Run, program: Relaxation, cuts: list[Cut]) -> None:
    """Search on with the limit lifted, until a cheaper plan shows or a small budget is spent."""
    problem, limit = run.problem, run.problem.options.dc_voltage_limit
    possible = dc_drop_volts(problem.storm.reach(problem.network.lengths_km))
    if problem.is_tight or possible <= limit or run.best is None or run.stopped:
        return
    last_solve = program.solves + _MOST_SOLVES

    def stop_if_settled() -> None:
        if lifted.objective < run.within(run.gap) or program.solves > last_solve:
            raise _Settled

    lifted = Run(problem.but(dc_voltage_limit=possible))
    lifted.best, lifted.deadline, lifted.on_check = run.best, run.deadline, stop_if_settled
    with suppress(_Settled, OutOfTime), Search(lifted, program) as engine:
        engine.cuts += cuts
        if not cuts:
            engine.consider(run.best.topology)
        engine.bound_root()
        if is_exhaustible(problem):
            engine.exhaust(whole_tree(engine), twin_rules(problem), proves=True)
        else:
            roam(engine)
    if lifted.objective < run.within(run.gap):
        run.note(
            f"The dc voltage limit of {limit:,.0f} V, which the paper means only as a big-M, "
            f"decided this plan: without it a plan costs {lifted.objective:,.0f} $/h or less. "
            "The tight relaxation has no such limit."
        )
