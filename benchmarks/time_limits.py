"""Do runs end on time while `mbigm` transforms the model? Fifty, with random short limits.

Usage: python benchmarks/time_limits.py [RUNS]
"""

import random
import sys
import time

from processes import DATA, header, row, verdict

import gmd_gdp as gmd

GRACE_SECONDS = 5.0
"""What a short run may take beyond its limit."""


def main(runs):
    draw = random.Random(0)
    grids = {"epri21": gmd.load("epri21"), "uiuc150": gmd.load(DATA / "matpower/uiuc150.m")}
    storm = gmd.Storm(15, (3, 6), "inner:3")
    gmd.solve(gmd.load("b4gic"), storm, formulation="mbigm")  # loads the solvers
    header("case", "driver", "limit, s", "took, s", "status", "last phase")
    overruns, statuses = [], set()
    for _ in range(runs):
        case, limit = draw.choice(list(grids)), draw.uniform(0.2, 3)
        driver = draw.choice(["search", "monolithic", "ccg"])
        started = time.monotonic()
        plan = gmd.solve(grids[case], storm, formulation="mbigm", driver=driver, time_limit=limit)
        took = time.monotonic() - started
        overruns.append(took - limit)
        statuses.add(plan.status)
        row(case, driver, f"{limit:.2f}", f"{took:.2f}", plan.status, list(plan.seconds)[-2])
    print(f"\nThe longest overrun was {max(overruns):.2f} s.")
    return verdict(
        {
            f"each run ends within {GRACE_SECONDS:g} s of its limit": max(overruns) < GRACE_SECONDS,
            "each ends as optimal or at its limit": statuses <= {"optimal", "time_limit"},
        }
    )


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 50))
