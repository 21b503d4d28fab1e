"""What the rows of `compare` and `sweep` say of a run: its root bound, and who contradicts it."""

import math
from typing import Any, NamedTuple

from gmd_gdp.drivers.root import root_bound
from gmd_gdp.drivers.run import Run
from gmd_gdp.drivers.triangle import TriangleSearch
from gmd_gdp.errors import reason_of
from gmd_gdp.model.problem import Problem
from gmd_gdp.results.plan import Plan, relative_gap

Row = dict[str, Any]

EFFORT = "variables", "constraints", "nodes", "iterations"
_ROUNDING = 1e-5
"""The share by which solvers' tolerances may lift one run's bound above another's objective."""


def run_row(plan: Plan) -> Row:
    return {
        "status": plan.status,
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        # Without the second opinion that a user's formulation gets, which would make it look slow.
        "seconds": plan.seconds["total"] - plan.seconds.get("audit", 0.0),
        "reason": " ".join(plan.notes) if plan.objective is None else plan.fault or "",
        "disagrees": plan.fault is not None,
        **{name: getattr(plan.effort, name) for name in EFFORT},
    }


class Root(NamedTuple):
    bound: float | None
    why_none: str = ""


def root_of(problem: Problem, model: Any = None) -> Root:
    try:
        TriangleSearch(run := Run(problem)).choose()
        bound = root_bound(run.problem, model)
    except Exception as error:
        return Root(None, reason_of(error))
    return Root(bound) if bound < math.inf else Root(None, "the relaxation is infeasible")


def add_root(row: Row, root: Root) -> None:
    row["root_bound"] = root.bound
    if root.why_none and root.why_none not in row["reason"]:
        row["reason"] = f"{row['reason']} No root bound: {root.why_none.rstrip('.')}.".lstrip()


def judge(rows: list[Row]) -> None:
    """Runs of one problem share an optimum, which no bound may exceed and no plan undercut."""
    found = [row for row in rows if row["objective"] is not None]
    best = min((row["objective"] for row in found), default=None)
    for row in rows:
        row["root_gap"] = relative_gap(best, row["root_bound"])
        # Each plan has been checked by the default formulation, so the bound is what is wrong.
        if best is not None and _proven(row) > best + _ROUNDING * max(abs(best), 1):
            row["disagrees"] = True


def _proven(row: Row) -> float:
    if row["status"] == "infeasible":
        return math.inf
    bounds = row["lower_bound"], row["root_bound"]
    return max((bound for bound in bounds if bound is not None), default=-math.inf)
