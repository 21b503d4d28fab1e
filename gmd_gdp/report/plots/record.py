"""A record's field, and the currents and temperatures of its replay, over time."""

import math
from itertools import islice
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from gmd_gdp.assess.replay import Replay
from gmd_gdp.grid.faults import some_of
from gmd_gdp.physics.heat import WORST, thermal_models
from gmd_gdp.records.record import Record, moment_text
from gmd_gdp.report.plots import style
from gmd_gdp.report.plots.support import draw_storm
from gmd_gdp.uncertainty.cover import northward
from gmd_gdp.uncertainty.storm import Storm

_UNITS_SHOWN = 4
_MOST_ARROWS = 400
_INTACT = "#b8c0c8"


def draw_field(record: Record, ax: Axes) -> None:
    east, north, time, *_ = record.peak
    title = "Electric field" if record.points is None else "Strongest field"
    peak = f"peak {math.hypot(east, north):.3g} V/km at {moment_text(time)}"
    step = f", every {record.step_seconds:g} s" if record.step_seconds else ""
    times = _over_time(ax, record, f"{title}: {peak}", f"{record}{step}", "V/km")
    keys: list[Artist] = []
    parts = zip(record.strongest.field.T, ("east", "north"), style.PALETTE, strict=False)
    for values, name, color in parts:
        keys += ax.plot(times, values, color=color, label=name, alpha=0.85, **_line(record, 0.7))
    _legend(ax, keys)


def draw_cover(record: Record, ax: Axes) -> None:
    samples = northward(record.field).T
    ax.plot(*samples, ".", ms=3.5, color=style.ORANGE, alpha=0.8, mew=0, rasterized=True, zorder=3)
    draw_storm(Storm.from_record(record), ax, "The storm that covers the samples, folded north")


def draw_map(record: Record, ax: Axes) -> None:
    assert record.points is not None
    frame = record.field[np.hypot(*record.strongest.field.T).argmax()]
    subtitle = f"{record}, at {moment_text(record.peak.time)}"
    style.dress(ax, "The map at its peak", subtitle, x="longitude", y="latitude")
    sizes, area = np.hypot(*frame.T), min(110_000 / len(frame), 150)
    x, y = record.points.T
    dots = ax.scatter(x, y, c=sizes, s=area, marker="s", cmap="YlOrRd", vmin=0, lw=0)
    some = np.random.default_rng(0).permutation(len(frame))[:_MOST_ARROWS]
    some = some[sizes[some] > 0]
    directions = frame[some].T / sizes[some]
    ax.quiver(x[some], y[some], *directions, color=style.MUTED, width=0.002, scale=50, pivot="mid")
    bar = ax.figure.colorbar(dots, ax=ax)
    bar.set_label("V/km", fontsize=style.SMALL)
    bar.ax.tick_params(labelsize=style.SMALL)
    latitude = np.clip(record.points[:, 1].mean(), -80, 80)
    ax.set_aspect(1 / math.cos(math.radians(latitude)), adjustable="datalim")


def draw_replayed_field(heat: Replay, ax: Axes) -> None:
    draw_field(heat.record, ax)


def draw_currents(heat: Replay, ax: Axes) -> None:
    subtitle = f"in the hottest transformers of {heat.grid.name}, by id"
    times = _over_time(ax, heat.record, "Effective GIC", subtitle, "A per phase")
    _legend(ax, _draw_units(ax, heat, times, heat.amps, 0.7))
    ax.set_ylim(bottom=0)


def draw_hot_spots(heat: Replay, ax: Axes) -> None:
    model = (
        "the worst of models A to E"
        if heat.thermal_model == WORST
        else f"model {heat.thermal_model}"
    )
    times = _over_time(ax, heat.record, "Hot spot", f"{model}, top oil at {heat.oil:g} °C", "°C")
    keys = _draw_units(ax, heat, times, heat.hot_spots, 1.2)
    limits = {model.part: model.limit_c for model in thermal_models(heat.thermal_model)}
    part, limit = next(iter(limits.items()))
    keys.append(ax.axhline(limit, color=style.RED, ls="--", lw=1, label=f"limit, {part}"))
    _legend(ax, keys)


def _draw_units(ax: Axes, heat: Replay, times: Any, history: Any, width: float) -> list[Artist]:
    table = heat.transformers
    keys: list[Artist] = []
    shown = table[table["peak_amps"] > 0]
    if heat.topology.actions and len(table):
        unit = table.sort_values("intact_peak_hot_spot_c", ascending=False, kind="stable")[
            "id"
        ].iloc[0]
        values, name = history([unit], intact=True)[unit], f"{unit}, nothing switched"
        keys += ax.plot(times, values, color=_INTACT, label=name, **_line(heat.record, width))
    # Units in parallel have one curve between them.
    twins = shown.round(6).groupby(["peak_hot_spot_c", "peak_amps"], sort=False)["id"]
    for place, (_, ids) in enumerate(islice(twins, _UNITS_SHOWN)):
        unit, color, name = ids.iloc[0], style.PALETTE[place], some_of(sorted(ids))
        line = _line(heat.record, width)
        line["zorder"] = 3 - place / 10
        keys += ax.plot(times, history([unit])[unit], color=color, label=name, **line)
    return keys


def _over_time(ax: Axes, record: Record, title: str, subtitle: str, unit: str) -> Any:
    style.dress(ax, title, subtitle, x="UTC" if record.dated else "hours", y=unit)
    ax.margins(x=0.005)
    if not record.dated:
        return record.seconds / 3600
    locator: Any = dates.AutoDateLocator
    formatter: Any = dates.ConciseDateFormatter
    ax.xaxis.set_major_locator(ticks := locator())
    ax.xaxis.set_major_formatter(formatter(ticks))
    ax.xaxis.get_offset_text().set(fontsize=style.SMALL, color=style.MUTED)
    return record.times


def _line(record: Record, width: float) -> dict[str, Any]:
    return {"lw": width} if record.samples > 30 else {"lw": 1.2, "marker": "o", "ms": 4}


def _legend(ax: Axes, keys: list[Artist]) -> None:
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(1, 1))
