"""The reports of `field` and `replay`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gmd_gdp.assess.replay import Replay
from gmd_gdp.physics.heat import LIMITS_C, WORST
from gmd_gdp.records.record import Record, moment_text
from gmd_gdp.report.blocks import Block, Column, Facts, Notes, Report, Table, id_column
from gmd_gdp.report.case import caveat_notes, switched
from gmd_gdp.report.figures import counted, money
from gmd_gdp.report.operation import point_facts
from gmd_gdp.results.point import AcSolution
from gmd_gdp.uncertainty.storm import Storm

if TYPE_CHECKING:
    import pandas as pd

HISTORIES = 10
"""The hottest transformers whose histories are written as CSV."""
_MOST_PERIODS = 16
_PERIOD_MINUTES = (1, 5, 15, 60, 120, 180, 360, 720, 1440)


def field_report(record: Record, storm: Storm | None) -> Report:
    peak = _peak_text(record)
    blocks: list[Block] = [
        Facts(f"The electric field of {record}", {"Samples": _samples_text(record), "Peak": peak}),
        _periods(record),
    ]
    if storm is not None and storm.vertices is not None and storm.mean is not None:
        corners = ";".join(f"{east:g},{north:g}" for east, north in storm.vertices)
        facts: dict[str, str | None] = {
            "Support": f"{len(storm.vertices)} corners, within {storm.radius:.3g} V/km",
            "Mean": "{:.3g} V/km east, {:.3g} V/km north".format(*storm.mean),
            "As options": "--mean {:.6g} {:.6g}".format(*storm.mean) + f" --support='{corners}'",
        }
        blocks.append(Facts("The storm that covers it, with southward fields turned north", facts))
    return Report(f"Peak field: {peak}", [*blocks, Notes("Notes", record.notes)])


def _samples_text(record: Record) -> str:
    first, last = (moment_text(record.time(at)) for at in (0, -1))
    where = "" if record.points is None else f" at {counted(len(record.points), 'point')}"
    if record.step_seconds is None:
        return f"1{where}, for {first}"
    span = f"from {first} to {last}{' UTC' * record.dated}"
    return f"{record.samples:,}{where}, every {record.step_seconds:g} s {span}"


def _peak_text(record: Record) -> str:
    east, north, time, longitude, latitude = record.peak
    where = "" if longitude is None else f", longitude {longitude:g}, latitude {latitude:g}"
    size = f"{math.hypot(east, north):.3f} V/km ({east:z.3f} east, {north:z.3f} north)"
    return f"{size} at {moment_text(time)}{where}"


def _periods(record: Record) -> Table:
    needed = (record.seconds[-1] - record.seconds[0]) / 60 / _MOST_PERIODS
    minutes = next((m for m in _PERIOD_MINUTES if m >= needed), 1440 * math.ceil(needed / 1440))
    starts = np.unique(record.seconds // (60 * minutes), return_index=True)[1]
    field = record.strongest.field
    sizes = np.hypot(*field.T)
    peaks = [
        at + int(part.argmax())
        for at, part in zip(starts, np.split(sizes, starts[1:]), strict=True)
    ]
    rows = [(moment_text(record.time(at)), sizes[at], *field[at]) for at in peaks]
    columns = [Column("time"), *(Column(name, "V/km", ".3f") for name in ("size", "east", "north"))]
    period = f"{minutes} min" if minutes < 60 else f"{minutes // 60} h"
    title = f"The strongest field in each {period}"
    return Table(title, columns, rows if len(rows) > 1 else [], "--csv writes every sample.")


def replay_report(heat: Replay, ac: AcSolution | None = None) -> Report:
    units = heat.to_dict()["transformers"]
    is_switched = bool(heat.topology.actions)
    over = [unit["id"] for unit in units if unit["over_limit"]]
    model = "the worst of A to E" if heat.thermal_model == WORST else heat.thermal_model
    hottest = _largest(units, "peak_hot_spot_c", "{:,.1f} °C", is_switched)
    facts: dict[str, str | None] = {
        "Samples": _samples_text(heat.record),
        "Peak field": _peak_text(heat.record),
        "Switched": switched(heat.topology),
        "Thermal model": f"{model}, with the top oil at {heat.oil:g} °C",
        "Largest GIC": _largest(units, "peak_amps", "{:,.1f} A per phase", is_switched),
        "Hottest": hottest,
        "Over the limit": counted(len(over), "transformer") if over else "none",
    }
    blocks: list[Block] = [
        Facts(f"{heat.grid.name} through {heat.record}", facts),
        _unit_table(units, is_switched, heat.thermal_model == WORST),
        *(() if ac is None else _worst_moment(heat, ac)),
        Notes("Notes", heat.notes),
        caveat_notes(heat.grid),
    ]
    return Report(f"Hottest: {hottest}; over the limit: {facts['Over the limit']}", blocks)


def _largest(units: list[Any], key: str, form: str, is_switched: bool) -> str:
    if not units:
        return "no transformer"
    top = max(units, key=lambda unit: unit[key])
    said = f"{form.format(top[key])} in transformer {top['id']}"
    before = form.format(max(unit[f"intact_{key}"] for unit in units))
    return f"{said} ({before} with nothing switched)" if is_switched else said


def _unit_table(units: list[Any], is_switched: bool, names_model: bool) -> Table:
    columns = {
        "id": id_column(),
        "from_bus": id_column("from"),
        "to_bus": id_column("to"),
        "circuit": Column("ckt"),
        "peak_amps": Column("GIC", "A", ",.1f"),
        "intact_peak_amps": Column("intact", "A", ",.1f") if is_switched else None,
        "peak_hot_spot_c": Column("hot spot", "°C", ",.1f"),
        "intact_peak_hot_spot_c": Column("intact", "°C", ",.1f") if is_switched else None,
        "thermal_model": Column("model") if names_model else None,
        "minutes_over_limit": Column("too hot", "min", ",.1f"),
        "hot_spot_time": None if is_switched else Column("hottest at"),
    }
    shown = {key: column for key, column in columns.items() if column}
    records = (
        unit
        if (time := unit["hot_spot_time"]) is None
        else unit | {"hot_spot_time": moment_text(time)}
        for unit in units
    )
    footnote = (
        f"The limit is {LIMITS_C['structure']:g} °C for the structure (models A to C) and "
        f"{LIMITS_C['winding']:g} °C for a winding (D and E)."
    )
    title = "Each transformer's peak effective GIC per phase, and hot spot"
    place = list(shown).index("peak_hot_spot_c")
    return Table.of(title, shown, records, footnote).cut(lambda row: row[place], "that are hottest")


def _worst_moment(heat: Replay, ac: AcSolution) -> list[Block]:
    title = f"AC optimal power flow at {moment_text(heat.worst_time)}, when GIC losses are largest"
    if ac.point is None or ac.costs is None:
        return [Facts(title, {"Result": f"No AC operating point was found. {ac.message}"})]
    facts = {
        "AC cost": f"{money(ac.costs.total)}, a local optimum",
        "GIC losses": f"{ac.point.allowance_mvar.sum():z,.1f} Mvar",
        **point_facts(ac),
    }
    return [Facts(title, facts), ac.message]


def replay_frames(heat: Replay) -> dict[str, "pd.DataFrame"]:
    transformers = heat.transformers
    hottest = transformers["id"][:HISTORIES].tolist()
    amps, hot_spots = heat.amps(hottest), heat.hot_spots(hottest)
    history = amps.add_prefix("amps_").join(hot_spots.add_prefix("hot_spot_c_"))
    return {"transformers": transformers, "history": history.round(3)}
