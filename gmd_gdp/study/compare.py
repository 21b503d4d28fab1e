"""Formulations × drivers on one instance."""

import itertools
import logging
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from gmd_gdp.drivers.solve import (
    problem_of,
    require_applicable,
    require_installed,
    search_applies,
    solve,
)
from gmd_gdp.errors import InputError, reason_of
from gmd_gdp.grid.grid import Grid
from gmd_gdp.model.formulation import formulations as installed_formulations
from gmd_gdp.model.formulation import require_formulation
from gmd_gdp.model.problem import Problem
from gmd_gdp.physics.caveats import caveats
from gmd_gdp.results.options import CHOICES, require_choice
from gmd_gdp.study.verdicts import EFFORT, Root, Row, add_root, judge, root_of, run_row
from gmd_gdp.uncertainty.storm import Storm

log = logging.getLogger(__name__)

_AXES = ("formulation", "driver", "relaxation")
_COLUMNS = {
    **dict.fromkeys((*_AXES, "status"), str),
    **dict.fromkeys(("objective", "lower_bound", "root_bound", "root_gap"), float),
    **dict.fromkeys(EFFORT, int),
    "seconds": float,
    "reason": str,
    "disagrees": bool,
}
_BLANK = {name: None if kind is float else kind() for name, kind in _COLUMNS.items()}


def compare(
    grid: Grid,
    storm: Storm,
    *,
    model: Any = None,
    formulations: Iterable[str] | None = None,
    drivers: Iterable[str] | None = None,
    relaxations: Iterable[str] | None = None,
    on_row: Callable[[Row], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve one instance with each formulation, driver and relaxation: one row for each run.

    The default is every installed formulation with every driver that applies, under the "paper"
    relaxation. `options` are those of `solve`, and `time_limit` is for each run. `on_row` gets each
    row as a dict when its run ends. `model` is one from `build_model`, with any extensions; it is
    not changed.

    A row has `status`, `seconds`, and `objective`, `lower_bound` and `root_bound` in $/h. A run
    that fails is a row with its `reason`, and Ctrl-C returns the rows so far.

    >>> table = gmd.compare(grid, storm, formulations=["bigm", "hull"], drivers=["search"])
    """
    for axis in options.keys() & _AXES:
        raise InputError(f"compare varies the {axis}. Give {axis}s=[{options[axis]!r}] instead.")
    problem = problem_of(grid, storm, model, options)
    require_installed(problem.options)
    if relaxations is None:
        relaxations = [problem.options.relaxation]
    relaxations = _chosen("relaxation", relaxations, CHOICES["relaxation"])
    for relaxation in relaxations if model is not None else ():
        problem_of(grid, storm, model, {"relaxation": relaxation})
    if drivers is None:
        drivers = applicable_drivers(problem)
        if model is not None and not search_applies(problem, model):
            drivers = [driver for driver in drivers if driver != "search"]
    installed = installed_formulations()
    runs = itertools.product(
        relaxations,
        _chosen("formulation", installed if formulations is None else formulations, installed),
        _chosen("driver", drivers, CHOICES["driver"]),
    )
    rows: list[Row] = []
    roots: dict[tuple[str, str], Root] = {}
    with suppress(KeyboardInterrupt):
        for relaxation, formulation, driver in runs:
            run = problem.but(relaxation=relaxation, formulation=formulation, driver=driver)
            row, solved = _run(run, model)
            rows.append(row)
            if row["status"] != "interrupted":
                if (relaxation, formulation) not in roots:
                    roots[relaxation, formulation] = root_of(solved, model)
                add_root(row, roots[relaxation, formulation])
            judge([other for other in rows if other["relaxation"] == relaxation])
            if on_row:
                on_row(dict(row))
            if row["status"] == "interrupted":
                break
    columns = list(dict.fromkeys(itertools.chain(_COLUMNS, *rows)))
    table = pd.DataFrame(rows, columns=columns).astype(_COLUMNS)
    table.attrs["caveats"] = list(caveats(grid, problem.options.free_shunts))
    return table


def _chosen(what: str, names: Iterable[str], choices: Collection[str]) -> list[str]:
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else names))
    if not chosen:
        raise InputError(f"No {what} is left to compare. Choose from {', '.join(choices)}.")
    for name in chosen:
        if what == "formulation":
            require_formulation(name)
        else:
            require_choice(what, str(name).lower(), choices)
    return chosen


def applicable_drivers(problem: Problem) -> list[str]:
    drivers = []
    for driver in CHOICES["driver"]:
        with suppress(InputError):
            require_applicable(problem.but(driver=driver))
            drivers.append(driver)
    return [driver for driver in drivers if driver != "auto"]


def _run(problem: Problem, model: Any) -> tuple[Row, Problem]:
    """The run's row, and its problem with the triangle of `inner:best` chosen."""
    row: Row = _BLANK | {axis: getattr(problem.options, axis) for axis in _AXES}
    started = time.monotonic()
    try:
        storm = problem.storm if model is None else model.asked_storm
        plan = solve(problem.grid, storm, model=model, **vars(problem.options))
    except Exception as error:  # a formulation is anyone's code
        log.debug("A run failed.", exc_info=True)
        seconds = time.monotonic() - started
        return row | {"status": "failed", "reason": reason_of(error), "seconds": seconds}, problem
    phases = {f"seconds_{name.replace(' ', '_')}": spent for name, spent in plan.seconds.items()}
    del phases["seconds_total"]
    return row | run_row(plan) | phases, Problem(plan.grid, plan.storm, plan.options)
