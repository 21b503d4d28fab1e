"""What only a whole process has to mind: Ctrl-C at any moment, pipes and encodings."""

import _thread
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

_RETRY_SECONDS = 0.05
_pressed = threading.Event()


def run_as_process(command: Callable[[], int]) -> int:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _repeat_lost_interrupt
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    _log_libraries_to_stderr()
    code = command()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            silence(stream)
    return code


def is_interrupt(error: BaseException) -> bool:
    """Compiled modules turn Ctrl-C into errors of their own, above all while they load."""
    return isinstance(error, KeyboardInterrupt) or _pressed.is_set()


def silence(stream: Any) -> None:
    """Once a pipe's reader has gone, send the rest nowhere, so that the run can end in order."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _log_libraries_to_stderr() -> None:
    """Pyomo logs to standard output, unless the program has a handler of its own."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Warning from %(name)s: %(message)s"))
    handler.setLevel(logging.WARNING)
    handler.addFilter(lambda record: record.name.partition(".")[0] != "gmd_gdp")
    logging.getLogger().addHandler(handler)


def _interrupt(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def _repeat_lost_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised in a finaliser or a callback from C."""
    if not issubclass(unraisable.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    again = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
    again.daemon = True
    again.start()
