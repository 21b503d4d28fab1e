"""The reports of `compare` and `sweep`."""

from collections import Counter
from typing import Any

import pandas as pd

from gmd_gdp.grid.grid import Grid
from gmd_gdp.report.blocks import CAVEATS, KEPT_ROWS, MAX_ROWS, Column, Facts, Notes, Report, Table
from gmd_gdp.report.figures import counted, money
from gmd_gdp.study.performance import SUMMARY, Performance
from gmd_gdp.uncertainty.storm import Storm

_CONTRADICTION = "THE RUNS DISAGREE: a checked plan refutes each run that is marked with !."
_RUN = ("relaxation", "formulation", "driver")
_MONEY = {
    "objective": Column("objective", "$/h", ",.0f"),
    "lower_bound": Column("lower bound", "$/h", ",.0f"),
}
_STRENGTH = {
    "formulation": Column("formulation"),
    "root_bound": Column("root bound", "$/h", ",.0f"),
    "root_gap": Column("root gap", "", ".2%"),
}
_SIZES = {
    name: Column(name, spec=",d") for name in ("variables", "constraints", "nodes", "iterations")
}
_SECONDS = Column("time", "s", ",.2f")
_NUMERIC_SETTINGS = {
    "radius": Column("radius", "V/km", "g"),
    "mean_east": Column("east", "V/km", ".4g"),
    "mean_north": Column("north", "V/km", ".4g"),
}


def compare_report(grid: Grid, storm: Storm, table: pd.DataFrame) -> Report:
    verdicts = {
        f"Optimum, {relaxation}": _verdict(runs)
        for relaxation, runs in table.groupby("relaxation", sort=False)
    }
    blocks: list[Any] = [Facts(f"{grid.name}: {storm}", {"Runs": _statuses(table), **verdicts})]
    for relaxation, runs in table.groupby("relaxation", sort=False):
        blocks += _comparison(runs, f"under the {relaxation} relaxation")
    reasons = [
        f"{', '.join(run[name] for name in _RUN)}: {run['reason']}"
        for run in table.to_dict("records")
        if run["reason"]
    ]
    blocks += [Notes("Notes", reasons), _caveats(table)]
    summary = "; ".join([_statuses(table), *(f"{k.lower()}: {v}" for k, v in verdicts.items())])
    return Report(summary, blocks)


def _verdict(runs: pd.DataFrame) -> str:
    if runs["disagrees"].any():
        return _CONTRADICTION
    if runs["objective"].isna().all():
        return "no run found a plan"
    best, proven = money(runs["objective"].min()), int((runs["status"] == "optimal").sum())
    if not proven:
        return f"not proven; the best plan costs {best}"
    return f"{best}, proven by {counted(proven, 'run')} and contradicted by none"


def _comparison(runs: pd.DataFrame, under: str) -> list[Table]:
    runs = _marked(runs)
    names = {name: Column(name) for name in _RUN[1:]}
    results = names | {"status": Column("status")} | _MONEY | {"seconds": _SECONDS}
    # Drivers have different phases, so each gets a table of its own.
    phases = [
        _table(
            f"Time of {driver} by phase", own, {"formulation": names["formulation"]} | _phases(own)
        )
        for driver, own in runs[runs["status"] != "failed"].groupby("driver", sort=False)
    ]
    rooted = runs.dropna(subset="root_bound").drop_duplicates("formulation")
    return [
        _table(f"Strength {under}", rooted, _STRENGTH),
        _table(f"Runs {under}", runs, results),
        _table("Size and effort", runs[runs["status"] != "failed"], names | _SIZES),
        *phases,
    ]


def _marked(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(status=runs["status"].mask(runs["disagrees"], runs["status"] + " !"))


def _phases(runs: pd.DataFrame) -> dict[str, Column]:
    return {
        name: _SECONDS._replace(name=name.removeprefix("seconds_").replace("_", " "))
        for name in runs.columns
        if name.startswith("seconds_") and runs[name].notna().any()
    }


def sweep_report(
    study: str, table: pd.DataFrame, stored: int, ranking: Performance | None = None
) -> Report:
    """`stored` counts the instances that an earlier run had left in the folder."""
    facts = {
        "Instances": _statuses(table),
        "Resumed": f"{counted(stored, 'result')} from an earlier run" if stored else None,
        "Solving time": f"{table['seconds'].sum():,.1f} s over all instances",
        "Disagreement": _CONTRADICTION if table["disagrees"].any() else None,
    }
    reasons = Counter(reason for reason in table["reason"] if reason)
    notes = [f"{counted(n, 'instance')}: {why}" for why, n in reasons.most_common(KEPT_ROWS)]
    results = _results(_marked(table[table["status"] != "interrupted"]))
    summary = f"{counted(len(table), 'instance')}: {_statuses(table)}"
    ranked = [] if ranking is None else [_ranking(ranking)]
    return Report(
        summary, [Facts(study, facts), results, *ranked, Notes("Notes", notes), _caveats(table)]
    )


def _caveats(table: pd.DataFrame) -> Notes:
    return Notes(CAVEATS, table.attrs.get("caveats", ()))


def _ranking(ranking: Performance) -> Table:
    summary = ranking.summary.dropna(axis="columns", how="all")
    columns = {"method": Column("method")} | {
        name: Column(*SUMMARY[name]) for name in summary.columns
    }
    return _table("Performance", summary.reset_index(), columns, " ".join(ranking.notes))


def _results(table: pd.DataFrame) -> Table:
    """Of the settings, only those that tell the instances apart."""
    settings = table.columns[: list(table.columns).index("status")]
    settings = settings.drop("relative_mean", errors="ignore")  # the mean itself is shown
    varied = [name for name in settings if table[name].astype(str).nunique(dropna=False) > 1]
    columns = {name: _NUMERIC_SETTINGS.get(name, Column(name)) for name in varied}
    columns |= {"status": Column("status"), "objective": _MONEY["objective"]}
    if table["ac_cost"].notna().any():
        columns["ac_cost"] = Column("AC cost", "$/h", ",.0f")
    columns["seconds"] = _SECONDS
    if len(table) <= MAX_ROWS:
        return _table("Results", table, columns)
    ranked = table.sort_values("status", key=lambda status: status == "optimal", kind="stable")
    footnote = f"Shown: {KEPT_ROWS} of {len(table):,}, any unproven first. results.csv has all."
    return _table("Results", ranked.head(KEPT_ROWS), columns, footnote)


def _statuses(table: pd.DataFrame) -> str:
    counts = Counter(table["status"]).most_common()
    return ", ".join(f"{count:,} {status}" for status, count in counts) or "none ended"


def _table(
    title: str, frame: pd.DataFrame, columns: dict[str, Column], footnote: str = ""
) -> Table:
    return Table.of(title, columns, frame.to_dict("records"), footnote)
