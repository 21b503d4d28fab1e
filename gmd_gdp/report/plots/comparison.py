"""The table of `compare`: how strong each formulation is, and how fast each driver."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gmd_gdp.report.plots import style

COLUMNS = {
    *("formulation", "driver", "relaxation", "status"),
    *("root_bound", "root_gap", "seconds", "disagrees"),
}


def draw_strength(table: pd.DataFrame, ax: Axes) -> None:
    subtitle = "how far the continuous relaxation lies below the best plan"
    style.dress(ax, "Formulation strength", subtitle, x="root gap, %")
    models = _models(table, ax)
    for place, runs in enumerate(models):
        bound, percent = runs["root_bound"].max(), 100 * runs["root_gap"].min()
        if runs["root_bound"].isna().all():
            text = "no root bound"
        else:
            text = f"{round(bound):,} $/h" + (f"  ({percent:.3g}%)" if percent >= 0 else "")
        _bar(ax, place, percent if percent >= 0 else 0, text, height=0.5, color=style.BLUE)
    _leave_room_for_labels(ax)


def draw_times(table: pd.DataFrame, ax: Axes) -> None:
    style.dress(ax, "Time to solve", "a pale bar ended with no proof", x="seconds")
    drivers = list(dict.fromkeys(table["driver"]))
    height = min(0.8 / max(len(drivers), 1), 0.5)
    for place, runs in enumerate(_models(table, ax)):
        for run in runs.to_dict("records"):
            rank = drivers.index(run["driver"])
            proven = run["status"] in ("optimal", "infeasible")
            remarks = [] if run["status"] == "optimal" else [run["status"].replace("_", " ")]
            remarks += ["disagrees"] if run["disagrees"] else []
            _bar(
                ax,
                place + (rank - (len(drivers) - 1) / 2) * height,
                run["seconds"],
                ", ".join([f"{run['seconds']:,.{1 + (run['seconds'] < 1)}f} s", *remarks]),
                height=0.88 * height,
                color=style.PALETTE[rank],
                alpha=1 if proven else 0.35,
            )
    _leave_room_for_labels(ax)
    keys = [style.key(d, marker="s", ls="", color=style.PALETTE[i]) for i, d in enumerate(drivers)]
    style.legend_below(ax, keys, columns=4)


def _models(table: pd.DataFrame, ax: Axes) -> list[pd.DataFrame]:
    """The runs of each relaxation and formulation, which get a place on the y axis."""
    groups = list(table.groupby(["relaxation", "formulation"], sort=False))
    several = table["relaxation"].nunique() > 1
    names = [f"{name} ({relaxation})" if several else name for (relaxation, name), _ in groups]
    ax.set_yticks(range(len(names)), map(style.plain, names))
    ax.tick_params("y", length=0, labelcolor=style.INK, labelsize=style.SMALL + 1)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(False, axis="y")
    if not groups:
        style.say_empty(ax, "No run has ended.")
    return [runs for _, runs in groups]


def _bar(ax: Axes, place: float, length: float, text: str, **look: Any) -> None:
    ax.barh(place, length, **look)
    style.label(ax, text, (length, place), (5, 0), va="center")


def _leave_room_for_labels(ax: Axes) -> None:
    longest = ax.dataLim.x1
    ax.set_xlim(0, 1.4 * longest if longest > 0 else 1)
