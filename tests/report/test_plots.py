import dataclasses
import itertools
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gmd_gdp as gmd
from gmd_gdp.report.plots.draw import require_plot_path, save_plot

B4GIC = gmd.load("b4gic")


def drawn(thing, kind=None):
    ax = Figure().subplots()
    assert gmd.plot(thing, ax, kind=kind) is ax
    ax.figure.draw_without_rendering()
    return ax


def marks(ax, name):
    (line,) = [line for line in ax.lines if line.get_label().startswith(name)]
    return line.get_xydata()


def texts(ax):
    keys = ax.get_legend().get_texts() if ax.get_legend() else []
    return [text.get_text() for text in [*ax.texts, *keys]]


def study_table(**columns):
    rows = pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)
    figures = dict.fromkeys(["actions", "allowance_mvar", "shed_mw", "shed_mvar"], rows.radius)
    return rows.assign(status="optimal", objective=100 * rows.radius, ac_cost=np.nan, **figures)


@pytest.fixture(scope="module")
def plan():
    return gmd.solve(B4GIC, gmd.Storm(15, (3, 6), "inner:3"))


@pytest.fixture(scope="module")
def comparison(plan):
    return gmd.compare(B4GIC, plan.storm, formulations=["bigm", "hull"], drivers=["search"])


def test_the_map_puts_switches_at_their_coordinates():
    ax = drawn(gmd.gic(B4GIC, (1, 0), open_branches=[2], blocked_substations=[1]))
    assert marks(ax, "open branch 2") == pytest.approx(np.array([[-88, 40]]), abs=0.08)
    assert marks(ax, "blocker at substation 1").tolist() == [[-89, 40]]


def test_the_map_shows_the_current_and_where_it_meets_the_earth():
    ax = drawn(gmd.gic(B4GIC, (1, 0)))
    (lines,) = [c for c in ax.collections if c.get_array() is not None]
    assert lines.get_array().tolist() == pytest.approx([170.8 / (3.0022 + 0.6 + 1.2)], rel=1e-3)
    into, out_of = (c.get_offsets().tolist() for c in ax.collections if c.get_alpha())
    assert (into, out_of) == ([[-87, 40]], [[-89, 40]])
    assert "into the earth, up to 107 A" in texts(ax)


def test_a_small_grid_names_each_bus_at_a_place_of_its_own():
    grid = gmd.load("epri21")
    places = {text.get_text(): text.xy for text in drawn(grid).texts if text.get_text().isdigit()}
    assert set(places) == {str(bus.id) for bus in grid.buses}
    assert len(set(places.values())) == 19


def test_a_large_grid_has_every_branch_and_no_clutter_of_labels(data):
    grid = gmd.load(data / "psse/activsg2000.raw", gic=data / "psse/activsg2000.gic")
    ax = drawn(gmd.gic(grid, (8, 0), open_branches=range(1, 21)))
    strokes = sum(len(c.get_segments()) for c in ax.collections if hasattr(c, "get_segments"))
    assert strokes == len(grid.live_branches)
    assert len(texts(ax)) < 10 and "20 open branches" in texts(ax)


def test_a_grid_without_coordinates_is_a_schematic(data):
    ax = drawn(gmd.load(data / "pglib/pglib_opf_case14_ieee.m"))
    assert "14" in texts(ax) and any("no coordinates" in text for text in texts(ax))


def test_the_worst_case_has_the_triangles_weights(plan):
    ax = drawn(plan, "storm")
    shares = {text.xy: text.get_text() for text in ax.texts if text.get_text().endswith("%")}
    assert shares == {(15, 0): "40%", (0, 15): "40%", (-15, 0): "20%"}
    assert marks(ax, "mean").tolist() == [[3, 6]]


@pytest.mark.parametrize(
    "storm",
    [gmd.Storm(0), gmd.Storm(0, (5, 4)), gmd.Storm(9), gmd.Storm(support="9,-3;0,7;-2,-4")],
    ids=str,
)
def test_every_kind_of_storm_is_in_view(storm):
    view = drawn(storm).viewLim
    assert all(view.contains(*field) for field in storm.ambiguity.support.corners)


def test_the_bounds_end_at_the_plans(plan):
    ax = drawn(plan, "bounds")
    assert marks(ax, "best plan")[-1, 1] == plan.objective
    assert marks(ax, "proven bound")[-1, 1] == plan.lower_bound


def test_results_with_nothing_in_them_say_so(plan, comparison):
    empty = gmd.Plan(
        command="solve", grid=B4GIC, storm=plan.storm, options=plan.options, status="time_limit"
    )
    assert "no plan (time limit)" in texts(drawn(empty))
    assert "No plan and no bound were found." in texts(drawn(empty, "bounds"))
    assert "No run has ended." in texts(drawn(comparison[:0], "time"))
    assert "no root bound" in texts(drawn(comparison.assign(root_bound=np.nan, root_gap=np.nan)))
    assert "No instance has a plan." in texts(drawn(study_table(radius=[1]).assign(objective=None)))


def test_the_bars_of_a_comparison_are_its_root_gaps_and_times(comparison):
    for kind, lengths in (("strength", 100 * comparison.root_gap), ("time", comparison.seconds)):
        bars = drawn(comparison, kind).patches
        assert [bar.get_width() for bar in bars] == pytest.approx(list(lengths))


def test_a_curve_joins_instances_that_differ_only_in_radius():
    ax = drawn(study_table(radius=[10, 5], support=["inner:3", "outer:3"]))
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[5, 500], [10, 1000]]] * 2
    assert texts(ax)[1:] == ["support inner:3", "support outer:3"]


def test_many_curves_share_the_colours_of_one_setting():
    ax = drawn(study_table(radius=[5, 10], gap=range(10), support=["a", "b"]), "allowance")
    assert len(ax.lines) == 20 and len({line.get_color() for line in ax.lines}) == 2


def test_a_users_text_stays_text(tmp_path):
    name = r"$\nonsense{$ <b>&"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_plot(dataclasses.replace(B4GIC, name=f"{name}\x07"), tmp_path / "grid.svg")
        save_plot(study_table(radius=[1], case=[name, "b"]), tmp_path / "study.svg")
    for file in ("grid.svg", "study.svg"):
        assert name in "".join(ElementTree.parse(tmp_path / file).getroot().itertext())


def test_each_format_is_written(plan, comparison, tmp_path):
    save_plot(plan, tmp_path / "plan.PNG")
    save_plot(comparison, tmp_path / "table.pdf")
    starts = {path.name: path.read_bytes()[:4] for path in tmp_path.iterdir()}
    assert starts == {"plan.PNG": b"\x89PNG", "table.pdf": b"%PDF"}


def test_the_panels_of_a_plan_under_ac_recourse_do_not_overlap(tmp_path, monkeypatch):
    grid, storm = gmd.load("epri21"), gmd.Storm(15, (5, 4), "inner:3")
    switches = {"switchable_branches": [28, 29], "switchable_generators": []}
    plan, figures = gmd.mitigate(grid, storm, recourse="ac", gap=0.2, **switches), []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    save_plot(plan, tmp_path / "plan.png")
    figures[0].draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figures[0].axes if ax.get_title("left")]
    assert len(boxes) == 4
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_file_needs_neither_pyplot_nor_pyomo(tmp_path):
    script = (
        "import sys, gmd_gdp as gmd; from gmd_gdp.report.plots.draw import save_plot;"
        "assert 'matplotlib' not in sys.modules;"
        "save_plot(gmd.gic(gmd.load('b4gic'), (1, 0)), 'map.svg');"
        "assert not {'matplotlib.pyplot', 'pyomo', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_bad_requests_name_the_valid_ones(plan, tmp_path):
    with pytest.raises(gmd.InputError, match="grid, storm, bounds"):
        gmd.plot(plan, kind="map")
    with pytest.raises(gmd.InputError, match="DataFrame has no plot"):
        gmd.plot(plan.buses)
    with pytest.raises(gmd.InputError, match=r"\.png, \.svg, \.pdf"):
        require_plot_path(tmp_path / "plan.jpg")
    with pytest.raises(gmd.InputError, match="folder does not exist"):
        require_plot_path(tmp_path / "absent" / "plan.png")
