"""The grid on its coordinates, with its GIC and what a plan switches."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from gmd_gdp.arrays import Array
from gmd_gdp.grid.equipment import Branch
from gmd_gdp.grid.grid import Grid
from gmd_gdp.grid.topology import Topology
from gmd_gdp.physics.gic import GicFlows, gic
from gmd_gdp.report.plots import style
from gmd_gdp.report.plots.layout import Layout, lay_out
from gmd_gdp.results.plan import Plan

_CURRENT = LinearSegmentedColormap.from_list("gic", ["#d5dae0", "#a9a3cf", "#6a4fa8", "#25104f"])
_LEVEL_COLORS = (style.BLUE, style.GREEN, style.ORANGE, "#8456b8")
_GREY = "#a3adb8"
_NO_AMPS = 1e-6


def draw_grid(grid: Grid, ax: Axes) -> None:
    counts = f"{len(grid.live_buses):,} buses, {len(grid.live_branches):,} branches"
    _Map(ax, grid, Topology()).draw(counts, None)


def draw_flows(flows: GicFlows, ax: Axes) -> None:
    topology = Topology.of(flows.open_branches, (), flows.blocked_substations)
    _Map(ax, flows.grid, topology).draw(f"GIC at {_field_text(flows)}", flows)


def draw_plan(plan: Plan, ax: Axes) -> None:
    """The currents are those of the worst distribution's most harmful field."""
    flows = max(
        (
            gic(plan.grid, (east, north), plan.open_branches, plan.blocked_substations)
            for east, north, _ in plan.worst_case
            if east or north
        ),
        key=lambda flows: flows.transformers["loss_mvar"].sum(),
        default=None,
    )
    count = len(plan.topology.actions)
    facts = [f"no plan ({plan.status.replace('_', ' ')})"]
    if plan.objective is not None:
        facts = [f"{plan.objective:,.0f} $/h", f"{count} action{'s' * (count != 1)}"]
    facts += [f"GIC under the plan at {_field_text(flows)}"] if flows else []
    _Map(ax, plan.grid, plan.topology).draw(" · ".join(facts), flows)
    style.alert(ax, plan.alerts)


def _field_text(flows: GicFlows) -> str:
    east, north = (round(part, 3) + 0 for part in flows.field)
    return f"{east:.3g} east, {north:.3g} north V/km"


class _Map:
    def __init__(self, ax: Axes, grid: Grid, topology: Topology) -> None:
        self._ax, self._grid, self._topology = ax, grid, topology
        self._layout: Layout = lay_out(grid)
        self._keys: list[Artist] = []
        opened = set(topology.open_branches)
        self._open = [b for b in grid.live_branches if b.switch in opened]
        self._closed = [b for b in grid.live_branches if b.switch not in opened]
        self._scale = min(max((40 / len(grid.live_buses)) ** 0.25, 0.35), 1.0)
        """Strokes and marks shrink as the grid grows."""

    def draw(self, subtitle: str, flows: GicFlows | None) -> None:
        self._frame(subtitle)
        self._strokes([b for b in self._closed if b.kind == "transformer"], style.MUTED, 1.2)
        if flows is None:
            self._voltage_levels()
        else:
            self._line_currents(flows)
            self._ground_currents(flows)
        self._buses()
        self._open_branches()
        self._blockers()
        self._stopped_generators()
        self._ax.margins(0.07)
        self._ax.autoscale_view()
        style.legend_below(self._ax, self._keys, columns=3 if flows else 5)

    def _frame(self, subtitle: str) -> None:
        ax, title = self._ax, self._grid.name or "Grid"
        if self._layout.is_geographic:
            style.dress(ax, title, subtitle, x="longitude, °", y="latitude, °")
            ax.ticklabel_format(useOffset=False)
        else:
            style.dress(ax, title, f"{subtitle} · schematic: the case has no coordinates")
            ax.set_axis_off()
        ax.grid(False)
        ax.set_aspect(self._layout.aspect, adjustable="datalim")

    def _strokes(
        self, branches: Sequence[Branch], color: str | None, width: Any, **look: Any
    ) -> LineCollection:
        paths = [self._layout.paths[branch.id] for branch in branches]
        strokes = LineCollection(paths, colors=color, linewidths=width * self._scale, **look)
        self._ax.add_collection(strokes)
        return strokes

    def _marks(self, points: Sequence[Array], name: str, **look: Any) -> None:
        if points:
            self._keys += self._ax.plot(*np.transpose(points), ls="", label=name, **look)

    def _voltage_levels(self) -> None:
        lines = [branch for branch in self._closed if branch.kind != "transformer"]
        kv = {line.id: self._grid.bus(line.from_bus).base_kv for line in lines}
        levels = sorted(set(kv.values()) - {0}, reverse=True)[: len(_LEVEL_COLORS)]
        for rank, (level, color) in enumerate(zip(levels, _LEVEL_COLORS, strict=False)):
            members = [line for line in lines if kv[line.id] == level]
            self._strokes(members, color, 2.6 * 0.72**rank, zorder=2.9 - rank / 10)
            self._keys.append(style.key(f"{level:g} kV", color=color))
        if others := [line for line in lines if kv[line.id] not in levels]:
            self._strokes(others, _GREY, 1.2)
            self._keys.append(style.key("other lines" if levels else "line", color=_GREY))
        if self._layout.is_detailed and len(lines) < len(self._closed):
            self._keys.append(style.key("transformer", color=style.MUTED, lw=1.2))

    def _line_currents(self, flows: GicFlows) -> None:
        amps = dict(zip(flows.lines["id"], flows.lines["amps"], strict=True))
        lines = sorted((b for b in self._closed if b.id in amps), key=lambda b: abs(amps[b.id]))
        sizes = np.abs([amps[line.id] for line in lines])
        largest = sizes.max(initial=1.0)
        norm = PowerNorm(0.7, 0, largest)
        widths = 1.1 + 3.6 * sizes / largest / math.sqrt(self._scale)
        strokes = self._strokes(lines, None, widths, array=sizes, cmap=_CURRENT, norm=norm)
        bar = self._ax.figure.colorbar(strokes, ax=self._ax, shrink=0.55, aspect=28, pad=0.015)
        bar.set_label("GIC in a line, A per phase", fontsize=style.SMALL, color=style.INK)
        bar.ax.tick_params(labelsize=style.SMALL, labelcolor=style.MUTED, length=0)
        bar.ax.spines[:].set_visible(False)
        if self._layout.is_detailed:
            for line, size, width in zip(lines, sizes, widths, strict=True):
                if size > _NO_AMPS:
                    self._arrow(line, amps[line.id], _CURRENT(norm(size)), 7 + 1.6 * width)

    def _arrow(self, line: Branch, amps: float, color: Any, size: float) -> None:
        path = self._layout.paths[line.id]
        east, north = (path[-1] - path[0]) * (1, self._layout.aspect) * np.sign(amps)
        head = MarkerStyle(">", transform=Affine2D().rotate(math.atan2(north, east)))
        at = self._layout.middle(line.id)
        self._ax.plot(*at, marker=head, ms=size, color=color, mec="white", mew=0.6, zorder=3)

    def _ground_currents(self, flows: GicFlows) -> None:
        sites = flows.substations
        sites = sites[sites["id"].isin(self._layout.sites)]
        largest = sites["ground_amps"].abs().max()
        for sign, way, color in ((1, "into", style.ORANGE), (-1, "out of", style.BLUE)):
            shown = sites[sign * sites["ground_amps"] > _NO_AMPS]
            if shown.empty:
                continue
            amps = shown["ground_amps"].abs()
            x, y = np.transpose([self._layout.sites[site] for site in shown["id"]])
            areas = 2000 * self._scale**2 * amps / largest
            layer = 1.5 if self._layout.is_detailed else 3
            self._ax.scatter(x, y, areas, color, alpha=0.45, linewidths=0, zorder=layer)
            name = f"{way} the earth, up to {amps.max():,.{0 if amps.max() >= 10 else 2}f} A"
            self._keys.append(style.key(name, marker="o", ls="", ms=10, color=color, alpha=0.5))

    def _buses(self) -> None:
        buses = self._layout.buses
        x, y = np.transpose(list(buses.values()))
        if not self._layout.is_detailed:
            self._ax.scatter(x, y, 10 * self._scale**2, style.MUTED, linewidths=0, zorder=2.95)
            return
        for bus, at in buses.items():
            ring = {"boxstyle": "circle,pad=0.22", "fc": "white", "ec": style.INK, "lw": 0.7}
            look = {"ha": "center", "va": "center", "fontsize": 7, "bbox": ring, "zorder": 5}
            style.label(self._ax, str(bus), at, **look)
        self._ax.update_datalim(list(buses.values()))

    def _open_branches(self) -> None:
        self._strokes(self._open, style.RED, 1.4 / math.sqrt(self._scale), ls=(0, (3, 2)), zorder=4)
        units = sorted({branch.switch for branch in self._open} & self._layout.paths.keys())
        name = _listed("open branch", "open branches", units)
        points = [self._layout.middle(unit) for unit in units]
        self._marks(points, name, ms=9, marker="X", color=style.RED, mec="white", mew=0.7, zorder=7)

    def _blockers(self) -> None:
        installed = {site.id for site in self._grid.substations if site.blocked}
        sites = (installed | set(self._topology.blocked_substations)) & self._layout.sites.keys()
        points = [self._layout.sites[site] for site in sites]
        name = _listed("blocker at substation", "blockers at substations", sorted(sites))
        self._marks(points, name, ms=9, marker="s", mfc="none", mec=style.GREEN, mew=2, zorder=6)

    def _stopped_generators(self) -> None:
        units = self._topology.off_generators
        points = [self._layout.buses[self._grid.generator(unit).bus] for unit in units]
        name = _listed("stopped generator", "stopped generators", units)
        self._marks(points, name, ms=13, marker="D", mfc="none", mec=style.RED, mew=1.3, zorder=6)


def _listed(one: str, many: str, ids: Sequence[int]) -> str:
    name = f"{one if len(ids) == 1 else many} {', '.join(map(str, ids))}"
    return name if len(ids) <= 8 else f"{len(ids)} {many}"
