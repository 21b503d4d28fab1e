"""The command that loses each branch and generator in turn."""

from typing import Annotated

import gmd_gdp
from gmd_gdp.cli.commands import About
from gmd_gdp.cli.fields import Switching
from gmd_gdp.cli.options import Case, FreeShunts, Nlp, Reading, Scheduler, ShedCost
from gmd_gdp.cli.output import Files, Voice
from gmd_gdp.cli.progress import shown_status
from gmd_gdp.errors import InputError
from gmd_gdp.results.options import Options
from gmd_gdp.solvers.interrupt import deferred_interrupt


def outages(
    *,
    case: Case,
    reading: Reading,
    field: Annotated[
        tuple[float, float] | None,
        About("Field", "E N", "East and north, in V/km. By default, calm."),
    ] = None,
    switching: Switching,
    shed_cost: Annotated[float | None, ShedCost] = None,
    free_shunts: FreeShunts = False,
    nlp: Annotated[str | None, Nlp] = None,
    screen: Annotated[
        bool, About("Method", None, "Solve only what a power flow cannot clear, as on large grids.")
    ] = False,
    no_screen: Annotated[bool, About("Method", None, "Solve every outage in full.")] = False,
    jobs: Annotated[
        int | None, About("Cluster", "N", "Local processes. On large grids, one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    files: Files,
    voice: Voice,
) -> int:
    """Lose each branch and generator in turn, with a plan and without.

    The GIC is solved again for each, and the generators are dispatched anew.

    \b
    Examples:
      gmd-gdp outages epri21
      gmd-gdp outages epri21 --open 8,28,29 --field 5 4 --csv outages.csv
      gmd-gdp outages grid.raw --gic grid.gic --plan plan.json --jobs 8
    """
    from gmd_gdp.report.outages import outages_report
    from gmd_gdp.results.writing import outages_to_dict

    voice.begin()
    if screen and no_screen:
        raise InputError("Give --screen or --no-screen, not both.")
    field = field or (0.0, 0.0)
    outputs = files.checked(["outages"], [*reading.files(case), switching.plan])

    def on_progress(done: int, total: int) -> None:
        status.share, status.text = done / max(total, 1), f"{done:,} of {total:,} outages"

    with shown_status(voice) as status:
        grid = reading.load(case)
        saved = None if switching.plan is None else gmd_gdp.load_plan(switching.plan)
        topology = switching.topology(grid)
        free_shunts |= saved is not None and saved.options.free_shunts
        table = gmd_gdp.outages(
            grid,
            saved,
            field,
            open_branches=topology.open_branches,
            blocked_substations=topology.blocked_substations,
            shed_cost=shed_cost,
            free_shunts=free_shunts,
            nlp=nlp,
            screen=screen if screen or no_screen else None,
            jobs=jobs,
            scheduler=scheduler,
            on_progress=on_progress,
        )
    price = shed_cost or (saved.options if saved else Options).shed_cost
    options = {"shed_cost": price, "free_shunts": free_shunts}
    found = table.empty or table["shed_mw"].notna().any()
    with deferred_interrupt():
        written = (outputs if found else outputs.after_failure()).write(
            lambda: outages_to_dict(grid, field, topology, options, table),
            lambda: {"outages": table},
        )
        voice.show(outages_report(grid, field, topology, table))
        voice.saved(written)
    return int(not found)
