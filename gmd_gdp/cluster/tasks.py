"""Connecting to workers, and running tasks there so that a lost worker loses no result."""

import logging
import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any, TypeVar

from gmd_gdp.cluster.local import local_cluster
from gmd_gdp.errors import InputError, reason_of

log = logging.getLogger(__name__)

Task = TypeVar("Task")

_CONNECT_SECONDS = 10


def require_one_cluster(jobs: int | None, scheduler: Any) -> None:
    if jobs is not None and scheduler is not None:
        raise InputError("A cluster has its own workers. Give jobs or scheduler, not both.")
    if jobs is not None and not (isinstance(jobs, Integral) and jobs > 0):
        raise InputError(f"jobs is {jobs!r}. Give a whole number above 0.")
    address = getattr(scheduler, "scheduler_address", scheduler)
    if scheduler is not None and not (isinstance(address, str) and address.strip()):
        raise InputError(f"scheduler is {scheduler!r}. Give an address, as tcp://127.0.0.1:8786.")


def cores() -> int:
    """Those that this process may use, a container's quota included."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@contextmanager
def connected(workers: int, scheduler: Any) -> Iterator[Any]:
    """A client of `scheduler`, or with None of this many new processes.

    `scheduler` is an address or a cluster object, which also holds the keys of its TLS.
    """
    from distributed import Client

    with ExitStack() as stack:
        address = stack.enter_context(local_cluster(workers)) if scheduler is None else scheduler
        try:
            client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r} ({reason_of(error)}). Give the address "
                "that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None
        stack.enter_context(client)
        threads = client.nthreads().values()
        if not threads:
            log.warning("The cluster has no worker yet.")
        elif max(threads) > 1:
            log.warning("A worker solves one problem at a time. Start more, with --nthreads 1.")
        yield client


def shared(client: Any, data: object) -> Any:
    """An argument of many tasks, sent once. Unlike scattered data it survives its worker."""
    return client.submit(pickle.loads, pickle.dumps(data), pure=False)


def run_tasks(
    client: Any,
    tasks: Sequence[Task],
    call: Callable[[Task], tuple[Any, ...]],
    report: Callable[[Task, Any], None],
    deadline: float = math.inf,
) -> None:
    """Report each task once, as soon as it ends: its result, or as a string why there is none.

    `call` gives the function that a worker runs for a task, followed by its arguments. Tasks that
    have not ended at the `deadline`, on `time.monotonic`, are dropped.
    """
    from distributed import KilledWorker, as_completed

    def lost_among(together: Sequence[Task]) -> list[Task]:
        waiting = {
            client.submit(*call(task), pure=False, priority=-rank): task
            for rank, task in enumerate(together)
        }
        lost = []
        seconds = max(deadline - time.monotonic(), 1e-3) if deadline < math.inf else None
        for future in as_completed(list(waiting), loop=client.loop, timeout=seconds):  # type: ignore[no-untyped-call]
            task = waiting.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                lost.append(task)
            except Exception as error:
                report(task, f"The cluster returned no result. {reason_of(error)}")
            else:
                report(task, outcome)
            future.release()
        return lost

    # Dask blames a crash on all that the worker held, so each suspect is tried again alone.
    try:
        for suspect in lost_among(tasks):
            if lost_among([suspect]):
                report(suspect, "Its worker died each time, by a crash or for want of memory.")
    except TimeoutError:
        if deadline == math.inf:
            raise
