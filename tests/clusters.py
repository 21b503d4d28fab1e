"""A Dask cluster as a user would start one, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def real_cluster(home):
    """Yields its address, and the second of its two workers for a test to kill."""
    file = ["--scheduler-file", str(home / "scheduler.json")]
    worker = [*DASK, "worker", *file, *ON_LOOPBACK, "--nthreads", "1", "--no-nanny"]
    commands = [[*DASK, "scheduler", *file, *ON_LOOPBACK, "--port", "0"], worker, worker]
    log = home / "log"
    with log.open("w") as output:
        processes = [subprocess.Popen(c, cwd=home, stderr=output) for c in commands]
    try:
        wait_for(lambda: log.read_text().count("Registered to") == 2)
        yield json.loads((home / "scheduler.json").read_text())["address"], processes[-1]
    finally:
        for process in processes:
            process.kill()
            process.wait()
