"""The look that all plots share. It is set on each axes, and never in matplotlib's settings."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

INK, MUTED, FAINT = "#1f2933", "#66727f", "#e4e8ec"
BLUE, ORANGE, GREEN, RED = "#1f6fb2", "#e8871e", "#1b9e77", "#d1344b"
PALETTE = (BLUE, ORANGE, GREEN, "#8456b8", RED, "#4cb5d6", "#8c6b4f", "#d977b5")
SMALL = 8.5
"""Points, for every text but a title."""
HALO: Any = [withStroke(linewidth=2.5, foreground="white")]

_LONGEST_TEXT = 90


def plain(text: object) -> str:
    """Text that matplotlib shows as it is, with no mathematics between dollar signs."""
    line = "".join(char if char.isprintable() else " " for char in str(text))
    if len(line) > _LONGEST_TEXT:
        line = f"{line[:_LONGEST_TEXT]}…"
    return line.replace("$", r"\$")


def dress(ax: Axes, title: str, subtitle: str = "", *, x: str = "", y: str = "") -> None:
    ax.set_title(plain(title), loc="left", fontsize=11.5, weight="bold", color=INK, pad=20)
    label(ax, subtitle, (0, 1), (0, 6), xycoords="axes fraction", color=MUTED)
    ax.set_xlabel(plain(x), fontsize=SMALL + 0.5, color=INK)
    ax.set_ylabel(plain(y), fontsize=SMALL + 0.5, color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b8c0c8")
    ax.tick_params(which="both", labelsize=SMALL, labelcolor=MUTED, color="#b8c0c8")
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)


def label(ax: Axes, text: str, at: Any, shift: Any = (0, 0), **style: Any) -> None:
    """Text at a place in the data, shifted by points."""
    style = {"fontsize": SMALL, "color": INK, "zorder": 9, **style}
    ax.annotate(plain(text), tuple(at), tuple(shift), textcoords="offset points", **style)


def alert(ax: Axes, phrases: Sequence[str]) -> None:
    """What a plan does that nobody may overlook, in the upper left corner."""
    box = {"boxstyle": "round,pad=0.3", "fc": "white", "ec": RED, "alpha": 0.9}
    for row, phrase in enumerate(phrases):
        look = {"xycoords": "axes fraction", "va": "top", "color": RED, "weight": "bold"}
        label(ax, f"The plan {phrase}", (0, 1), (8, -8 - 17 * row), bbox=box, **look)


def say_empty(ax: Axes, why: str) -> None:
    label(ax, why, (0.5, 0.5), xycoords="axes fraction", ha="center", color=MUTED)
    ax.set(xticks=[], yticks=[])


def key(text: str, **style: Any) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], label=plain(text), **style)


def legend(ax: Axes, keys: Sequence[Artist], **place: Any) -> None:
    if keys:
        texts = [str(entry.get_label()) for entry in keys]
        ax.legend(keys, texts, fontsize=SMALL, labelcolor=INK, edgecolor="none", **place)


def legend_below(ax: Axes, keys: Sequence[Artist], columns: int) -> None:
    legend(ax, keys, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=columns)


def count_in_thousands(ax: Axes) -> None:
    """Costs differ in their last digits, which an offset or an exponent would hide."""
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6) + 0:,.12g}"))
