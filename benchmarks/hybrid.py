"""The `hybrid` formulation against the printed model, both on SCIP, as whole processes.

The storms were fixed before any tuning, and the held-out ones took no part in it. The baseline
also runs with gmd-gdp's SCIP settings, which shows how much of the gain is theirs.
"""

import argparse
import json
import statistics
import sys

from processes import agree, header, money, printed_model, product, row, storm, verdict

from gmd_gdp.solvers.scip import TUNING

STORMS = {
    "six": (
        (10, (5, 4)),
        (12.5, (-2.5, 7.5)),
        (15, (3, 6)),
        (17.5, (0, 7)),
        (20, (5, 4)),
        (25, (0, 10)),
    ),
    "held-out": ((11, (-2, 3)), (18, (6, 5)), (22, (-4, 3))),
}
METHOD = "--driver", "monolithic", "--solver", "scip", "--formulation", "hybrid"


def measure(case, radius, mean):
    """Prints the storm's row. Returns if all agree, and both baselines' times over ours."""
    instance = case, *storm(radius, mean)
    ours = product("solve", *instance, *METHOD)
    plain = printed_model(*instance)
    tuned = printed_model(*instance, "--settings", json.dumps(TUNING))
    ratios = plain.seconds / ours.seconds, tuned.seconds / ours.seconds
    row(
        *(radius, mean, money(ours["objective"]), money(plain["objective"])),
        *(f"{run.seconds:.1f}" for run in (ours, plain, tuned)),
        *((ours["effort"] or {}).get("nodes"), plain["nodes"], tuned["nodes"]),
        *(f"{ratio:.2f}" for ratio in ratios),
    )
    proven = all(run["status"] == "optimal" for run in (ours, plain, tuned))
    same = all(agree(ours["objective"], run["objective"]) for run in (plain, tuned))
    return proven and same, *ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--case", default="epri21")
    parser.add_argument("--only", choices=STORMS, help="run one set of storms")
    arguments = parser.parse_args()
    checks = {}
    for name in [arguments.only] if arguments.only else STORMS:
        print(f"\nThe {name} storms. 'Tuned' is the baseline with our settings.\n")
        header(
            *("R", "mean", "optimum", "baseline's optimum", "hybrid s", "baseline s", "tuned s"),
            *("hybrid nodes", "baseline nodes", "tuned nodes", "baseline / hybrid"),
            "tuned / hybrid",
        )
        rows = [measure(arguments.case, *instance) for instance in STORMS[name]]
        agreed, *ratios = zip(*rows, strict=True)
        whole, rest = map(statistics.geometric_mean, ratios)
        print(
            f"\nIn geometric mean hybrid is {whole:.2f} times as fast as the baseline (aim: 2). "
            f"The settings alone speed the baseline up {whole / rest:.2f} times, which leaves "
            f"{rest:.2f}."
        )
        checks[f"{name}: all are proven, and the optima agree"] = all(agreed)
        checks[f"{name}: at least as fast as the baseline ({whole:.2f})"] = whole >= 1
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
