"""The commands about plans and their model: solve, mitigate, show and export."""

import os
import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About, without
from gmd_gdp.cli.keeper import Keeper
from gmd_gdp.cli.options import (
    Case,
    DcVoltageLimit,
    Method,
    Reading,
    Scheduler,
    StormOptions,
    Terms,
    one_of,
)
from gmd_gdp.cli.output import Files, Html, Outputs, Plot, Voice, require_free, tell
from gmd_gdp.cli.process import is_interrupt
from gmd_gdp.cli.progress import shown_status
from gmd_gdp.cli.records import RECORD, Recording, Thermal
from gmd_gdp.errors import InputError
from gmd_gdp.report.blocks import Report
from gmd_gdp.results.options import ModelArguments, Options
from gmd_gdp.solvers.interrupt import deferred_interrupt

if TYPE_CHECKING:
    from gmd_gdp.results.plan import Plan

Formulation = Annotated[
    str, About("Method", "NAME", "hull, bigm, hybrid, another installed one, or gdp.NAME.")
]
Relaxation = Annotated[str, About("Method", "NAME", f"{one_of('relaxation')}.")]
Start = Annotated[str | None, About("Effort", "FILE.json", "Continue from a saved plan.")]

_TABLES = ("actions", "islands", "buses", "generators", "worst_case")
_OWN_TABLES = {
    "solve": ("ac_buses", "ac_generators", "ac_branches"),
    "mitigate": ("branches", "stress", "outages"),
}
_FIELD_TABLES = {"solve": ("fields", "stress"), "mitigate": ("fields", "intact_stress")}
_FREE_SECONDS = 1.5
"""Loading may take this long before it is taken off the time limit."""


def solve(
    *,
    case: Case,
    reading: Reading,
    storm: StormOptions,
    terms: Terms,
    start: Start = None,
    formulation: Formulation = Options.formulation,
    driver: Annotated[str, About("Method", "NAME", f"{one_of('driver')}.")] = Options.driver,
    relaxation: Relaxation = Options.relaxation,
    method: Method,
    no_recover: Annotated[
        bool, About("Method", None, "Skip the check under exact AC physics.")
    ] = False,
    files: Files,
    plot: Plot = None,
    html: Html = None,
    voice: Voice,
) -> int:
    """Solve the paper's model, then check the plan under AC physics.

    The optimum is proven, but for a relaxation. For a plan to operate by, use mitigate.

    \b
    Examples:
      gmd-gdp solve epri21 --radius 15 --mean 3 6 --support inner:3
      gmd-gdp solve epri21 --radius 15 --max-switches 2 --out plan.json
      gmd-gdp solve b4gic --radius 10 --mean -2.5 5 --driver ccg --solver scip
    """
    options = terms.arguments() | method.arguments()
    options |= {"formulation": formulation, "driver": driver, "relaxation": relaxation}
    job = _Job("solve", case, reading, storm, start, voice)
    return job.run(options, files, plot, html, recover=not no_recover)


def mitigate(
    *,
    case: Case,
    reading: Reading,
    storm: StormOptions,
    record: Annotated[list[str] | None, RECORD] = None,
    recording: Recording,
    max_hot_spot: Annotated[
        float | None, About("Heat", "C", "Keep every hot spot within this through the record.")
    ] = None,
    thermal: Thermal,
    terms: Terms,
    secure: Annotated[
        float | None,
        About("Outages", "MW", "No branch outage may shed this much more than in the intact grid."),
    ] = None,
    start: Start = None,
    formulation: Formulation = Options.formulation,
    order: Annotated[
        bool, About("Output", None, "List the actions by worth, with the cost after each.")
    ] = False,
    jobs: Annotated[
        int | None, About("Cluster", "N", "Local processes. On large grids, up to four.")
    ] = None,
    scheduler: Scheduler = None,
    files: Files,
    plot: Plot = None,
    html: Html = None,
    voice: Voice,
) -> int:
    """Find the best plan under exact AC physics, with a proven gap.

    For a plan to operate by, give --recourse ac. Ctrl-C and --time-limit end the search with the
    best plan so far.

    \b
    Examples:
      gmd-gdp mitigate epri21 --recourse ac --radius 15 --mean 5 4 --time-limit 45
      gmd-gdp mitigate epri21 --radius 15 --max-switches 3 --order --out plan.json
      gmd-gdp mitigate epri21 --recourse ac --radius 10 --secure 100
      gmd-gdp mitigate grid.raw --gic grid.gic --radius 8 --max-blockers 2
      gmd-gdp mitigate epri21 --recourse ac --record synthetic --max-hot-spot 200 --gap 0.01
    """
    options = terms.arguments() | {"formulation": formulation}
    if not record and (
        recording != Recording() or thermal != Thermal() or max_hot_spot is not None
    ):
        raise InputError("The options under Record and Heat need a record. Give --record FILE.")
    job = _Job("mitigate", case, reading, storm, start, voice, record, recording)
    keywords = thermal._asdict() | {"max_hot_spot": max_hot_spot, "secure_mw": secure}
    keywords |= {"jobs": jobs, "scheduler": scheduler}
    return job.run(options, files, plot, html, order=order or html is not None, **keywords)


def show(
    *,
    plan: Annotated[str, About(ARGUMENTS, "PLAN.json", "A plan that solve or mitigate saved.")],
    files: Files,
    plot: Plot = None,
    html: Html = None,
    voice: Voice,
) -> int:
    """Show a saved plan again, with no solve and without its case.

    \b
    Examples:
      gmd-gdp show plan.json
      gmd-gdp show plan.json --html plan.html
      gmd-gdp show plan.json --plot plan.png --csv plan.csv
    """
    saved = gmd_gdp.load_plan(plan)
    outputs = files.checked(_tables(saved.command, bool(saved.fields)), [plan], plot, html)
    _hand_over(saved, outputs.for_run(saved.objective is not None), voice)
    return int(saved.objective is None)


@without("gap", "time_limit", "threads", "seed", "nlp")
def export(
    *,
    case: Case,
    file: Annotated[str, About(ARGUMENTS, "FILE", "The .mps, .lp or .nl file to write.")],
    reading: Reading,
    storm: StormOptions,
    terms: Terms,
    formulation: Formulation = Options.formulation,
    relaxation: Relaxation = Options.relaxation,
    dc_voltage_limit: DcVoltageLimit = Options.dc_voltage_limit,
    voice: Voice,
) -> None:
    """Write the transformed model, in $/h, for any solver.

    \b
    Examples:
      gmd-gdp export epri21 model.mps --radius 15 --mean 3 6 --support inner:3
      gmd-gdp export b4gic model.lp --radius 10 --support outer:6 --formulation bigm
    """
    require_free([file], reading.files(case))
    asked = terms.arguments()
    asked |= {"relaxation": relaxation, "dc_voltage_limit": dc_voltage_limit}
    asked = {name: asked[name] for name in asked.keys() & ModelArguments.__annotations__}
    written = gmd_gdp.export(
        reading.load(case), storm.storm(), file, formulation=formulation, **asked
    )
    summary = f"Wrote {', '.join(map(str, written))}"
    voice.show(Report(summary, [summary]))


def _hand_over(plan: "Plan", outputs: Outputs, voice: Voice) -> None:
    from gmd_gdp.report.frames import plan_frames
    from gmd_gdp.report.plan import plan_report
    from gmd_gdp.results.plan import plan_to_dict

    report = plan_report(plan)
    outputs.deliver(voice, report, lambda: plan_to_dict(plan), lambda: plan_frames(plan), plan)


@dataclass(frozen=True)
class _Job:
    """A run of solve or mitigate, from its files to its result."""

    command: str
    case: str
    reading: Reading
    storm: StormOptions
    start: str | None
    voice: Voice
    record: list[str] | None = None
    recording: Recording = field(default_factory=Recording)
    began: float = field(default_factory=time.monotonic)

    def run(
        self, options: dict[str, Any], files: Files, plot: str | None, html: str | None, **more: Any
    ) -> int:
        # This refuses a bad value before anything slow is loaded.
        recourse = Options.of(options).recourse
        with shown_status(self.voice) as status:
            status.text = "loading the solvers"
            from gmd_gdp.recourse.choice import RECOURSES

        tables = _tables(self.command, RECOURSES[recourse].has_field_costs)
        inputs = self.reading.files(self.case)
        inputs += self.recording.files(self.record) if self.record else []
        outputs = files.checked(tables, inputs, plot, html)
        start = None if self.start is None else gmd_gdp.load_plan(self.start)
        keeper = Keeper(outputs.out, start if _same_file(self.start, outputs.out) else None)
        try:
            plan = self._search(keeper, start=start, **options, **more)
        except (KeyboardInterrupt, Exception) as error:
            if not is_interrupt(error) or (best := keeper.interrupted()) is None:
                keeper.restore()
                raise
            plan = best
        with deferred_interrupt():
            self._deliver(plan, outputs, keeper)
        return int(plan.objective is None)

    def _search(self, keeper: Keeper, **arguments: Any) -> "Plan":
        limit = arguments.pop("time_limit")

        def as_asked(plan: "Plan") -> "Plan":
            return replace(plan, options=replace(plan.options, time_limit=limit))

        with shown_status(self.voice) as status:
            storm = None if self.record and self.storm == StormOptions() else self.storm.storm()
            grid = self.reading.load(self.case)
            if self.record:
                arguments["record"] = self.recording.load(self.record)
            status.text = "loading the solvers"
            plan = getattr(gmd_gdp, self.command)(
                grid,
                storm,
                time_limit=self._left_of(limit),
                on_progress=status.follow,
                on_plan=lambda plan: keeper.offer(as_asked(plan)),
                **arguments,
            )
        return as_asked(plan)

    def _left_of(self, limit: float | None) -> float | None:
        """The time limit is for the whole command, so slow reading comes out of it."""
        overdue = max(time.monotonic() - self.began - _FREE_SECONDS, 0.0)
        return limit and max(limit - overdue, min(limit, _FREE_SECONDS))

    def _deliver(self, plan: "Plan", outputs: Outputs, keeper: Keeper) -> None:
        if plan.objective is None:
            keeper.restore()
            outputs = outputs._replace(tables={}, plot=None, html=None)
        if outputs.out is not None and not keeper.may_write(plan):
            tell(f"{outputs.out} is left as it was: this run found nothing better to put there.")
            outputs = outputs._replace(out=None)
        _hand_over(plan, outputs, self.voice)


def _tables(command: str, by_field: bool) -> tuple[str, ...]:
    return _TABLES + _OWN_TABLES[command] + _FIELD_TABLES[command] * by_field


def _same_file(one: str | None, other: str | None) -> bool:
    return bool(one and other and os.path.realpath(one) == os.path.realpath(other))
