"""The best plan's cost and the proven bound, over the time of a solve."""

import numpy as np
from matplotlib.axes import Axes

from gmd_gdp.arrays import Array
from gmd_gdp.report.plots import style
from gmd_gdp.results.plan import Plan


def draw_bounds(plan: Plan, ax: Axes) -> None:
    facts = [plan.effort.driver, plan.status.replace("_", " ")]
    facts += [] if plan.gap is None else [f"gap {100 * plan.gap:.2g}%"]
    style.dress(ax, "Bounds over time", " · ".join(filter(None, facts)), x="seconds", y="$/h")
    moments = [(moment.seconds, moment.objective, moment.lower_bound) for moment in plan.history]
    moments.append((plan.seconds.get("total", 0.0), plan.objective, plan.lower_bound))
    seconds, upper, lower = np.array(moments, dtype=float).T
    if plan.fault:
        lower[:] = np.nan
        style.alert(ax, ["refutes this run's bound"])
    if np.isnan([upper, lower]).all():
        style.say_empty(ax, "No plan and no bound were found.")
        return
    ax.fill_between(seconds, lower, upper, step="post", color=style.BLUE, alpha=0.1, linewidth=0)
    curves = [
        ax.step(seconds, costs, "o-", where="post", markevery=[-1], ms=4, color=color, label=name)
        for name, costs, color in (
            ("best plan", upper, style.ORANGE),
            ("proven bound", lower, style.BLUE),
        )
    ]
    ax.set_xlim(left=0)
    _zoom(ax, upper[~np.isnan(upper)], lower[~np.isnan(lower)])
    style.count_in_thousands(ax)
    style.legend(ax, [line for (line,) in curves], loc="best")


def _zoom(ax: Axes, upper: Array, lower: Array) -> None:
    """A trivial first bound or a wild first plan would flatten all that follows."""
    if not (len(upper) and len(lower)):
        return
    top, bottom = upper[-1], lower[-1]
    size = max(abs(top), 1.0)
    highest, lowest = upper[upper <= top + size].max(), lower[lower >= bottom - size / 2].min()
    margin = max(0.08 * (highest - lowest), 1e-4 * size)
    ax.set_ylim(lowest - margin, highest + margin)
