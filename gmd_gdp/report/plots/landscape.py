"""The cost in each field of the support, before and after a plan, on one colour scale."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, NullLocator

from gmd_gdp.report.figures import money
from gmd_gdp.report.plots import style, support
from gmd_gdp.results.plan import Plan
from gmd_gdp.results.point import FieldCost
from gmd_gdp.uncertainty.scenario import Scenario

_COLOURS = "YlOrRd"
_LEVELS = 24


def draw_cost(plan: Plan, ax: Axes) -> None:
    _draw(plan, ax, "Cost in each field, with the plan", plan.fields, plan.objective)


def draw_intact_cost(plan: Plan, ax: Axes) -> None:
    _draw(
        plan, ax, "Cost in each field, with nothing switched", plan.intact_fields, plan.intact_cost
    )


def _draw(
    plan: Plan, ax: Axes, title: str, fields: Sequence[FieldCost], expected: float | None
) -> None:
    if not fields or expected is None:
        style.dress(ax, title)
        style.say_empty(ax, "This was not solved.")
        return
    subtitle = f"worst expectation {money(expected)}, over {len(fields)} sampled fields"
    style.dress(ax, title, subtitle, x="east, V/km", y="north, V/km")
    levels, scale = _scale([row.cost for row in (*plan.fields, *plan.intact_fields)])
    east, north, _, cost = np.array([row[:4] for row in fields]).T
    if np.linalg.matrix_rank(np.array([east - east[0], north - north[0]]), tol=1e-6) == 2:
        ax.tricontourf(east, north, cost, levels=levels, cmap=_COLOURS, norm=scale)
        ax.plot(east, north, ".", color=style.INK, ms=1.5, alpha=0.45)
    else:
        ax.scatter(east, north, c=cost, cmap=_COLOURS, norm=scale, s=60)
    worst = tuple(Scenario(*row[:3]) for row in fields if row.probability)
    support.draw_distribution(ax, plan.storm, worst, style.BLUE)
    ticks = levels[:: _LEVELS // 4]
    bar = ax.figure.colorbar(ScalarMappable(scale, _COLOURS), ax=ax, ticks=ticks, pad=0.02)
    digits = 3 + max(0, round(-np.log10((ticks[-1] - ticks[0]) / np.abs(ticks).max())))
    bar.ax.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: f"{float(f'{y:.{digits}g}'):,.12g}")
    )
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.ax.tick_params(labelsize=style.SMALL, labelcolor=style.MUTED)
    bar.set_label(style.plain("$/h"), fontsize=style.SMALL, color=style.INK)


def _scale(costs: list[float]) -> tuple[np.ndarray, Normalize]:
    low, high = min(costs), max(costs)
    margin = 1e-6 * max(abs(high), 1.0)
    low, high = low - margin, high + margin
    if low > 0:
        return np.geomspace(low, high, _LEVELS + 1), LogNorm(low, high)
    return np.linspace(low, high, _LEVELS + 1), Normalize(low, high)
