"""A time limit for work that has no clock of its own, such as building a model.

Such work calls `checkpoint` between its steps, so it ends only where it is safe to.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """Unwinds a driver at the time limit. All that matters is in the `Run` by then."""


@contextmanager
def limited_to(seconds: float) -> Iterator[None]:
    """Holds for this thread alone."""
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def deadline() -> float:
    """On the clock of `time.monotonic`, for work that can keep one."""
    return _deadline.get()


def checkpoint() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime
