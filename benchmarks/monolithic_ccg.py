"""The paper's claim that the monolithic program is 2.1 times faster than CCG at R = 15.

It runs studies/monolithic-ccg.toml, prints a table for the paper's notebook, and draws the paper's
figure. A ratio is a finding and no target: the exit code is 0 if all runs are proven and agree.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from processes import HERE, header, row, verdict

import gmd_gdp as gmd

STORM = ["radius", "mean_east", "mean_north"]


def summarise(name, runs):
    seconds, masters = runs["seconds"], runs["iterations"]["ccg"]
    ratios = seconds["ccg"] / seconds["monolithic"]
    row(
        *(name, len(runs), f"{seconds['monolithic'].mean():.1f}", f"{seconds['ccg'].mean():.1f}"),
        *(f"{masters.mean():.1f}", f"{ratios.mean():.2f}"),
        f"{statistics.geometric_mean(ratios):.2f}",
        *(f"{ratios.min():.2f} to {ratios.max():.2f}", (ratios > 1).sum()),
    )


def draw(seconds, path):
    figure = Figure(figsize=(5.2, 4.8), layout="constrained")
    ax = figure.subplots()
    ax.axline((0, 0), slope=1, color="grey", linewidth=1)
    for radius, runs in seconds.groupby("radius"):
        ax.scatter(runs["ccg"], runs["monolithic"], s=22, label=f"R = {radius:g} V/km", zorder=2)
    span = 0, 1.08 * seconds.max(axis=None)
    ax.set(xlim=span, ylim=span, xlabel="plain CCG, seconds", ylabel="monolithic, seconds")
    ax.set_title("Below the line, monolithic is faster")
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--study", type=Path, default=HERE.parent / "studies/monolithic-ccg.toml")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", help="keep the results in this folder, and resume from it")
    parser.add_argument("--plot", metavar="FILE.png")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = gmd.sweep(arguments.study, arguments.out or folder, jobs=arguments.jobs)
    if table.seconds.isna().any():
        return f"Not every run ended: {table.reason[table.seconds.isna()].iloc[0]}"
    runs = table.pivot(index=STORM, columns="driver", values=["seconds", "iterations"])
    header(
        *("R", "instances", "monolithic s", "CCG s", "CCG's masters", "mean ratio"),
        *("geometric mean", "range", "monolithic is faster"),
    )
    for radius, own in runs.groupby("radius"):
        summarise(f"{radius:g}", own)
    summarise("all", runs)
    if arguments.plot:
        draw(runs["seconds"], arguments.plot)
    return verdict(
        {
            "all are proven": (table.status == "optimal").all(),
            "no bound exceeds the other driver's plan": not table.disagrees.any(),
        }
    )


if __name__ == "__main__":
    sys.exit(main())
