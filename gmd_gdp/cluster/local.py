"""Workers on this machine, kept by a child process.

Dask sets the environment of the process that starts workers, and they run its main script again.
In a child, neither touches the caller.
"""

import logging
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from gmd_gdp.errors import SolverError

_LOOPBACK = "127.0.0.1"
_LAST_SECONDS = 0.5
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,
    # A solver may hold the interpreter for longer than Dask waits for a heartbeat.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Yields the scheduler's address. The child ends once its input closes, however that comes."""
    # Python frees the locks of a worker that was stopped in mid-solve, and need not say so.
    quiet = {"PYTHONWARNINGS": "ignore:resource_tracker"}
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(workers)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=quiet | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(sys.path)},
        text=True,
    ) as child:
        assert child.stdout is not None
        if not (address := child.stdout.readline().strip()):
            raise SolverError("The workers did not start. Their last words are on standard error.")
        yield address


def _keep(workers: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides when the work ends
    import dask
    from distributed import LocalCluster

    with os.fdopen(os.dup(1), "w") as caller:
        os.dup2(2, 1)  # what a solver prints is no result
        dask.config.set(_SETTINGS)
        cluster = LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            # Dask serves a health page even with no dashboard, so that needs an address too.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        os.write(caller.fileno(), f"{cluster.scheduler_address}\n".encode())
    with cluster:
        sys.stdin.read()
        # Dask would give each worker seconds to finish a solve that nobody waits for.
        for nanny in list(cluster.workers.values()):
            cluster.sync(nanny.close, timeout=_LAST_SECONDS)  # type: ignore[no-untyped-call]


if __name__ == "__main__":
    _keep(int(sys.argv[1]))
