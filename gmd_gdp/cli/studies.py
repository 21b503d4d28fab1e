"""The commands that take many solves: compare and sweep."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About
from gmd_gdp.cli.options import Case, Method, Reading, Scheduler, StormOptions, Terms, one_of
from gmd_gdp.cli.output import Files, Plot, Voice, draw, require_free, require_plottable, tell
from gmd_gdp.cli.progress import shown_status
from gmd_gdp.errors import InputError
from gmd_gdp.grid.names import branch_ids
from gmd_gdp.io.files import write_atomically
from gmd_gdp.report.figures import counted
from gmd_gdp.results.options import Options
from gmd_gdp.solvers.interrupt import deferred_interrupt


def compare(
    *,
    case: Case,
    reading: Reading,
    storm: StormOptions,
    terms: Terms,
    formulation: Annotated[
        list[str] | None, About("Method", "NAME", "May repeat. By default, all that are installed.")
    ] = None,
    driver: Annotated[
        list[str] | None, About("Method", "NAME", "May repeat. By default, all that apply.")
    ] = None,
    relaxation: Annotated[
        list[str] | None,
        About("Method", "NAME", f"{one_of('relaxation')}. May repeat. By default, paper."),
    ] = None,
    method: Method,
    files: Files,
    plot: Plot = None,
    voice: Voice,
) -> int:
    """Compare formulations and drivers on one instance.

    The time limit is for each run. A general solver may need minutes on epri21.

    \b
    Examples:
      gmd-gdp compare b4gic --radius 15 --mean 3 6 --support inner:3
      gmd-gdp compare epri21 --radius 15 --mean 3 6 --driver search
      gmd-gdp compare b4gic --radius 9 --relaxation paper --relaxation tight
    """
    from gmd_gdp.report.studies import compare_report
    from gmd_gdp.results.writing import table_to_dict

    options = terms.arguments() | method.arguments()
    Options.of(options)  # refuses a bad value before anything slow is loaded
    options |= {"formulations": formulation or None, "drivers": driver or None}
    options |= {"relaxations": relaxation or [Options.relaxation]}
    outputs = files.checked(["runs"], reading.files(case), plot)
    ended: list[dict[str, Any]] = []

    def on_row(row: dict[str, Any]) -> None:
        ended.append(row)
        last = f"{row['formulation']}, {row['driver']}: {row['status']} in {row['seconds']:.1f} s"
        status.text = f"{counted(len(ended), 'run')} ended; the last was {last}"

    with shown_status(voice) as status:
        asked, grid = storm.storm(), reading.load(case)
        if named := options["switchable_branches"]:
            options["switchable_branches"] = branch_ids(grid, named)
        status.text = "the first run"
        table = gmd_gdp.compare(grid, asked, on_row=on_row, **options)
    found = bool(table["objective"].notna().any())
    with deferred_interrupt():
        outputs.for_run(found).deliver(
            voice,
            compare_report(grid, asked, table),
            lambda: table_to_dict("compare", table, grid, asked, options),
            lambda: {"runs": table},
            table,
        )
    return int(not found)


def sweep(
    *,
    study: Annotated[str, About(ARGUMENTS, "STUDY.toml", "The instances to solve.")],
    out: Annotated[str, About("Output", "FOLDER", "For each instance's file, and results.csv.")],
    jobs: Annotated[
        int | None, About("Cluster", "N", "Local processes. By default, one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    plot: Plot = None,
    profile: Annotated[
        str | None, About("Output", "FILE", "Draw the methods' performance profile.")
    ] = None,
    latex: Annotated[
        str | None, About("Output", "FILE.tex", "Write the methods' performance as a table.")
    ] = None,
    voice: Voice,
) -> int:
    """Solve every instance of a study file, in parallel.

    Each result is stored as it ends, and the same command resumes the study.

    \b
    Examples:
      gmd-gdp sweep study.toml --out results --jobs 2
      gmd-gdp sweep study.toml --out results --profile p.pdf --latex t.tex
      gmd-gdp sweep study.toml --out results --scheduler tcp://127.0.0.1:8786
    """
    from gmd_gdp.report.studies import sweep_report

    _require_places(out, study, [plot, profile], latex)
    stored: list[int] = []

    def on_progress(done: int, total: int, failed: int) -> None:
        if not stored:
            stored.append(done)
        status.share = done / max(total, 1)
        failures = f", {failed} failed" if failed else ""
        status.text = f"{done:,} of {counted(total, 'instance')}{failures}"

    with shown_status(voice) as status:
        table = gmd_gdp.sweep(study, out, jobs=jobs, scheduler=scheduler, on_progress=on_progress)
    found = table["objective"].notna().any()
    with deferred_interrupt():
        try:
            ranking, obstacle = gmd_gdp.performance(table), None
        except InputError as error:
            ranking, obstacle = None, error
        voice.show(sweep_report(study, table, sum(stored), ranking))
        draw(table, plot if found else None)
        written = [str(Path(out, "results.csv")), plot if found else None]
        if ranking is not None:
            draw(ranking, profile)
            if latex is not None:
                write_atomically(latex, ranking.latex())
            written += [profile, latex]
        voice.saved(written)
    if failed := (table["status"] == "failed").sum():
        tell(f"Warning: {counted(failed, 'instance')} failed. The same command tries again.")
    if obstacle and (profile or latex):
        raise InputError(f"The results are stored, but there is no profile or table. {obstacle}")
    return int(not found)


def _require_places(folder: str, study: str, plots: list[str | None], latex: str | None) -> None:
    """A file may go into the folder of results, before that exists."""
    with TemporaryDirectory() as stand_in:

        def place(path: str | None) -> str | None:
            if path is None or Path(folder).exists() or Path(path).parent != Path(folder):
                return path
            return str(Path(stand_in, Path(path).name))

        for plot in plots:
            require_plottable(place(plot))
        own = [place(str(Path(folder, name))) for name in ("results.csv", "store.toml")]
        require_free(map(place, [*plots, latex]), [study, *own])
