"""The `search` driver: exhaustive where the tree is small enough, else over moving shortlists."""

from gmd_gdp.drivers.finish import undo_idle_actions
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.search.dc_voltage import report_dc_voltage_limit
from gmd_gdp.drivers.search.engine import Search
from gmd_gdp.drivers.search.exhaustive import is_exhaustible, search_exhaustively, twin_rules
from gmd_gdp.drivers.search.feasibility import feasible_topologies
from gmd_gdp.drivers.search.shortlist import HEURISTIC, improve, patience
from gmd_gdp.grid.topology import Topology
from gmd_gdp.recourse.relaxed.relaxation import Relaxation


def search(run: Run, program: Relaxation, first: Topology | None, *, symmetric: bool) -> None:
    """`symmetric`: no extension tells identical units apart, so one order of them is enough."""
    run.driver, run.solver = "search", "clarabel"
    run.counts["constraints"], run.counts["variables"] = program.shape
    with Search(run, program) as engine:
        with run.phase("search"), run.until_late():
            for topology in dict.fromkeys([first or Topology(), Topology()]):
                engine.consider(topology)
            engine.bound_root()
            if is_exhaustible(run.problem):
                search_exhaustively(engine, twin_rules(run.problem) if symmetric else [])
                run.note_if_unproven()
            else:
                run.note(HEURISTIC)
                found = feasible_topologies(run, program.allows, [], patience(run))
                while run.needs_a_plan and (start := next(found, None)) is not None:
                    engine.consider(start)
                improve(engine)
        with run.phase("simplify"):
            undo_idle_actions(run, engine.price)
            report_dc_voltage_limit(run, program, engine.cuts)
