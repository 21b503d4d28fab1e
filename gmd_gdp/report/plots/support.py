"""A storm's support, its mean, and the distribution under which a plan fares worst."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from gmd_gdp.report.plots import style
from gmd_gdp.results.plan import Plan
from gmd_gdp.uncertainty.polygons import on_arc
from gmd_gdp.uncertainty.scenario import Scenario
from gmd_gdp.uncertainty.storm import Storm


def draw_storm(storm: Storm, ax: Axes, title: str = "Support of the field") -> None:
    _draw(ax, title, storm, ())


def draw_worst_case(plan: Plan, ax: Axes) -> None:
    title = "Worst-case distribution" if plan.worst_case else "Support of the field"
    _draw(ax, title, plan.storm, plan.worst_case)


def _draw(ax: Axes, title: str, storm: Storm, scenarios: tuple[Scenario, ...]) -> None:
    style.dress(ax, title, str(storm), x="east, V/km", y="north, V/km")
    keys = _draw_support(ax, storm) + draw_distribution(ax, storm, scenarios, style.ORANGE)
    style.legend_below(ax, keys, columns=4)


def draw_distribution(
    ax: Axes, storm: Storm, scenarios: tuple[Scenario, ...], colour: str
) -> list[Artist]:
    """The mean and the fields, over what the axes hold. Returns the keys for a legend."""
    keys: list[Artist] = []
    if storm.mean is not None:
        keys += ax.plot(
            *storm.mean, "P", color=style.INK, mec="white", ms=9, zorder=5, label="mean"
        )
    for scenario in scenarios:
        _draw_scenario(ax, scenario, storm, colour)
    if scenarios:
        keys.append(style.key("field, by probability", marker="o", ls="", color=colour))
    # An equal aspect eats margins, so the room for the labels is claimed as data.
    ax.update_datalim(ax.dataLim.padded(0.08 * max(ax.dataLim.size)).corners())
    ax.use_sticky_edges = False
    ax.margins(0)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    return keys


def _draw_support(ax: Axes, storm: Storm) -> list[Artist]:
    if storm.radius == 0 and isinstance(storm.support, str):
        field = storm.mean or (0.0, 0.0)
        reach = max(*map(abs, field), 1.0)
        ax.update_datalim([(-reach, 0), (reach, reach)])
        return [*ax.plot(*field, "o", color=style.BLUE, label="the one field")]
    arc = on_arc(storm.radius, np.linspace(0, math.pi, 181))
    outline = arc if storm.vertices is None else storm.vertices
    tint = to_rgba(style.BLUE, 0.12)
    keys: list[Artist] = [*ax.fill(*outline.T, fc=tint, ec=style.BLUE, lw=1.5, label="support")]
    if storm.vertices is not None:
        keys += ax.plot(*arc.T, "--", color=style.MUTED, linewidth=0.9, label="half-disc")
    return keys


def _draw_scenario(ax: Axes, scenario: Scenario, storm: Storm, colour: str) -> None:
    east, north, probability = scenario
    if storm.mean is not None:
        ax.plot([storm.mean[0], east], [storm.mean[1], north], color=colour, lw=0.8)
    points = 4 + 20 * math.sqrt(max(probability, 0))
    ax.plot(east, north, "o", ms=points, color=colour, mec="white", zorder=4)
    side = 1 if north > 0 else -1
    shift = 0, side * (points / 2 + 7)
    text = f"{100 * probability:.3g}%"
    style.label(ax, text, (east, north), shift, ha="center", va="center", path_effects=style.HALO)
