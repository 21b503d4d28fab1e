"""Signs of life on standard error: a live line on a terminal, and now and then a plain one."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from gmd_gdp.cli.output import Voice, is_terminal, tell
from gmd_gdp.report.figures import percent

if TYPE_CHECKING:
    from gmd_gdp.results.plan import Progress

FIRST_LINE_SECONDS = 3.0
_LINE_SECONDS = 5.0, 15.0
"""Between plain lines: the least, and the most that it grows to in a long run."""
_FRAME_SECONDS = 0.2


class Status:
    """What the work last said of itself. Another thread shows it, so the clock never stalls."""

    def __init__(self) -> None:
        self.text = "reading"
        self.share: float | None = None
        """Of the work that is done, where that is known."""
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def follow(self, progress: "Progress") -> None:
        parts = [progress.phase]
        for name, dollars in (("best", progress.objective), ("bound", progress.lower_bound)):
            if dollars is not None:
                parts.append(f"{name} {dollars:z,.0f} $/h")
        if progress.gap is not None:
            parts.append(f"gap {percent(progress.gap)}")
        self.text = "  ".join(parts)


@contextmanager
def shown_status(voice: Voice) -> Iterator[Status]:
    status = Status()
    display = _live if is_terminal(sys.stderr) else _plain
    with nullcontext() if voice.quiet else display(status):
        yield status


@contextmanager
def _plain(status: Status) -> Iterator[None]:
    ended = threading.Event()

    def lines() -> None:
        pause = FIRST_LINE_SECONDS
        while not ended.wait(pause):
            tell(f"{status.seconds:5.0f} s  {status.text}")
            pause = min(max(status.seconds / 10, _LINE_SECONDS[0]), _LINE_SECONDS[1])

    threading.Thread(target=lines, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def _live(status: Status) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    spinner = Spinner("dots", style="cyan")

    def line() -> Table:
        row = Table.grid(padding=(0, 1))
        sign = spinner if status.share is None else ProgressBar(1, status.share, width=24)
        row.add_row(sign, Text(f"{status.seconds:.0f} s  {status.text}"))
        return row

    with Live(
        get_renderable=line,
        console=Console(stderr=True, highlight=False),
        transient=True,
        refresh_per_second=1 / _FRAME_SECONDS,
        redirect_stdout=False,
    ):
        yield
