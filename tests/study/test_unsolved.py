"""A run that gives up with no plan has neither failed nor proven anything."""

import gmd_gdp as gmd
from gmd_gdp.report.plan import plan_report
from gmd_gdp.report.render import plain_text
from gmd_gdp.report.studies import compare_report
from gmd_gdp.results.options import Options

GRID, STORM = gmd.load("b4gic"), gmd.Storm(5, (1, 2), "inner:3")
WHY = "The search gave up."
UNSOLVED = gmd.Plan(
    command="solve",
    grid=GRID,
    storm=STORM,
    options=Options(),
    status="unsolved",
    seconds={"total": 0.001},
    notes=(WHY,),
)


def test_its_file_opens_and_its_report_blames_no_limit(tmp_path):
    UNSOLVED.save(tmp_path / "plan.json")
    summary = plan_report(gmd.load_plan(tmp_path / "plan.json")).summary
    assert summary == f"unsolved: no plan; the search ended without one. {WHY}"


def test_it_contradicts_no_other_run_and_does_not_rank_as_fast(monkeypatch):
    def solve(grid, storm, **options):
        return UNSOLVED if options["formulation"] == "bigm" else gmd.solve(grid, storm, **options)

    monkeypatch.setattr("gmd_gdp.study.compare.solve", solve)
    table = gmd.compare(GRID, STORM, formulations=["bigm", "hull"], drivers=["search"])
    assert list(table.status) == ["unsolved", "optimal"] and not table.disagrees.any()
    assert WHY in plain_text(compare_report(GRID, STORM, table))
    summary = gmd.performance(table).summary
    assert list(summary.solved) == list(summary.fastest) == [0, 1]
