"""The performance profile of Dolan and Moré."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from gmd_gdp.report.plots import style
from gmd_gdp.study.performance import Performance

_STROKES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))
"""A journal may print in grey."""


def draw_profile(performance: Performance, ax: Axes) -> None:
    ratios = performance.ratios
    style.dress(
        ax,
        "Performance profile",
        f"the share of {len(ratios):,} that a method solves within a factor of the fastest",
        x="time over that of the fastest method",
        y="instances solved",
    )
    every = ratios.to_numpy()
    end = max(every[np.isfinite(every)].max(initial=1) ** 1.08, 1.1)
    for method, color, stroke in zip(ratios, cycle(style.PALETTE), cycle(_STROKES)):
        own = np.sort(ratios[method].to_numpy())
        factors = np.unique([1, *own[np.isfinite(own)], end])
        shares = np.searchsorted(own, factors, side="right") / len(own)
        label = style.plain(method)
        ax.step(factors, shares, where="post", color=color, ls=stroke, lw=1.8, label=label)
    ax.set_xscale("log")
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02))
    steps = np.arange(1, 2, 0.1) if end < 2 else (1, 1.5, 2, 3, 5, 7) if end < 20 else (1, 3)
    ax.xaxis.set_major_locator(LogLocator(subs=list(steps), numticks=20))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor:,g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.legend(ax, list(ax.lines), loc="best")
