import dataclasses
import io
import random

import pandas as pd
import pytest
from rich.console import Console

import gmd_gdp as gmd
from gmd_gdp.grid.islands import islands
from gmd_gdp.grid.topology import Switch, Topology
from gmd_gdp.report.blocks import Column, Report, Table
from gmd_gdp.report.effects import describe, largest_gic
from gmd_gdp.report.frames import plan_frames
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text, print_rich
from gmd_gdp.report.studies import compare_report
from gmd_gdp.results.alerts import new_islands
from gmd_gdp.results.options import Options
from gmd_gdp.results.plan import Step, StressRow
from gmd_gdp.results.point import AcSolution, Costs


@pytest.fixture(scope="module")
def plan():
    """Opens the step-up of epri21's generator 2, and blocks a substation."""
    return gmd.Plan(
        command="mitigate",
        grid=gmd.load("epri21"),
        storm=gmd.Storm(10, (5, 4), "inner:3"),
        options=Options(),
        status="time_limit",
        objective=800.0,
        lower_bound=760.0,
        intact_cost=1000.0,
        costs=Costs(fuel=500, shedding=200, damage=100),
        topology=Topology.of([24], [], [5]),
        steps=(Step(Switch("blocker", 5), 900.0), Step(Switch("branch", 24), 800.0)),
        stress=(
            StressRow("calm", 0, 0, 7.0, 12.5, 3.5, 0.912),
            StressRow("mean", 5, 4, *[None] * 4),
        ),
    )


def words(report):
    return " ".join(plain_text(report).split())


def on_terminal(report, width):
    console = Console(file=io.StringIO(), width=width)
    print_rich(report, console)
    return console.file.getvalue()


def test_a_plan_is_told_in_an_operators_terms(plan):
    text = words(plan_report(plan))
    assert "stopped at the time limit, and the gap of 0.01% is not proven" in text
    assert "760 $/h, proven; gap 5.00%" in text
    assert "fuel 500 + shedding 200 + expected damage 100" in text
    assert "200 $/h (20.0%) against 1,000 $/h for doing nothing" in text
    assert text.index("1 block substation 5") < text.index("2 open transformer 24 6 - 7 1 800")
    assert "calm 0.00 0.00 7 12.5 3.5 0.912 mean 5.00 4.00 - - - -" in text
    assert "Islands that the plan creates" in text and "7 0.0 2 " in text
    assert max(map(len, plain_text(plan_report(plan)).splitlines())) <= 80


def test_the_largest_gic_is_that_of_the_worst_vertex(plan):
    def largest(*switched):
        tables = (
            gmd.gic(plan.grid, field, *switched).transformers
            for field in plan.storm.ambiguity.support.corners
        )
        return max(table.effective_amps.max() for table in tables)

    before, after = largest_gic(plan)
    assert (before.amps, after.amps) == pytest.approx((largest(), largest([24], [5])))


def test_new_islands_are_all_but_the_largest_that_networkx_finds(plan):
    rng = random.Random(1)
    for _ in range(30):
        topology = Topology.of(rng.sample(range(1, 32), rng.randint(0, 12)))
        assert sorted(new_islands(plan.grid, topology)) == sorted(islands(plan.grid, topology)[1:])


def test_a_three_winding_unit_is_named_by_its_terminals_and_strands_no_star_point(data):
    grid = gmd.load(data / "psse" / "b4gic3w.raw")
    legs = [branch for branch in grid.branches if branch.part_of is not None]
    star, unit = legs[0].to_bus, legs[0].part_of
    buses = describe(grid, Switch("branch", unit)).buses
    assert len(buses) == 3 and star not in buses
    assert all(star not in island for island in new_islands(grid, Topology.of([unit])))


def test_a_failed_recovery_is_said(plan):
    relaxed = dataclasses.replace(plan, command="solve", ac=AcSolution(status="failed"))
    assert "no AC operating point was found" in words(plan_report(relaxed))
    assert "not checked under exact AC" in words(plan_report(dataclasses.replace(relaxed, ac=None)))


def test_actions_in_their_order_and_islands_are_frames(plan):
    actions, split_off = (plan_frames(plan)[name] for name in ("actions", "islands"))
    assert split_off.to_dict("records") == [{"island": 1, "bus": 7, "name": plan.grid.bus(7).name}]
    assert actions[["id", "ac_cost_after"]].to_numpy().tolist() == [[5, 900], [24, 800]]


def test_a_long_table_keeps_its_largest_rows_and_says_so():
    table = Table("T", [Column("amps", "A", "d")], [(n,) for n in range(-60, 40)])
    cut = table.cut(lambda row: abs(row[0]), "largest")
    assert [row[0] for row in cut.rows] == list(range(-60, -40))
    assert "20 of 100 largest" in plain_text(Report("", [cut]))


@pytest.mark.parametrize("render", [plain_text, lambda report: on_terminal(report, 30)])
def test_no_number_is_cropped_and_a_name_stays_text(render):
    columns = [Column("name"), *[Column("cost", "$/h", ",.1f")] * 4]
    row = "[red]A[/red]\x1b[2J", 123456789.0, 987654321.0, -0.01, float("nan")
    text = render(Report("", [Table("[bold]T", columns, [row])]))
    assert "[bold]T" in text and "\x1b" not in text
    assert text.split()[-6:] == [
        "[red]A[/red]",
        "[2J",
        "123,456,789.0",
        "987,654,321.0",
        "0.0",
        "-",
    ]


def test_runs_that_disagree_are_flagged_and_failures_explained(plan):
    counts = dict.fromkeys(["variables", "constraints", "nodes", "iterations"], 1)
    figures = dict.fromkeys(["objective", "lower_bound", "root_bound", "root_gap", "seconds"], 1.0)
    run = {"driver": "ccg", "relaxation": "paper", "reason": "", **counts, **figures}
    table = pd.DataFrame(
        [
            run | {"formulation": "mine", "status": "optimal", "disagrees": True},
            run | {"formulation": "odd", "status": "failed", "disagrees": False, "reason": "Boom."},
        ]
    )
    text = words(compare_report(plan.grid, plan.storm, table))
    assert "DISAGREE" in text and "mine ccg optimal !" in text and "odd, ccg: Boom." in text
