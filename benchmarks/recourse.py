"""`mitigate --recourse ac`: its cost, its proven gap, and its claim on fields it did not choose."""

import argparse
import math
import sys
from typing import NamedTuple

import numpy as np
from processes import DATA, header, money, product, row, storm, verdict
from scipy.optimize import linprog

import gmd_gdp as gmd
from gmd_gdp.recourse.exact.stress import StressSolver
from gmd_gdp.results.file import plan_from_dict

FRESH_FIELDS = 200
MARGIN = 1.001
SECURE_MW = 100


class Instance(NamedTuple):
    case: str
    radius: float
    best_known: float | None = None
    """From an independent implementation."""
    mean: tuple = (5, 4)
    support: str = "inner:3"
    seconds: float = 120
    most_gap: float = 0.01
    flags: tuple = ()


SECURE = {"seconds": 180, "most_gap": math.inf, "flags": ("--secure", SECURE_MW)}
INSTANCES = {
    "epri21-10": Instance("epri21", 10, 399_460),
    "epri21-15": Instance("epri21", 15, 519_632),
    "epri21-20": Instance("epri21", 20, 575_900),
    "epri21-30": Instance("epri21", 30, 585_906),
    "epri21-12": Instance("epri21", 12, mean=(-3, 5)),
    "epri21-disc": Instance("epri21", 15, mean=(3, 6), support="disc"),
    **{f"horton21-{radius}": Instance("horton21", radius) for radius in (10, 15, 20, 30)},
    "two-switches": Instance(
        "epri21", 10, 452_354, flags=("--max-switches", 2, "--switchable-generators", "none")
    ),
    "uiuc150": Instance(DATA / "matpower/uiuc150.m", 20, seconds=300, most_gap=0.03),
    "secure-10": Instance("epri21", 10, 399_460, **SECURE),
    "secure-15": Instance("epri21", 15, 607_116, **SECURE),
}


def fresh_fields(support):
    """Half on the edge and half inside, with the corners that are needed to hold the mean."""
    random = np.random.default_rng(0)
    corners = support.vertices
    if corners is None:
        angles = np.linspace(0, math.pi, 181)
        corners = support.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    side, along = random.integers(len(corners), size=FRESH_FIELDS), random.random(FRESH_FIELDS)
    edge = corners[side] + along[:, None] * (corners[side - 1] - corners[side])
    inward = np.where(np.arange(FRESH_FIELDS) % 2, np.sqrt(random.random(FRESH_FIELDS)), 1.0)
    centre = corners.mean(axis=0)
    return np.vstack([support.ambiguity.initial, centre + inward[:, None] * (edge - centre)])


def worst_on_fresh_fields(plan):
    """Each field is solved from a cold start, as `stress` does."""
    solver, fields = StressSolver(plan.grid, plan.options), fresh_fields(plan.storm)
    costs = np.array([solver.solve(plan.topology, tuple(field)).cost for field in fields], float)
    moments = np.vstack([fields.T, np.ones(len(fields))])
    return -linprog(-costs, A_eq=moments, b_eq=[*plan.storm.mean, 1]).fun


def measure(name, instance):
    field = storm(instance.radius, instance.mean, instance.support)
    limits = "--time-limit", instance.seconds, *instance.flags
    run = product("mitigate", instance.case, "--recourse", "ac", *field, *limits)
    plan = plan_from_dict(run.result)
    fresh = worst_on_fresh_fields(plan)
    costs = map(money, (plan.intact_cost, instance.best_known, plan.objective, fresh))
    actions = ", ".join([*map(str, plan.open_branches), *(f"G{g}" for g in plan.off_generators)])
    effort = f"{run.seconds:.0f}", f"{run.megabytes:.0f}"
    row(name, *costs, f"{plan.gap:.3%}", len(plan.fields), actions, *effort)
    checks = {
        "the gap is within its target": plan.gap <= instance.most_gap,
        "fresh fields cost at most 0.1% more": fresh <= MARGIN * plan.objective,
        "no dearer than the best known": plan.objective
        <= MARGIN * (instance.best_known or math.inf),
        "under 1 GB": run.megabytes < 1000,
    }
    if "--secure" in instance.flags:
        table = gmd.outages(plan.grid, plan=plan).query("kind == 'branch'")
        checks["outages confirms it"] = (table["added_mw"] <= SECURE_MW).all()
    return checks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(INSTANCES), help=", ".join(INSTANCES))
    names, checks = parser.parse_args().names, {}
    header(
        *("instance", "nothing switched", "best known", "plan", "on fresh fields", "gap"),
        *("fields", "actions", "s", "MB"),
    )
    for name in names:
        for check, passed in measure(name, INSTANCES[name]).items():
            checks[check] = checks.get(check, True) and passed
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
