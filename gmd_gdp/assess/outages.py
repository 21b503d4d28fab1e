"""Every single outage under a plan and a field, beside the same outage of the intact grid."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from gmd_gdp.assess.stress import exact_caveats, operating_terms
from gmd_gdp.cluster.tasks import connected, cores, require_one_cluster
from gmd_gdp.cluster.workers import Workers
from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.grid.validation import require_gic_data
from gmd_gdp.physics.gic import checked_field
from gmd_gdp.recourse.exact.contingencies import Contingencies, is_large, single_contingencies
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.options import Options
from gmd_gdp.results.outages import Outage, outage_frame, unanswered, worst_first
from gmd_gdp.results.plan import Plan
from gmd_gdp.solvers.ipopt_builds import ipopt_build
from gmd_gdp.uncertainty.scenario import Field

_OUTAGES_IN_A_TASK = 8
_Both = tuple[Contingencies, Contingencies]
"""With the plan, and without."""


def outages(
    grid: Grid,
    plan: Plan | None = None,
    field: Sequence[float] = (0, 0),
    *,
    open_branches: Iterable[int | str] = (),
    blocked_substations: Iterable[int] = (),
    shed_cost: float | None = None,
    free_shunts: bool | None = None,
    nlp: str | None = None,
    screen: bool | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Lose each closed branch and each running generator in turn, and redispatch as `stress` does.

    `field` is (east, north) in V/km. The keywords from `open_branches` to `nlp` are those of
    `stress`, and the switches that are named count as part of the plan. With `screen`, an outage is
    solved only if no quick power flow shows that it sheds nothing more. Large grids are screened by
    default, and use every core; small ones use this process. `jobs` sets the number of processes,
    or `scheduler` names a Dask cluster. `on_progress(done, total)` is called as rows come in.
    Ctrl-C leaves the rest "unchecked".

    Returns a row for each outage, the worst first, with its `status`, `cost` in $/h, `shed_mw`, and
    the `added_mw` that is due to the plan.

    >>> worst = gmd.outages(grid, plan, field=(5, 4)).head(3)
    """
    topology, options = operating_terms(
        grid, plan, open_branches, blocked_substations, shed_cost, free_shunts, nlp
    )
    require_one_cluster(jobs, scheduler)
    if screen not in (None, True, False):
        raise InputError(f"screen is {screen!r}. Give True, False or None.")
    if any(field := checked_field(field)):
        require_gic_data(grid)
    screens = is_large(grid) if screen is None else screen
    lost = single_contingencies(grid, topology)
    rows, before = {switch: unanswered(switch, "unchecked") for switch in lost}, {}
    done = 0

    def report(task: Sequence[Switch], outcome: _Answer | str) -> None:
        nonlocal done
        if isinstance(outcome, str):
            outcome = _Answer([unanswered(switch, "failed", outcome) for switch in task], {})
        rows.update(zip(task, outcome.rows, strict=True))
        before.update(outcome.before)
        done += len(task)
        if on_progress:
            on_progress(done, len(lost))

    with suppress(KeyboardInterrupt):
        report([], _Answer([], {}))
        if scheduler is None and (jobs := jobs or (cores() if is_large(grid) else 1)) == 1:
            both = _compile(grid, options, topology, field)
            for switch in lost:
                report([switch], _answer(both, [switch], screens))
        elif lost:
            size = _OUTAGES_IN_A_TASK
            tasks = [lost[first : first + size] for first in range(0, len(lost), size)]
            with connected(min(jobs or 1, len(tasks)), scheduler) as client:
                Workers(client, _compile, grid, options, topology, field).run(
                    _answer,
                    [(task, screens) for task in tasks],
                    lambda place, outcome: report(tasks[place], outcome),
                )
    table = outage_frame(grid, worst_first(rows.values()))
    table.attrs |= {"before": before, "caveats": list(exact_caveats(grid, plan, options))}
    table.attrs["nlp"] = ipopt_build(options.nlp)
    return table


class _Answer(NamedTuple):
    rows: list[Outage]
    before: dict[str, float | None]
    """The cost and the shedding with no outage."""


def _compile(grid: Grid, options: Options, topology: Topology, field: Field) -> _Both:
    solver = StressSolver(grid, options)
    intact = Contingencies(solver, Topology(), field)
    return Contingencies(solver, topology, field) if topology.actions else intact, intact


def _answer(
    both: _Both, lost: Sequence[Switch], screen: bool, deadline: float = math.inf
) -> _Answer:
    planned, intact = both
    rows = [planned.beside(intact, switch, screen=screen, deadline=deadline) for switch in lost]
    before = {"cost": planned.before.cost, "shed_mw": planned.shed_mw}
    before |= {"intact_cost": intact.before.cost, "intact_shed_mw": intact.shed_mw}
    return _Answer(rows, before)
