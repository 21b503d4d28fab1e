"""Workers that each build a solver once, and keep it for all the tasks of a job."""

import io
import math
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from gmd_gdp.cluster.tasks import run_tasks, shared

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class _Job:
    """Its arguments travel once. Wherever a task or an answer holds one, it is only named."""

    build: Callable[..., Any]
    arguments: tuple[Any, ...]

    def packed(self, value: object) -> bytes:
        places = {id(argument): place for place, argument in enumerate(self.arguments)}

        class Pickler(pickle.Pickler):
            def persistent_id(self, part: object) -> int | None:
                return places.get(id(part))

        Pickler(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()

    def unpacked(self, content: bytes) -> Any:
        arguments = self.arguments

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: int) -> object:
                return arguments[place]

        return Unpickler(io.BytesIO(content)).load()


class Workers:
    """Those of a Dask client. Each has a solver of its own, from `build(*arguments)`."""

    def __init__(self, client: Any, build: Callable[..., Any], *arguments: Any) -> None:
        self._client, self._job = client, _Job(build, arguments)
        self._sent = shared(client, self._job)
        self._building = [
            client.submit(_work, self._sent, None, workers=[address], pure=False)
            for address in client.nthreads()
        ]

    @property
    def count(self) -> int:
        return len(self._client.nthreads())

    def run(
        self,
        solve: Callable[..., Answer],
        tasks: Sequence[tuple[Any, ...]],
        report: Callable[[int, Answer | str], None],
        deadline: float | None = None,
    ) -> None:
        """As `run_tasks`, by the task's place. A worker calls solve(solver, *task, deadline)."""

        def call(place: int) -> tuple[Any, ...]:
            seconds = math.inf if deadline is None else deadline - time.monotonic()
            return _work, self._sent, self._job.packed((solve, tasks[place], seconds))

        def unpack(place: int, outcome: bytes | str) -> None:
            report(place, outcome if isinstance(outcome, str) else self._job.unpacked(outcome))

        run_tasks(self._client, range(len(tasks)), call, unpack, deadline)


_ONE_AT_A_TIME = threading.Lock()
_solvers: WeakKeyDictionary[_Job, Any] = WeakKeyDictionary()
"""A worker forgets the solver with its job."""


def _work(job: _Job, task: bytes | None) -> bytes | None:
    arrived = time.monotonic()  # which is all that another machine's deadline can be counted from
    with _ONE_AT_A_TIME:
        if job not in _solvers:
            _solvers[job] = job.build(*job.arguments)
        if task is None:
            return None
        solve, arguments, seconds = job.unpacked(task)
        deadline = None if seconds == math.inf else arrived + seconds
        return job.packed(solve(_solvers[job], *arguments, deadline))
