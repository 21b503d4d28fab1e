"""Solves that workers make before they are asked for. One that does not come is made here."""

import logging
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Generic, TypeVar

from gmd_gdp.cluster.workers import Workers

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

_KEPT_BY_WORKER = 16


class Prefetch(Generic[Answer]):
    def __init__(self, solve: Callable[..., Answer], workers: Workers | None) -> None:
        """`solve` is what `Workers.run` takes."""
        self._solve, self.workers = solve, workers

        self.answers: dict[Hashable, Answer] = {}

    @property
    def width(self) -> int:
        """How many solves can run at once."""
        return max(self.workers.count, 1) if self.workers else 1

    def request(self, tasks: Mapping[Any, tuple[Any, ...]], deadline: float) -> None:
        keys = [key for key in tasks if key not in self.answers]
        if len(keys) < 2 or self.workers is None or not (count := self.workers.count):
            return
        for stale in list(self.answers)[: -_KEPT_BY_WORKER * count]:
            del self.answers[stale]

        def keep(place: int, outcome: Answer | str) -> None:
            if isinstance(outcome, str):
                log.debug("A solve is repeated in this process. %s", outcome)
            elif time.monotonic() < deadline:  # else it was cut short
                self.answers[keys[place]] = outcome

        self.workers.run(self._solve, [tasks[key] for key in keys], keep, deadline)
