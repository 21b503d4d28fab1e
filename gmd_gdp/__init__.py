"""Switching plans that protect a power grid from an uncertain solar storm.

Each public name is imported when it is first used, so that `load` and `gic` never wait for Pyomo.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmd_gdp.assess.outages import outages as outages
    from gmd_gdp.assess.recover import recover as recover
    from gmd_gdp.assess.replay import replay as replay
    from gmd_gdp.assess.screen import screen as screen
    from gmd_gdp.assess.stress import stress as stress
    from gmd_gdp.drivers.export import export as export
    from gmd_gdp.drivers.mitigation.mitigate import mitigate as mitigate
    from gmd_gdp.drivers.outside import plan_from_model as plan_from_model
    from gmd_gdp.drivers.solve import build_model as build_model
    from gmd_gdp.drivers.solve import solve as solve
    from gmd_gdp.errors import InputError as InputError
    from gmd_gdp.errors import SolverError as SolverError
    from gmd_gdp.grid.grid import Grid as Grid
    from gmd_gdp.io.load import load as load
    from gmd_gdp.physics.gic import gic as gic
    from gmd_gdp.records.record import load_record as load_record
    from gmd_gdp.report.plots.draw import plot as plot
    from gmd_gdp.results.case_file import save_case as save_case
    from gmd_gdp.results.file import load_plan as load_plan
    from gmd_gdp.results.plan import Plan as Plan
    from gmd_gdp.study.compare import compare as compare
    from gmd_gdp.study.performance import performance as performance
    from gmd_gdp.study.sweep import sweep as sweep
    from gmd_gdp.uncertainty.storm import Storm as Storm

_HOMES = {
    "Grid": "grid.grid",
    "InputError": "errors",
    "Plan": "results.plan",
    "SolverError": "errors",
    "Storm": "uncertainty.storm",
    "build_model": "drivers.solve",
    "compare": "study.compare",
    "export": "drivers.export",
    "gic": "physics.gic",
    "load": "io.load",
    "load_plan": "results.file",
    "load_record": "records.record",
    "outages": "assess.outages",
    "performance": "study.performance",
    "plan_from_model": "drivers.outside",
    "plot": "report.plots.draw",
    "mitigate": "drivers.mitigation.mitigate",
    "recover": "assess.recover",
    "replay": "assess.replay",
    "save_case": "results.case_file",
    "screen": "assess.screen",
    "solve": "drivers.solve",
    "stress": "assess.stress",
    "sweep": "study.sweep",
}
__all__ = sorted(_HOMES)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
