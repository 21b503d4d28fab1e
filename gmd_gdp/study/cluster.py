"""Running instances on Dask: processes of this machine, or a cluster that exists."""

import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gmd_gdp.errors import InputError
from gmd_gdp.grid.grid import Grid
from gmd_gdp.study.failure import reason_of
from gmd_gdp.study.instance import Instance, Job
from gmd_gdp.study.local_cluster import local_cluster

log = logging.getLogger(__name__)

Outcome = dict[str, Any] | str
"""The content of a result file, or the reason why there is none."""
Report = Callable[[Instance, Outcome], None]

_CONNECT_SECONDS = 10


def run_instances(
    instances: Sequence[Instance], report: Report, *, jobs: int | None, scheduler: Any
) -> None:
    """Report each instance once, as soon as it ends."""
    cluster = _local(_worker_count(instances, jobs)) if scheduler is None else _existing(scheduler)
    with cluster as client:
        # Dask blames a crash on all that the worker held, so each suspect is tried again alone.
        for suspect in _run_together(client, instances, report):
            if _run_together(client, [suspect], report):
                report(suspect, "Its worker died each time, by a crash or for want of memory.")


def _run_together(client: Any, instances: Sequence[Instance], report: Report) -> list[Instance]:
    """Returns the instances that were lost with their workers."""
    from distributed import KilledWorker, as_completed

    # As a task, not scattered data, a grid can be made again if the worker that held it dies.
    cases = {instance.case for instance in instances}
    grids = {c: client.submit(pickle.loads, pickle.dumps(c.grid), pure=False) for c in cases}
    waiting = {
        client.submit(_attempt, i.job, grids[i.case], pure=False, priority=-rank): i
        for rank, i in enumerate(instances)
    }
    lost = []
    for future in as_completed(list(waiting), loop=client.loop):  # type: ignore[no-untyped-call]
        instance = waiting.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            lost.append(instance)
        except Exception as error:
            report(instance, f"The cluster returned no result. {reason_of(error)}")
        else:
            report(instance, outcome)
        future.release()
    return lost


def _attempt(job: Job, grid: Grid) -> Outcome:
    try:
        result = job.run(grid)
    except Exception as error:  # a formulation is anyone's code
        return reason_of(error)
    return "Its worker was interrupted." if result.get("status") == "interrupted" else result


def _worker_count(instances: Sequence[Instance], jobs: int | None) -> int:
    from dask.system import CPU_COUNT

    threads = max(instance.job.options.threads or 1 for instance in instances)
    return min(jobs or max(CPU_COUNT // threads, 1), len(instances))


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    from distributed import Client

    with local_cluster(workers) as address, Client(address, set_as_default=False) as client:  # type: ignore[no-untyped-call]
        yield client


@contextmanager
def _existing(address: Any) -> Iterator[Any]:
    """`address` may be a cluster object, which also holds the keys of its TLS."""
    from distributed import Client

    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({reason_of(error)}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        threads = client.nthreads().values()
        if not threads:
            log.warning("The cluster has no worker yet. The study waits for one.")
        elif max(threads) > 1:
            log.warning("A worker solves one instance at a time. Start more, with --nthreads 1.")
        yield client
