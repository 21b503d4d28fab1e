"""Runs the product and the printed model as whole processes, and measures them."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "shared" / "data"
AGREEMENT = 1.5e-4
"""Two optima at the default gap may differ by this share."""


@dataclass
class Measured:
    result: dict
    seconds: float
    megabytes: float

    def __getitem__(self, key):
        return self.result.get(key)


def product(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result.json"
        _, *cost = _run("-m", "gmd_gdp", *arguments, "--quiet", "--out", out)
        return Measured(json.loads(out.read_text()) if out.exists() else {}, *cost)


def printed_model(*arguments):
    output, *cost = _run(HERE / "printed_model.py", *arguments)
    return Measured(json.loads(output or "{}"), *cost)


def storm(radius, mean, support="inner:3"):
    return "--radius", radius, "--mean", *mean, "--support", support


def agree(a, b):
    return a is not None and b is not None and abs(a / b - 1) <= AGREEMENT


def money(value):
    return "none" if value is None else f"{value:,.0f}"


def header(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def verdict(checks):
    """Print each check, and return the exit code."""
    print()
    for name, passed in checks.items():
        print(f"{'met' if passed else 'NOT MET'}: {name}")
    return 0 if all(checks.values()) else 1


def _run(*arguments):
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        ended, sums = threading.Event(), [0]
        threading.Thread(target=_watch, args=(process.pid, ended, sums)).start()
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
        ended.set()
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return output, time.perf_counter() - started, max(kilobytes / 1024, max(sums) / 2**20)


def _watch(pid, ended, sums):
    """The system's own peak is that of one process, and a run may have workers."""
    while not ended.wait(5):
        with suppress(psutil.Error):
            family = [parent := psutil.Process(pid), *parent.children(recursive=True)]
            sums.append(sum(process.memory_info().rss for process in family))
