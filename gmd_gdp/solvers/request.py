"""What is asked of a general solver, what it answers, and the watch kept while it runs."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gmd_gdp.results.plan import Status
from gmd_gdp.solvers.interrupt import deferred_interrupt

Reader = Callable[[Any], float]
"""A Pyomo variable's value in one solution."""

PROGRESS_INTERVAL_S = 0.2
ROUNDING = 1e-9
"""A difference of objective and bound that counts as none, even at a gap of zero."""
UNBOUNDED = (
    "The model is unbounded: its cost can fall without end. Give bounds to the variables that "
    "were added to its objective."
)


class NoOptimumError(Exception):
    """A solver has found the model infeasible or unbounded, and may not know which."""


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. Where `objective` is not None, that solution is in the model."""

    status: Status
    objective: float | None
    bound: float
    """Proven; -inf if none is."""
    nodes: int
    solver: str
    notes: tuple[str, ...] = ()
    why_unproven: str | None = None
    """Of a "feasible" end, which may have no solution. Other solves may yet prove the gap."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The settings, which mean the same for every solver."""

    gap: float
    """(incumbent − bound) / |incumbent|."""
    deadline: float
    """On the clock of `time.monotonic`; may be infinite."""
    threads: int | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    """Under the solver's own names."""
    warm_start: bool = False
    """Offers the values that the binaries hold."""
    precise: bool = False
    """Holds constraints to 1e-8, in place of the solver's own tolerance."""
    seed: int | None = None
    nlp: str = "auto"
    on_progress: Callable[[float, float], None] | None = None
    """Gets the incumbent, which is infinite before the first, and the bound."""
    on_incumbent: Callable[[Reader], None] | None = None
    """Its reader is valid during that call."""

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def is_proven(self, incumbent: float, bound: float) -> bool:
        allowed = self.gap * abs(incumbent) + ROUNDING
        return math.isfinite(incumbent) and incumbent - bound <= allowed


@dataclass
class Watch:
    """Runs the caller's callbacks from inside a solver, which no exception may pass through."""

    request: Request
    stop: threading.Event
    error: Exception | None = None
    _next_report: float = field(default=0.0, init=False)

    def progress(self, incumbent: float, bound: float, *, force: bool = False) -> None:
        now = time.monotonic()
        if self.request.on_progress and (force or now >= self._next_report):
            self._next_report = now + PROGRESS_INTERVAL_S
            self._call(self.request.on_progress, incumbent, bound)

    def incumbent(self, read: Reader) -> None:
        if self.request.on_incumbent:
            self._call(self.request.on_incumbent, read)

    def _call(self, callback: Callable[..., None], *arguments: object) -> None:
        try:
            callback(*arguments)
        except KeyboardInterrupt:
            self.stop.set()
        except Exception as error:
            self.error = self.error or error
            self.stop.set()


@contextmanager
def watching(request: Request) -> Iterator[Watch]:
    """A watch whose `stop` Ctrl-C sets. A callback's error is raised once the solver is out."""
    with deferred_interrupt() as stop:
        watch = Watch(request, stop)
        yield watch
    if watch.error:
        raise watch.error
