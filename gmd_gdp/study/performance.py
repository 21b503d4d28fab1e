"""Methods set against one another over many instances: profiles and shifted geometric means."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gmd_gdp.errors import InputError
from gmd_gdp.results.options import METHOD_KEYS, require_choice

NODE_SHIFT = 100
SUMMARY = {
    "solved": ("solved", "", ",.0f"),
    "fastest": ("fastest", "", ",.0f"),
    "seconds": ("time", "s", ",.2f"),
    "ratio": ("ratio", "", ",.2f"),
    "nodes": ("nodes", "", ",.0f"),
    "root_gap": ("root gap", "", ".3%"),
    "variables": ("variables", "", ",.0f"),
    "constraints": ("constraints", "", ",.0f"),
}
"""Each column's heading, unit and format."""
_SOLVED = "optimal", "infeasible"
_SHORTEST_SECONDS = 1e-6


@dataclass(frozen=True, eq=False)
class Performance:
    summary: pd.DataFrame
    """One row for each method."""
    ratios: pd.DataFrame
    """By instance and method, the time over the fastest method's; infinite if not solved."""
    notes: tuple[str, ...]
    """How the figures were counted."""

    def latex(self) -> str:
        """The summary as a `table` for the package booktabs, with the notes as its caption."""
        shown = self._shown()
        caption = pd.DataFrame([" ".join(self.notes)]).style.format(escape="latex")
        return (
            shown.style.format(escape="latex")
            .format_index(escape="latex", axis="columns")
            .hide(axis="index")
            .to_latex(
                column_format="l" + "r" * (shown.shape[1] - 1),
                hrules=True,
                position_float="centering",
                caption=caption.hide().hide(axis="columns").to_string().strip(),
            )
        )

    def _shown(self) -> pd.DataFrame:
        shown = self.summary.dropna(axis="columns", how="all")
        headings = {}
        for column in shown.columns:
            name, unit, spec = SUMMARY[column]
            headings[column] = f"{name} ({unit})" if unit else name
            shown[column] = ["-" if math.isnan(x) else format(x, spec) for x in shown[column]]
        return shown.rename(columns=headings).reset_index()

    def __repr__(self) -> str:
        return "\n".join([self._shown().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, classes="tex2jax_ignore mathjax_ignore")
        return f"{table}<p>{html.escape(' '.join(self.notes))}</p>"


def performance(
    table: pd.DataFrame, by: str | Iterable[str] | None = None, *, shift: float = 1.0
) -> Performance:
    """Rank the methods in a table of `sweep` or `compare`. `plot` draws the result's profile.

    `by` names the columns that make a method; the default is those of formulation, driver and
    solver that vary. The other settings make an instance, and so does each seed. `shift` is that of
    the geometric mean, in seconds. The result has a `summary` with a row for each method, the
    `ratios` of each time to the fastest, `notes` and `latex()`.

    >>> table = gmd.compare(grid, storm, formulations=["bigm", "hull"], drivers=["search"])
    >>> summary = gmd.performance(table).summary
    """
    if not {"status", "seconds"} <= set(getattr(table, "columns", ())):
        raise InputError("performance needs a table of sweep or compare, with status and seconds.")
    if isinstance(shift, bool) or not (isinstance(shift, Real) and 0 <= float(shift) < math.inf):
        raise InputError(f"shift is {shift!r}. Give a finite number of seconds, 0 or more.")
    runs = _labelled(table.reset_index(drop=True), by)
    methods, listed = list(dict.fromkeys(runs["method"])), runs["instance"].nunique()
    runs = runs[runs["status"] != "interrupted"]
    runs = runs[runs.groupby("instance")["method"].transform("size") == len(methods)]
    if runs.empty:
        raise InputError(f"No instance was run by all of these methods: {'; '.join(methods)}.")
    runs = runs.assign(solved=runs["status"].isin(_SOLVED))
    runs["seconds"] = _counted_seconds(runs)
    seconds = runs.pivot(index="instance", columns="method", values="seconds")[methods]
    solved = runs.pivot(index="instance", columns="method", values="solved")[methods]
    ratios = seconds.div(seconds.where(solved).min(axis=1), axis=0).where(solved, math.inf)
    notes = [
        f"{len(ratios):,} instance{'s' * (len(ratios) != 1)}. Times are geometric means shifted "
        f"by {shift:g} s, in which a run with no proof counts as its time limit, or without one "
        f"as the longest run. Nodes are geometric means shifted by {NODE_SHIFT}, over the "
        f"{solved.all(axis=1).sum():,} that every method solved. Root gaps and sizes are plain "
        "means."
    ]
    if left_out := listed - len(ratios):
        notes.append(f"Left out: {left_out:,} that not every method has run.")
    if "disagrees" in runs and (count := runs["disagrees"].eq(True).sum()):
        notes.append(f"{count:,} runs disagree on an optimum, so one method is wrong.")
    return Performance(_summary(runs, ratios, shift), ratios, tuple(notes))


def _shifted_geometric_mean(values: Any, shift: float) -> float:
    return float(np.exp(np.log(values + shift).mean()) - shift)


def _labelled(table: pd.DataFrame, by: str | Iterable[str] | None) -> pd.DataFrame:
    """With the name of each run's method and the number of its instance."""
    texts = table.map(str)
    named = None if by is None else [by] if isinstance(by, str) else list(by)
    for column in named or ():
        require_choice("column", column, table.columns)
    settings = [c for c in table.loc[:, :"status"].columns[:-1] if c not in (named or METHOD_KEYS)]
    instance = texts.groupby(settings or np.zeros(len(texts)), sort=False).ngroup()
    keys = named or [
        key
        for key in METHOD_KEYS
        if key in table and texts[key].groupby(instance).nunique().max() > 1
    ]
    if not keys:
        raise InputError(
            "Each instance was run in one way only, which leaves nothing to rank. Vary one of "
            f"{', '.join(METHOD_KEYS)}."
        )
    method = texts[keys].apply(_method_name, axis=1)
    repeat = texts.groupby([instance, method]).cumcount()
    return table.assign(method=method, instance=texts.groupby([instance, repeat]).ngroup())


def _method_name(settings: "pd.Series[str]") -> str:
    parts = [
        value if key in METHOD_KEYS[:3] else f"{key} = {value}"
        for key, value in settings.items()
        if value != "default"
    ]
    return " ".join(", ".join(parts).split()) or "default"


def _counted_seconds(runs: pd.DataFrame) -> "pd.Series[float]":
    """A run that fails at once must not look fast."""
    seconds = runs["seconds"].fillna(0).clip(lower=_SHORTEST_SECONDS)
    limit = pd.to_numeric(runs.reindex(columns=["time_limit"])["time_limit"], errors="coerce")
    return seconds.where(runs["solved"], seconds.clip(lower=limit.fillna(seconds.max())))


def _summary(runs: pd.DataFrame, ratios: pd.DataFrame, shift: float) -> pd.DataFrame:
    runs = runs.reindex(columns=["method", "instance", "status", *SUMMARY])
    by_method = runs.groupby("method")
    common = runs[runs.groupby("instance")["solved"].transform("all")].groupby("method")
    seconds = by_method["seconds"].agg(_shifted_geometric_mean, shift)
    ran = runs[runs["status"] != "failed"].groupby("method")
    summary = {
        "solved": by_method["solved"].sum(),
        "fastest": (ratios == 1).sum(),
        "seconds": seconds,
        "ratio": seconds / seconds.min(),
        "nodes": common["nodes"].agg(_shifted_geometric_mean, NODE_SHIFT),
        **{name: ran[name].mean() for name in ("root_gap", "variables", "constraints")},
    }
    return pd.DataFrame(summary).reindex(ratios.columns)
