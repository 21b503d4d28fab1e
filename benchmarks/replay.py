"""A replay of four days at 10 s on 2,000 buses beside one `gic`, and of ten times that record.

With --plan: the time to a plan for epri21 that stays cool through that storm, three times over.
"""

import argparse
import gzip
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from processes import DATA, header, money, product, row, verdict

DAYS = [f"storms/benchmark/OTT198903{day}.10sec.csv.gz" for day in (12, 13, 14, 15)]
LONGER = 10
ABOUT = 1.2
LIMIT_C = 200


def write_repeated(days, path):
    """The days forwards, then backwards and so on, so that no step appears where they meet."""
    lines = [line for day in days for line in gzip.decompress(day.read_bytes()).split(b"\n")[1:]]
    samples = [line.decode().split(",", 1)[1].strip() for line in lines if line.strip()]
    laps = (sample for lap in range(LONGER) for sample in samples[:: (-1) ** lap])
    start = datetime(1989, 3, 12)
    with path.open("w") as file:
        file.write("datetime,x,y,z\n")
        file.writelines(
            f"{start + timedelta(seconds=10 * k)},{xyz}\n" for k, xyz in enumerate(laps)
        )


def cool_plan(records):
    terms = (*records, "--scale", 3, "--thermal-model", "B")
    run = product("mitigate", "epri21", "--recourse", "ac", "--max-hot-spot", LIMIT_C, *terms)
    opened = ",".join(map(str, run["open_branches"])) or "none"
    hottest = product("replay", "epri21", *terms, "--open", opened)["transformers"][0]
    celsius = hottest["peak_hot_spot_c"]
    header("s", "status", "plan", "gap", "open branches", "hottest °C")
    cost, gap = money(run["objective"]), f"{run['gap']:.3%}"
    row(f"{run.seconds:.0f}", run["status"], cost, gap, opened, f"{celsius:.1f}")
    return verdict(
        {"a plan within 180 s": run.seconds <= 180, "its replay confirms it": celsius <= LIMIT_C}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the third-party files")
    parser.add_argument("--case", default="activsg2000", help="a RAW and .gic pair in DATA/psse")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest of these runs counts")
    parser.add_argument("--plan", action="store_true", help="time mitigate instead")
    arguments = parser.parse_args()
    raw = arguments.data / "psse" / f"{arguments.case}.raw"
    case, days = (raw, "--gic", raw.with_suffix(".gic")), [arguments.data / day for day in DAYS]
    records = [word for day in days for word in ("--record", day)]
    if arguments.plan:
        return cool_plan(records)
    header("command", "samples", "s", "times gic", "MB", "hottest °C")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        write_repeated(days, longer := Path(folder) / "longer.csv")
        for command, *options in (
            ("gic", "--field", 1, 0),
            ("replay", *records),
            ("replay", "--record", longer),
        ):
            tries = (product(command, *case, *options) for _ in range(arguments.repeats))
            runs.append(run := min(tries, key=lambda run: run.seconds))
            replayed = command == "replay"
            row(
                command,
                f"{run['record']['samples']:,}" if replayed else "",
                f"{run.seconds:.2f}",
                f"{run.seconds / runs[0].seconds:.1f}",
                f"{run.megabytes:.0f}",
                f"{run['transformers'][0]['peak_hot_spot_c']:.1f}" if replayed else "",
            )
    gic, short, long = runs
    return verdict(
        {
            "four days take at most 5 times a gic command": short.seconds <= 5 * gic.seconds,
            "four days take under 1 GB": short.megabytes < 1000,
            "ten times the record takes at most about ten times the time": (
                long.seconds <= ABOUT * LONGER * short.seconds
            ),
            "and at most ten times the memory": long.megabytes <= LONGER * short.megabytes,
        }
    )


if __name__ == "__main__":
    sys.exit(main())
