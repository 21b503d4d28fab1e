"""Which plots a thing has, and drawing them on axes or into a file."""

import io
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmd_gdp.assess.replay import Replay
from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.io.files import require_writable, write_atomically
from gmd_gdp.physics.gic import GicFlows
from gmd_gdp.records.record import Record
from gmd_gdp.results.options import require_choice
from gmd_gdp.results.plan import Plan
from gmd_gdp.study.performance import Performance
from gmd_gdp.uncertainty.storm import Storm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.layout_engine import LayoutEngine

Painter = Callable[[Any, "Axes"], None]

_FORMATS = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 160
_HALF_PAGE = 5.4, 4.0
_OVERVIEWS: dict[str, tuple[Any, tuple[float, float]]] = {
    "plan": ([["grid"] * 3 + ["storm"] * 2, ["grid"] * 3 + ["bounds"] * 2], (14, 7.4)),
    "plan with AC recourse": (
        [["grid"] * 3 + ["cost"] * 2, ["grid"] * 3 + ["bounds"] * 2],
        (14, 7.4),
    ),
    "plan with AC recourse beside the intact grid": (
        [["grid"] * 2 + ["bounds"], ["intact_cost", "cost"]],
        (14, 10.4),
    ),
    "comparison": ([["strength", "time"]], (12, 4.6)),
    "record": ([["field"] * 4 + ["storm"] * 3], (14, 4.8)),
    "field map": ([["field", "map"]], (14, 5.2)),
    "replay": ([["field"], ["currents"], ["hot_spots"]], (11, 9.5)),
    "study": ([["cost", "actions"], ["allowance", "shedding"]], (11, 7.5)),
}
"""The panels of a file, and its size in inches. Rows of unlike length are laid out apart."""


def plot(thing: object, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
    """Draw a grid, `gic`'s flows, a storm, a plan, a record, a replay, or a study's results.

    `kind` is "grid", "storm" or "bounds" for a plan, and with AC recourse "cost" or "intact_cost";
    "strength" or "time" for a comparison; "cost", "actions", "allowance" or "shedding" for a study;
    "field" or "storm" for a record; "map" or "field" for a map; "hot_spots", "currents" or "field"
    for a replay. The first is the default. Without `ax` the plot gets a new pyplot figure. Returns
    the axes.

    >>> figure = gmd.plot(plan, kind="storm").figure
    """
    noun, painters = _painters(thing)
    kind = next(iter(painters)) if kind is None else kind
    require_choice(f"plot of a {noun}", kind, painters)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=_inches(kind), layout=_padded())
    painters[kind](thing, ax)
    return ax


def save_plot(thing: object, path: str | PathLike[str]) -> None:
    """Write all of the thing's plots as one picture. It needs no display, and no pyplot."""
    require_plot_path(path)
    from matplotlib.figure import Figure

    noun, painters = _painters(thing)
    first = next(iter(painters))
    panels, inches = _OVERVIEWS.get(noun, ([[first]], _inches(first)))
    figure = Figure(figsize=inches, layout=_padded())
    bands = [panels] if len(set(map(len, panels))) == 1 else [[row] for row in panels]
    for band, part in zip(bands, figure.subfigures(len(bands), squeeze=False)[:, 0], strict=True):
        for kind, ax in part.subplot_mosaic(band).items():
            painters[kind](thing, ax)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    write_atomically(path, picture.getvalue())


def drawings(thing: object) -> dict[str, bytes]:
    """Each of the thing's plots on its own, as SVG that needs no font."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawn = {}
    for kind, paint in _painters(thing)[1].items():
        figure = Figure(figsize=_inches(kind) if kind == "grid" else _HALF_PAGE, layout=_padded())
        paint(thing, figure.subplots())
        picture = io.BytesIO()
        with rc_context({"svg.fonttype": "path", "svg.image_inline": True, "svg.hashsalt": kind}):
            figure.savefig(picture, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
        drawn[kind] = picture.getvalue()
    return drawn


def require_plot_path(path: str | PathLike[str]) -> None:
    """Find out now, before a long run, that `save_plot` would refuse this path."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: this names no kind of picture. End it in {', '.join(_FORMATS)}.")
    require_writable(path)


def _padded() -> "LayoutEngine":
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    return ConstrainedLayoutEngine(w_pad=0.14, h_pad=0.12)


def _inches(kind: str) -> tuple[float, float]:
    if kind in ("field", "currents", "hot_spots"):
        return 10, 3.8
    return (9, 6.8) if kind in ("grid", "map") else (6.8, 4.4)


def _painters(thing: object) -> tuple[str, dict[str, Painter]]:
    from gmd_gdp.report.plots import (
        bounds,
        comparison,
        grid_map,
        landscape,
        profile,
        record,
        study,
        support,
    )

    if isinstance(thing, Grid):
        return "grid", {"grid": grid_map.draw_grid}
    if isinstance(thing, GicFlows):
        return "GIC solution", {"grid": grid_map.draw_flows}
    if isinstance(thing, Storm):
        return "storm", {"storm": support.draw_storm}
    if isinstance(thing, Plan):
        painters: dict[str, Painter] = {
            "grid": grid_map.draw_plan,
            "storm": support.draw_worst_case,
            "bounds": bounds.draw_bounds,
        }
        if not thing.fields:
            return "plan", painters
        before = {"intact_cost": landscape.draw_intact_cost} if thing.intact_fields else {}
        noun = "plan with AC recourse" + " beside the intact grid" * bool(before)
        return noun, painters | before | {"cost": landscape.draw_cost}
    if isinstance(thing, Record) and thing.points is None:
        return "record", {"field": record.draw_field, "storm": record.draw_cover}
    if isinstance(thing, Record):
        noun = "field map" if thing.samples > 1 else "single map"
        return noun, {"map": record.draw_map, "field": record.draw_field}
    if isinstance(thing, Replay):
        return "replay", {
            "hot_spots": record.draw_hot_spots,
            "currents": record.draw_currents,
            "field": record.draw_replayed_field,
        }
    if isinstance(thing, Performance):
        return "performance", {"profile": profile.draw_profile}
    columns = set(getattr(thing, "columns", ()))
    if columns >= study.COLUMNS:
        return "study", study.PAINTERS
    if columns >= comparison.COLUMNS:
        return "comparison", {"strength": comparison.draw_strength, "time": comparison.draw_times}
    raise InputError(
        f"This {type(thing).__name__} has no plot. Give a grid, a result of gic, a storm, a plan, "
        "a record, a replay, a performance, or a table of compare or sweep with all its columns."
    )
