"""`mitigate --recourse ac` on ACTIVSg2000 in strong storms, with `stress` as the judge."""

import argparse
import sys
from typing import NamedTuple

from processes import DATA, header, money, product, row, storm, verdict

import gmd_gdp as gmd
from gmd_gdp.results.file import plan_from_dict

CASE = DATA / "psse/activsg2000.raw"
SECONDS = 900


class Instance(NamedTuple):
    radius: float
    mean: tuple
    target: float | None
    """The share of the storm's added cost that the plan must remove."""
    flags: tuple = ("--max-switches", 40)


INSTANCES = {
    "20": Instance(20, (5, 4), 0.95),
    "18": Instance(18, (-4, 6), 0.9),
    "22": Instance(22, (6, 3), 0.9),
    "blockers": Instance(20, (5, 4), None, ("--max-switches", 40, "--max-blockers", 20)),
}
"""Only the first was used for tuning."""


def stressed(plan, switched):
    """The expected cost under the plan's worst distribution, from cold solves."""
    return sum(
        probability * gmd.stress(plan.grid, (east, north), plan=plan if switched else None).cost
        for east, north, probability in plan.worst_case
    )


def measure(name, instance, jobs):
    given = CASE, "--gic", CASE.with_suffix(".gic"), *storm(instance.radius, instance.mean)
    limits = *instance.flags, "--time-limit", SECONDS, *(("--jobs", jobs) if jobs else ())
    run = product("mitigate", *given, "--recourse", "ac", *limits)
    plan = plan_from_dict(run.result)
    calm, intact = gmd.stress(plan.grid, (0, 0)).cost, stressed(plan, False)
    confirmed = stressed(plan, True)
    removed = (intact - plan.objective) / (intact - calm)
    near = plan.objective + 0.01 * (intact - calm)
    seconds = next(step.seconds for step in plan.history if (step.objective or intact) <= near)
    actions = len(plan.open_branches), len(plan.off_generators), len(plan.blocked_substations)
    row(
        *(name, instance.radius, instance.mean, *map(money, (intact, plan.objective, confirmed))),
        *(f"{removed:.1%}", f"{seconds:.0f}", f"{plan.gap:.1%}", " / ".join(map(str, actions))),
        *(len(plan.fields), f"{run.seconds:.0f}", f"{run.megabytes:.0f}"),
    )
    checks = {
        f"{name}: stress confirms the cost": confirmed <= 1.001 * plan.objective,
        f"{name}: under 4 GB": run.megabytes < 4000,
    }
    if instance.target:
        checks[f"{name}: it removes {instance.target:.0%}"] = removed >= instance.target
    return checks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(INSTANCES), help=", ".join(INSTANCES))
    parser.add_argument("--jobs", type=int, help="by default, that of mitigate")
    arguments, checks = parser.parse_args(), {}
    header(
        *("instance", "R", "mean", "nothing switched", "plan", "by stress", "removed"),
        *("within a point of that, s", "gap", "branches / generators / blockers", "fields"),
        *("s", "MB"),
    )
    for name in arguments.names:
        checks |= measure(name, INSTANCES[name], arguments.jobs)
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
