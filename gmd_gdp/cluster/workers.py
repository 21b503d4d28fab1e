"""Workers that each build a solver once, and keep it for all the tasks of a job."""

import io
import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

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
        self._sent = uuid.uuid4().hex, shared(client, pickle.dumps(self._job))
        self._building = [
            client.submit(_work, *self._sent, None, workers=[address], pure=False)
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
        deadline: float = math.inf,
    ) -> None:
        """As `run_tasks`, by the task's place. A worker calls solve(solver, *task, deadline)."""

        def call(place: int) -> tuple[Any, ...]:
            seconds = deadline - time.monotonic()
            return _work, *self._sent, self._job.packed((solve, tasks[place], seconds))

        def unpack(place: int, outcome: bytes | str) -> None:
            report(place, outcome if isinstance(outcome, str) else self._job.unpacked(outcome))

        run_tasks(self._client, range(len(tasks)), call, unpack, deadline)


_ONE_AT_A_TIME = threading.Lock()
_KEPT_JOBS = 2
_solvers: dict[str, tuple[_Job, Any]] = {}
"""By the job's name, since Dask drops and fetches its copy of the job as it likes."""


def _work(name: str, sent: bytes, task: bytes | None) -> bytes | None:
    arrived = time.monotonic()  # which is all that another machine's deadline can be counted from
    with _ONE_AT_A_TIME:
        if name not in _solvers:
            for old in list(_solvers)[: 1 - _KEPT_JOBS]:
                del _solvers[old]
            job = pickle.loads(sent)
            _solvers[name] = job, job.build(*job.arguments)
        if task is None:
            return None
        job, solver = _solvers[name]
        solve, arguments, seconds = job.unpacked(task)
        return job.packed(solve(solver, *arguments, arrived + seconds))
