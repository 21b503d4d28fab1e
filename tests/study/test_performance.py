import math

import pandas as pd
import pytest
from matplotlib.figure import Figure

import gmd_gdp as gmd

COLUMNS = ["radius", "formulation", "driver", "time_limit", "status", "seconds", "nodes"]


def table(*rows):
    return pd.DataFrame([(r, f, "ccg", *rest) for r, f, *rest in rows], columns=COLUMNS)


RUNS = table(
    (1, "a", 63, "optimal", 1, 0),
    (1, "b", 63, "optimal", 3, 300),
    (2, "a", 63, "optimal", 7, 300),
    (2, "b", 63, "infeasible", 1, 1500),
    (3, "a", 63, "optimal", 3, 9),
    (3, "b", 63, "time_limit", 60, 10**6),
)


def test_the_figures_by_hand():
    result = gmd.performance(RUNS)
    assert result.ratios.to_numpy().tolist() == [[1, 3], [7, 1], [1, math.inf]]
    a, b = result.summary.to_dict("records")
    assert (a["solved"], a["fastest"], b["solved"], b["fastest"]) == (3, 2, 2, 1)
    # ∛(2 × 8 × 4) − 1 and ∛(4 × 2 × 64) − 1; √(100 × 400) − 100 and √(400 × 1600) − 100.
    assert (a["seconds"], b["seconds"], b["ratio"]) == pytest.approx((3, 7, 7 / 3))
    assert (a["nodes"], b["nodes"]) == pytest.approx((100, 700))
    assert gmd.performance(RUNS, shift=0).summary.seconds["a"] == pytest.approx(21 ** (1 / 3))


@pytest.mark.parametrize(("limit", "counted"), [(63, 63), ("default", 5)])
@pytest.mark.parametrize("seconds", [0.01, None])
def test_failing_at_once_is_not_fast(limit, counted, seconds):
    runs = table((1, "a", limit, "optimal", 5, 1), (1, "b", limit, "failed", seconds, None))
    summary = gmd.performance(runs).summary
    assert list(summary.seconds) == pytest.approx([5, counted]) and list(summary.fastest) == [1, 0]


def test_an_instance_that_a_method_has_not_run_counts_for_none():
    more = table((4, "a", 63, "optimal", 50, 1), (4, "b", 63, "interrupted", None, None))
    result = gmd.performance(pd.concat([RUNS, more]))
    assert result.summary.equals(gmd.performance(RUNS).summary) and "Left out: 1" in repr(result)


def test_any_column_can_make_the_method_and_repeats_are_instances():
    assert list(gmd.performance(RUNS, "radius").summary.index) == [f"radius = {r}" for r in "123"]
    assert len(gmd.performance(pd.concat([RUNS, RUNS])).ratios) == 6


def test_the_profile_steps_at_each_ratio_and_never_reaches_an_unsolved_instance():
    a, b = gmd.plot(gmd.performance(RUNS), Figure().subplots()).lines
    assert (list(a.get_xdata()[:2]), list(3 * a.get_ydata())) == ([1, 7], [2, 3, 3])
    assert (list(b.get_xdata()[:2]), list(3 * b.get_ydata())) == ([1, 3], [1, 2, 2])


def test_names_stay_text():
    result = gmd.performance(RUNS.replace({"a": r"my_<b>&\input{x}%"}).assign(root_gap=0.02))
    row = r"my\_<b>\&\textbackslash input\{x\}\% & 3 & 2 & 3.00 & 1.00 & 100 & 2.000\% \\"
    assert row in result.latex() and r"\toprule" in result.latex()
    assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("runs", "arguments", "message"),
    [
        ([], {}, "needs a table"),
        (RUNS[::2], {}, "nothing to rank"),
        (RUNS[:0], {}, "nothing to rank"),
        (RUNS, {"by": "colour"}, "Unknown column 'colour'"),
        (RUNS, {"shift": -1}, "shift is -1"),
        (RUNS.assign(status="interrupted"), {}, "No instance was run by all"),
    ],
)
def test_what_cannot_be_ranked_is_refused(runs, arguments, message):
    with pytest.raises(gmd.InputError, match=message):
        gmd.performance(runs, **arguments)
