"""The commands that take a recorded storm: field and replay."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import gmd_gdp
from gmd_gdp.cli.commands import ARGUMENTS, About
from gmd_gdp.cli.fields import Switching, as_keywords
from gmd_gdp.cli.options import Case, Nlp, Reading
from gmd_gdp.cli.output import Files, Plot, Voice
from gmd_gdp.cli.progress import shown_status

if TYPE_CHECKING:
    from gmd_gdp.records.record import Record

_FORMATS = "IAGA-2002, CSV, B3D or SWPC's JSON, gzipped or not. 'synthetic' is a made-up storm."
RECORD = About("Record", "FILE", f"{_FORMATS} May repeat, or be a quoted pattern as '*.min'.")


class Recording(NamedTuple):
    """How files become a record."""

    earth: Annotated[
        str,
        About(
            "Record", "NAME|FILE", "A model such as PT1, a USGS file, or a resistivity in ohm m."
        ),
    ] = "QUE"
    scale: Annotated[float, About("Record", "X", "Multiply the field by X.")] = 1.0
    from_: Annotated[
        str | None, About("Record", "TIME", "Start then, as 1989-03-13T21:00 in UTC, or seconds.")
    ] = None
    to: Annotated[str | None, About("Record", "TIME", "End then.")] = None
    swap_b3d: Annotated[bool, About("Record", None, "A B3D file has north before east.")] = False

    def load(self, paths: list[str]) -> "Record":
        window: dict[str, Any] = {"start": self.from_, "end": self.to}
        return gmd_gdp.load_record(paths, self.earth, self.scale, swap_b3d=self.swap_b3d, **window)

    def files(self, paths: list[str]) -> list[str]:
        from gmd_gdp.records.record import record_files

        return [*record_files(paths), self.earth]


class Thermal(NamedTuple):
    thermal_model: Annotated[
        str, About("Heat", "NAME", "EPRI's model A, B, C, D or E, or the worst of them.")
    ] = "worst"
    oil: Annotated[float, About("Heat", "C", "The top oil's temperature, in Celsius.")] = 80.0


def field(
    *,
    paths: Annotated[list[str], About(ARGUMENTS, "FILE...", _FORMATS)],
    recording: Recording,
    files: Files,
    plot: Plot = None,
    voice: Voice,
) -> None:
    """Find a record's electric field, and the storm that covers it.

    \b
    Examples:
      gmd-gdp field synthetic --plot field.png
      gmd-gdp field ott19890313.min ott19890314.min --earth QUE --scale 3 --csv field.csv
    """
    from gmd_gdp.report.record import field_report
    from gmd_gdp.results.writing import field_to_dict

    outputs = files.checked(["field"], recording.files(paths), plot)
    with shown_status(voice):
        record = recording.load(paths)
        storm = gmd_gdp.Storm.from_record(record) if record.points is None else None
    outputs.deliver(
        voice,
        field_report(record, storm),
        lambda: field_to_dict(record, storm),
        lambda: {"field": record.table},
        record,
    )


def replay(
    *,
    case: Case,
    reading: Reading,
    record: Annotated[list[str], RECORD],
    recording: Recording,
    thermal: Thermal,
    switching: Switching,
    ac: Annotated[
        bool, About("Output", None, "Add the AC optimal power flow at the worst moment.")
    ] = False,
    nlp: Annotated[str | None, Nlp] = None,
    files: Files,
    plot: Plot = None,
    voice: Voice,
) -> None:
    """Follow each transformer's GIC and hot spot through a record.

    \b
    Examples:
      gmd-gdp replay epri21 --record synthetic --plot heat.png
      gmd-gdp replay epri21 --record ott13.min --record ott14.min --scale 3 --plan plan.json
      gmd-gdp replay grid.raw --gic grid.gic --record storm.b3d --thermal-model B --ac
    """
    from gmd_gdp.report.record import replay_frames, replay_report
    from gmd_gdp.results.writing import ac_to_dict, switched_to_dict

    inputs = [*reading.files(case), *recording.files(record), switching.plan]
    outputs = files.checked(("transformers", "history"), inputs, plot)
    with shown_status(voice) as status:
        grid, storm = reading.load(case), recording.load(record)
        plan, topology = switching.read(grid)
        status.text = "replaying"
        heat = gmd_gdp.replay(grid, storm, plan, **thermal._asdict(), **as_keywords(topology))
        status.text = "solving"
        worst = heat.stress(nlp=nlp) if ac else None
    answer = heat.to_dict() | {"ac": worst and ac_to_dict(worst)}
    outputs.deliver(
        voice,
        replay_report(heat, worst),
        lambda: switched_to_dict("replay", grid, topology, answer, thermal._asdict()),
        lambda: replay_frames(heat),
        heat,
    )
