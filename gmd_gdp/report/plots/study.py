"""The table of `sweep`: what plans cost and do as the radius grows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gmd_gdp.report.plots import style


@dataclass(frozen=True)
class _Panel:
    title: str
    subtitle: str
    unit: str
    curves: dict[str, str]
    """Columns and their names: the first is drawn solid, the second dashed."""
    least_top: float | None = 1.0
    """The y axis runs from zero to at least this, so that rounding does not look like a result."""


_PANELS = {
    "cost": _Panel(
        "Cost",
        "expected under the worst distribution",
        "$/h",
        {"objective": "relaxed", "ac_cost": "exact AC"},
        least_top=None,
    ),
    "actions": _Panel(
        "Actions", "branches opened, generators stopped, blockers placed", "count", {"actions": ""}
    ),
    "allowance": _Panel(
        "Allowance", "reactive loss provided for, at all buses", "Mvar", {"allowance_mvar": ""}
    ),
    "shedding": _Panel(
        "Shedding", "unserved or surplus power", "MW, Mvar", {"shed_mw": "MW", "shed_mvar": "Mvar"}
    ),
}
COLUMNS = {"radius", "status", *(column for panel in _PANELS.values() for column in panel.curves)}
_STROKES: tuple[dict[str, Any], ...] = (
    {"ls": "-", "marker": "o"},
    {"ls": "--", "marker": "s", "mfc": "white"},
)


def _draw(panel: _Panel, table: pd.DataFrame, ax: Axes) -> None:
    style.dress(ax, panel.title, panel.subtitle, x="radius, V/km", y=panel.unit)
    table = table[table["objective"].notna()].reset_index(drop=True)
    if table.empty:
        style.say_empty(ax, "No instance has a plan.")
        return
    series, families = _series(table)
    colors = dict(zip(dict.fromkeys(families), style.PALETTE, strict=False))
    curves = [column for column in panel.curves if table[column].notna().any()]
    crowded = series.nunique() > len(style.PALETTE)
    weight = {"lw": 0.8, "ms": 2.5, "alpha": 0.6} if crowded else {"lw": 1.6, "ms": 4.5}
    for _, rows in table.sort_values("radius").groupby(series):
        look: dict[str, Any] = weight | {"color": colors[families[rows.index[0]]]}
        for column, stroke in zip(curves, _STROKES, strict=False):
            ax.plot(rows["radius"], rows[column], **look, **stroke)
    keys = [style.key(name, color=color) for name, color in colors.items() if name]
    if len(curves) > 1:
        named = zip(panel.curves.values(), _STROKES, strict=True)
        keys += [style.key(name, color=style.MUTED, ms=4, **stroke) for name, stroke in named]
    style.legend(ax, keys, loc="best")
    _scale(ax, panel)


def _series(table: pd.DataFrame) -> tuple["pd.Series[str]", "pd.Series[str]"]:
    """For each row, the name of its curve and that of its colour.

    A curve joins instances that differ only in radius. If there are more curves than colours, the
    colours follow one setting.
    """
    settings = table.loc[:, :"status"].drop(columns=["radius", "status"])
    if {"mean_east", "mean_north"} <= set(settings):
        east, north = settings.pop("mean_east"), settings.pop("mean_north")
        if "relative_mean" not in settings:
            means = zip(east, north, east.notna(), strict=True)
            settings["mean"] = [f"({e:g}, {n:g})" if given else "none" for e, n, given in means]
    names = [
        f"{str(name).replace('_', ' ')} " + column.map(str)
        for name, column in settings.items()
        if column.nunique(dropna=False) > 1
    ]
    unnamed = table["status"].map(lambda _: "")
    series = reduce(lambda left, right: left + ", " + right, names) if names else unnamed
    few = (name for name in (series, *names) if name.nunique() <= len(style.PALETTE))
    return series, next(few, unnamed)


def _scale(ax: Axes, panel: _Panel) -> None:
    style.count_in_thousands(ax)
    if panel.least_top is not None:
        top = max(ax.dataLim.y1, panel.least_top)
        ax.set_ylim(-0.04 * top, 1.08 * top)
        ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


PAINTERS: dict[str, Callable[[Any, Axes], None]] = {
    kind: partial(_draw, panel) for kind, panel in _PANELS.items()
}
