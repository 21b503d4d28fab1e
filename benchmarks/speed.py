"""`solve --no-recover` against the printed model on SCIP, as whole processes, one after another."""

import argparse
import compileall
import statistics
import sys
from importlib.util import find_spec

from processes import agree, header, money, printed_model, product, row, storm, verdict

STORMS = (15, (3, 6)), (20, (5, 4)), (30, (5, 4)), (40, (5, 4))
STORMS += (12.5, (-2.5, 7.5)), (22, (-4, 3)), (25, (0, 10)), (35, (-6, 8))
OTHER_STORMS = (14, (6, 2)), (18, (-3, 9)), (27, (8, 5)), (33, (2, 12))
"""None of these was used for tuning."""


def ours(radius, mean, support="inner:3"):
    """The median of three runs."""
    runs = [
        product("solve", "epri21", *storm(radius, mean, support), "--no-recover") for _ in range(3)
    ]
    return sorted(runs, key=lambda run: run.seconds)[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--others", action="store_true", help="run four other storms instead")
    storms = OTHER_STORMS if parser.parse_args().others else STORMS
    for package in ("gmd_gdp", "gmd_gdp_formulations", "gmd_gdp_cases"):
        # As pip does on installing. An editable install may be told to keep no bytecode.
        compileall.compile_dir(find_spec(package).submodule_search_locations[0], quiet=1)
    product("solve", "epri21", "--radius", 5, "--no-recover")  # fills the compile cache
    header(
        "R",
        "mean",
        "optimum",
        "ours s",
        "MB",
        "printed optimum",
        "printed s",
        "MB",
        "ratio",
        "disc optimum",
        "disc s",
    )
    ratios, disc_ratios, agreed, memory = [], [], [], []
    for radius, mean in storms:
        fast, disc = ours(radius, mean), ours(radius, mean, "disc")
        slow = printed_model("epri21", *storm(radius, mean))
        ratios.append(slow.seconds / fast.seconds)
        disc_ratios.append(disc.seconds / fast.seconds)
        agreed.append(fast["status"] == "optimal" and agree(fast["objective"], slow["objective"]))
        memory.append(fast.megabytes)
        cells = [
            (money(run["objective"]), f"{run.seconds:.2f}", f"{run.megabytes:.0f}")
            for run in (fast, slow, disc)
        ]
        row(radius, mean, *cells[0], *cells[1], f"{ratios[-1]:.1f}", *cells[2][:2])
    typical = statistics.geometric_mean(ratios)
    return verdict(
        {
            "the optima agree": all(agreed),
            f"at least 50 times faster in geometric mean ({typical:.1f})": typical >= 50,
            f"at least 20 times faster on each ({min(ratios):.1f})": min(ratios) >= 20,
            f"the first disc takes at most 3 times as long ({disc_ratios[0]:.1f})": disc_ratios[0]
            <= 3,
            f"under 1 GB ({max(memory):.0f} MB)": max(memory) < 1000,
        }
    )


if __name__ == "__main__":
    sys.exit(main())
