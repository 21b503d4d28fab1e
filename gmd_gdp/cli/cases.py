"""The commands about cases: check and convert."""

from typing import Annotated

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About
from gmd_gdp.cli.options import CASE_HELP, Case, Reading
from gmd_gdp.cli.output import Plot, Voice, draw, require_free, require_plottable
from gmd_gdp.errors import InputError
from gmd_gdp.report.blocks import Notes, Report


def check(
    *,
    case: Annotated[str | None, About(ARGUMENTS, "[CASE]", CASE_HELP)] = None,
    reading: Reading,
    plot: Plot = None,
    voice: Voice,
) -> None:
    """Show what was read and assumed, or which solvers work here.

    \b
    Examples:
      gmd-gdp check
      gmd-gdp check epri21 --plot grid.png
      gmd-gdp check grid.raw --gic grid.gic
    """
    from gmd_gdp.report.case import case_report

    if case is None:
        if any(reading) or plot is not None:
            raise InputError("These options belong to a case. Name it, as in `check grid.raw`.")
        from gmd_gdp.report.machine import machine_report

        voice.show(machine_report())
        return
    require_plottable(plot)
    grid = reading.load(case)
    draw(grid, plot)
    voice.show(case_report(grid))
    voice.saved([plot])


def convert(
    *,
    case: Case,
    file: Annotated[str, About(ARGUMENTS, "FILE", "The case to write: .toml, .raw or .m.")],
    reading: Reading,
    plan: Annotated[
        str | None, About("Case", "FILE.json", "Write this plan's switches, dispatch and voltages.")
    ] = None,
    voice: Voice,
) -> None:
    """Write a plan into a copy of your case, or any case as TOML.

    A .raw or .m case keeps every other byte, and its .gic file is written beside it.

    \b
    Examples:
      gmd-gdp convert epri21 my-grid.toml
      gmd-gdp convert grid.raw grid.toml --gic grid.gic --costs costs.csv
      gmd-gdp convert grid.raw after.raw --gic grid.gic --plan plan.json
    """
    from gmd_gdp.report.case import assumptions, size_text, switched
    from gmd_gdp.results.case_file import PATCHED, write_case

    if not file.lower().endswith((".toml", *PATCHED)):
        raise InputError(f"{file}: this names no kind of case. End it in .toml, .raw or .m.")
    require_free([file], [*reading.files(case), plan])
    grid = reading.load(case)
    saved = None if plan is None else gmd_gdp.load_plan(plan)
    paths, notes = write_case(grid, file, saved)
    summary = (
        f"Wrote {' and '.join(paths)}: {switched(saved.topology) if saved else size_text(grid)}"
    )
    is_copy = file.lower().endswith(PATCHED)
    read = [] if is_copy else assumptions(grid)
    voice.show(Report(summary, [summary, Notes("Before you run it", notes), *read]))
