"""The commands about cases: check and convert."""

from typing import Annotated

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About
from gmd_gdp.cli.options import CASE_HELP, Case, Reading
from gmd_gdp.cli.output import Plot, Voice, draw, require_free, require_plottable
from gmd_gdp.errors import InputError
from gmd_gdp.report.blocks import Report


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

    voice.begin()
    if case is None:
        if any(reading) or plot is not None:
            raise InputError("These options belong to a case. Name it, as in `check grid.raw`.")
        voice.show(_machine())
        return
    require_plottable(plot)
    grid = reading.load(case)
    draw(grid, plot)
    voice.show(case_report(grid))
    voice.saved([plot])


def _machine() -> Report:
    from gmd_gdp.io.load import BUILT_IN_CASES
    from gmd_gdp.model.formulation import formulations
    from gmd_gdp.report.case import machine_report
    from gmd_gdp.results.document import versions
    from gmd_gdp.solvers.availability import solver_report

    return machine_report(
        f"gmd-gdp {versions()['gmd-gdp']}", solver_report(), formulations(), BUILT_IN_CASES
    )


def convert(
    *,
    case: Case,
    file: Annotated[str, About(ARGUMENTS, "FILE.toml", "The case to write.")],
    reading: Reading,
    voice: Voice,
) -> None:
    """Write any case in our own TOML format.

    \b
    Examples:
      gmd-gdp convert epri21 my-grid.toml
      gmd-gdp convert grid.raw grid.toml --gic grid.gic --costs costs.csv
    """
    from gmd_gdp.report.case import assumptions, size_text

    voice.begin()
    if not file.lower().endswith(".toml"):
        raise InputError(f"{file}: a case is written as TOML. Give a name that ends in .toml.")
    require_free([file], reading.files(case))
    grid = reading.load(case)
    gmd_gdp.save_case(grid, file)
    summary = f"Wrote {file}: {size_text(grid)}"
    voice.show(Report(summary, [summary, *assumptions(grid)]))
